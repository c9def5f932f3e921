"""Time as an input, and commands that are sent twice."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from novate import Ledger
from story import House

FLOW = {"account": "AAA/house", "kind": "coupon", "currency": "EUR", "amount": "100"}


@pytest.mark.parametrize(
    ("step", "code"),
    [
        (timedelta(microseconds=-1), "clock_regression"),
        (timedelta(0), None),
        (timedelta(days=400), None),
        (timedelta(days=400, seconds=1), "clock_jump"),
        (timedelta(days=40_000), "clock_jump"),
    ],
)
def test_time_moves_forwards_and_not_too_far(house, step, code):
    start = house.now
    house.now += step
    assert house.send("advance_clock").code == code
    assert house.ledger.show("cover").as_of.at == (start if code else house.now)


def test_a_manual_clock_needs_the_time_and_a_wall_clock_refuses_it(house, tmp_path):
    assert house.refused("advance_clock", at=None) == "clock_mode"
    with Ledger.create(tmp_path / "wall") as ledger:
        wall = House(ledger)
        assert wall.refused("advance_clock") == "clock_mode"
        assert wall.send("advance_clock", at=None).outcome == "accepted"


def test_steps_missed_during_a_gap_run_in_order_at_their_own_times(tmp_path):
    def payments(name, stops):
        with House.open(tmp_path / name) as house:
            house.flow("AAA/house", "100 USD")
            house.flow("AAA/house", "-30")
            house.require("BBB/house", "5")
            for stop in stops:
                house.at(stop)
            return [row | {"seq": 0} for row in house.at("2025-06-04 12:00").rows("netting")]

    hourly = [f"2025-06-0{day} {hour:02}:27" for day in (2, 3) for hour in range(7, 24)]
    after_a_gap = payments("gap", [])
    assert after_a_gap == payments("hourly", hourly)
    assert len([row for row in after_a_gap if row["member"] == "BBB"]) == 3 + 3 + 2


def test_steps_due_run_even_if_the_command_is_then_rejected(house):
    house.flow("AAA/house", "100")
    house.now += timedelta(hours=1)
    assert house.refused("confirm_lodgement", lodgement="none") == "unknown_instruction"
    assert house.row("netting")["slot"] == "initial"


def test_a_command_sent_again_gets_its_first_answer_and_books_nothing(house):
    flow = house.command("book_cash_flow", **FLOW)
    refused = house.command("request_return", account="AAA/house", asset="EUR", amount="5")
    first = house.ledger.submit([flow, refused, flow])
    house.at("12:00").lodge("AAA/house", "5")
    head = house.ledger.checkpoint()
    with Ledger(house.ledger.location) as other:
        assert other.submit([flow | {"amount": "100.00"}, refused, flow]) == first
    assert [answer.code for answer in first] == [None, "insufficient_collateral", None]
    assert (house.ledger.checkpoint(), len(house.rows("obligations"))) == (head, 1)


@pytest.mark.parametrize("change", [{"amount": "100.01"}, {"at": "2025-06-02T12:00:00+02:00"}])
def test_an_id_with_other_content_is_a_conflict_and_moves_no_clock(house, change):
    flow = house.command("book_cash_flow", **FLOW)
    [first, second] = house.ledger.submit([flow, flow | change])
    assert (second.code, house.ledger.checkpoint().seq) == ("id_conflict", first.seq)
    assert house.ledger.submit([flow | change])[0] == second


def test_the_two_times_of_a_repeated_hour_are_an_hour_apart(house):
    first = datetime(2025, 10, 26, 2, 30, tzinfo=ZoneInfo("Europe/Paris"))
    ticks = [{"type": "advance_clock", "id": f"t{n}", "at": first.replace(fold=n)} for n in (0, 1)]
    house.ledger.submit(ticks)
    assert house.ledger.moment().at.astimezone(UTC) == datetime(2025, 10, 26, 1, 30, tzinfo=UTC)
