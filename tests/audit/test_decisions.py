from decimal import Decimal

from msgspec.structs import replace

from novate import Ledger
from novate.clearing.assembly import wiring_of
from novate.clearing.kernel.rejection import Rejection
from novate_events import COMMANDS, Code
from novate_events.rulebook import ClockAdvanced
from terminal import novate

FLOW = COMMANDS["book_cash_flow"]
RULES, ACTIONS = wiring_of("cdsclear").rules, wiring_of("cdsclear").actions


def test_unchanged_rules_decide_everything_the_same(day):
    day.house.do("reverse", original="later")
    assert day.house.refused("advance_clock", at="2025-06-01T00:00:00Z") == "clock_regression"
    day.house.at("2025-06-05 12:00")
    run = novate(day.folder, "verify", "--decisions")
    assert (run.code, run.out.splitlines()[-1][-3:]) == (0, " 0.")


def test_a_wall_clock_is_replayed_from_the_recorded_times(tmp_path):
    with Ledger.create(tmp_path / "wall") as ledger:
        admit = {"type": "admit_member", "member": "AAA", "name": "A", "kind": "ccm"}
        ledger.submit([{"id": "1", **admit}, {"id": "2", **admit}])
        assert ledger.verify_decisions() == []


def test_a_changed_rule_is_listed_and_what_followed_it_is_not(day, monkeypatch):
    usual = RULES[FLOW]

    def stricter(book, command):
        if command.amount < 0:
            raise Rejection(Code.INVALID, "no credits")
        return usual(book, replace(command, amount=command.amount.quantize(Decimal(1))))

    monkeypatch.setitem(RULES, FLOW, stricter)
    found = day.ledger.verify_decisions()
    assert [(d.seq, d.command_id) for d in found] == [
        (day.debit_event, "debit"),
        (day.credit_event, "credit"),
    ]
    assert (found[0].recorded[0].amount, found[0].today[0].amount) == (Decimal("700.10"), 700)
    assert len(day.ledger.verify_decisions(limit=1)) == 1

    run = novate(day.folder, "verify", "--decisions", "--format", "csv")
    assert run.code == 1
    assert run.csv[0]["today"].startswith("debited amount=700.00")
    assert run.csv[1]["today"] == "rejected code=invalid message=no credits"
    as_json = novate(day.folder, "verify", "--decisions", "--format", "json").json
    assert (as_json["verified"], len(as_json["decisions"])) == (False, 2)
    assert novate(day.folder, "verify").code == 0


def test_a_new_event_neither_hides_a_change_of_money_nor_counts_as_one(day, monkeypatch):
    usual = RULES[FLOW]

    def talkative(book, command):
        yield ClockAdvanced()
        yield from usual(book, replace(command, amount=min(command.amount, Decimal(700))))

    monkeypatch.setitem(RULES, FLOW, talkative)
    rows = novate(day.folder, "verify", "--decisions", "--format", "csv").csv
    assert {row["command"]: row["effect"] for row in rows}["credit"] == "detail"
    [row] = novate(day.folder, "verify", "--material", "--format", "csv").csv
    assert (row["command"], row["effect"]) == ("debit", "money")
    assert row["today"].startswith("debited amount=700.00")


def test_a_rule_that_now_breaks_is_listed(day, monkeypatch):
    monkeypatch.setitem(RULES, COMMANDS["compress"], lambda book, command: 1 / 0)
    found = day.ledger.verify_decisions()
    assert [(d.command_id, d.today[-1].code) for d in found] == [
        ("compress", "internal_error"),
        ("refused", "internal_error"),
    ]


def test_a_timetable_step_that_is_new_or_gone_is_listed(day, monkeypatch):
    usual = ACTIONS["open_slot"]
    monkeypatch.setitem(ACTIONS, "open_slot", lambda b, s: () if s == "initial" else usual(b, s))
    monkeypatch.setitem(ACTIONS, "convert_unpaid", lambda book, subject: [ClockAdvanced()])
    *_, gone, new = day.ledger.verify_decisions()
    assert (gone.command_id, gone.today) == ("timetable/2025-06-02T08:00:00+02:00", [])
    assert (new.command_id, new.recorded) == ("timetable/2025-06-02T10:00:00+02:00", [])
