from decimal import Decimal

import pytest

from novate import InputError, Ledger
from story import ITRAXX
from terminal import novate, write_commands


def after(found, view, key, column):
    [change] = [c for c in found.difference.changes if (c.view, c.key) == (view, key)]
    return change.after[column]


@pytest.mark.parametrize(
    ("shocks", "value"),
    [
        ({"prices": "-10%"}, 882_000),  # 1,000,000 at 90, less 2%
        ({"prices": ["DE=-10", "DE=-50"]}, 441_000),
        ({"haircuts": "5"}, 930_000),
        ({"haircuts": ["DE=5", "DE=3"], "prices": "-20"}, 720_000),
    ],
)
def test_a_shock_revalues_the_bond(day, shocks, value):
    found = day.ledger.what_if(shocks=shocks)
    assert after(found, "cover", "CCC/house", "excess") == value - 900_000
    assert {change.view for change in found.difference.changes} == {"collateral", "cover"}
    assert day.ledger.verify() == day.head


def test_a_weaker_dollar_is_worth_fewer_euros(day):
    day.house.lodge("FFF/house", "1_000_000 USD")
    found = day.ledger.what_if(shocks={"fx": "USD=+60%"}, views=["cover", "prices"])
    # 1.25 becomes 2.00 to the euro, and the notice takes 4.8% off dollars.
    assert after(found, "cover", "FFF/house", "balance") == 476_000
    assert [c.key for c in found.difference.changes if c.view == "prices"] == ["USD"]


def test_wider_spreads_run_to_the_close_and_the_seller_owes_the_buyer(day):
    day.house.do("set_curve", currency="EUR", points=[{"date": "2026-06-02", "rate": "0"}])
    day.house.do("set_quote", product=ITRAXX, spread="0.01")
    found = day.ledger.what_if(
        shocks={"spreads": "+50%"}, where={"book": "variation_margin"}, views=["balances"]
    )
    moved = {c.key[:12]: c.after["balance"] - c.before["balance"] for c in found.difference.changes}
    # 50 bp a year on 6,000,000, for 5.12 years of 360 days, with 94% of that expected to be paid.
    assert moved["clearing/AAA"] == -moved["clearing/BBB"]
    assert float(moved["clearing/AAA"]) == pytest.approx(30_000 * 5.12 * 0.94, rel=0.005)


def test_a_fork_of_the_past_knows_nothing_later(day):
    flow = {"type": "book_cash_flow", "account": "AAA/house", "kind": "fee", "currency": "EUR"}
    found = day.ledger.what_if([{**flow, "id": "credit", "amount": "1"}], as_of=day.debit)
    assert [(a.outcome, a.seq) for a in found.answers] == [("accepted", day.debit + 1)]
    assert after(found, "balances", "AAA/house receivable EUR", "balance") == Decimal("701.10")


def test_a_fork_starts_at_the_time_asked_for_not_at_its_last_event(day):
    compress = [{"type": "compress", "id": "x", "account": "AAA/house"}]
    times = ("2025-06-02T09:14:00+02:00", "2025-06-02T09:16:00+02:00")
    codes = [day.ledger.what_if(compress, as_of=time).answers[0].code for time in times]
    assert codes == ["outside_hours", "nothing_to_compress"]


def test_running_on_shows_the_call_but_not_what_would_happen_anyway(day):
    day.house.flow("AAA/house", "55")
    found = day.ledger.what_if(
        shocks={"prices": "-10"}, until="2025-06-02T11:30:00+02:00", views=["netting"]
    )
    [call] = found.difference.changes
    assert (call.key, call.after["net"]) == ("2025-06-02/first_intraday/CCC/house/EUR", 18_000)


def test_a_wall_clock_fork_takes_commands_with_or_without_a_time(tmp_path):
    admit = {"type": "admit_member", "name": "A", "kind": "ccm"}
    with Ledger.create(tmp_path / "wall") as ledger:
        head, at = ledger.checkpoint(), ledger.show("members").as_of.at
        later = at.replace(year=at.year + 1, day=1)
        commands = [{**admit, "id": "1", "member": "AAA"}]
        commands += [{**admit, "id": "2", "member": "BBB", "at": later}]
        found = ledger.what_if(commands, views=["members"])
        assert [change.key for change in found.difference.changes] == ["AAA", "BBB"]
        assert (found.difference.end.at, ledger.checkpoint()) == (later, head)


def test_the_command_prints_the_answers_and_the_difference(day, tmp_path):
    run = novate(day.folder, "what-if", "--prices", "-10%", "--view", "cover")
    assert run.code == 0
    assert "excess 80,000.00 -18,000.00 -98,000.00" in " ".join(run.out.split())
    file = write_commands(tmp_path / "f", [{"type": "compress", "id": "x", "account": "ZZZ/house"}])
    run = novate(day.folder, "what-if", file, "--format", "json")
    assert (run.code, run.json["answers"][0]["code"]) == (1, "unknown_account")
    assert novate(day.folder, "what-if").code == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shocks": {"prices": "a lot"}}, "write a percentage"),
        ({"shocks": {"prices": "-101"}}, "write a percentage"),
        ({"shocks": {"prices": "FR=5"}}, "no priced security for FR"),
        ({"shocks": {"fx": "JPY=5"}}, "no FX rate for JPY"),
        ({"shocks": {"weather": "5"}}, "no shock is called 'weather'"),
        ({"until": "2025-06-01"}, "not before the fork's"),
        ({"until": "2030-01-01"}, "at most 400 days"),
        ({"views": ["covr"]}, "did you mean cover"),
    ],
)
def test_a_shock_that_cannot_apply_is_an_error_not_an_empty_difference(day, options, words):
    with pytest.raises(InputError, match=words):
        day.ledger.what_if(**options)
