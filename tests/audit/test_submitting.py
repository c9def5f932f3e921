"""`init` and `submit` at the command line."""

import fcntl
import json
from itertools import groupby

import pytest

from terminal import novate, start, write_commands


def flow(day, amount="1", **fields):
    terms = {"account": "AAA/house", "kind": "coupon", "currency": "EUR", "amount": amount}
    return day.house.command("book_cash_flow", **terms | fields)


def test_a_dry_run_gives_the_answers_of_the_real_one_and_writes_nothing(day, tmp_path):
    # AAA has 5,000,000 against a requirement of 120,000, so the second return is a cent too much.
    asked = {"account": "AAA/house", "asset": "EUR"}
    returns = [day.house.command("request_return", amount=n, **asked) for n in ("4880000", "0.01")]
    file = write_commands(tmp_path / "returns.jsonl", returns)
    dry = novate(day.folder, "submit", file, "--dry-run", "--format", "json")
    assert (dry.code, [a.get("code") for a in dry.lines]) == (1, [None, "insufficient_collateral"])
    assert novate(day.folder, "submit", file, "--dry-run").out.endswith("Nothing was written.\n")
    assert day.ledger.checkpoint() == day.head
    assert novate(day.folder, "submit", file, "--format", "json") == dry


def test_each_format_gives_the_code_of_a_rejection(day, tmp_path):
    file = write_commands(tmp_path / "f.jsonl", [flow(day), flow(day, account="ZZZ/house")])
    runs = {f: novate(day.folder, "submit", file, "--format", f) for f in ("json", "csv", "table")}
    assert {run.code for run in runs.values()} == {1}
    for answers in (runs["json"].lines, runs["csv"].csv):
        assert [answer["outcome"] for answer in answers] == ["accepted", "rejected"]
        assert (answers[1]["code"], answers[1]["clause"]) == ("unknown_account", "CDS 3.3")
    assert "unknown_account" in runs["table"].out
    assert runs["table"].out.endswith("1 accepted, 1 rejected.\n")
    written = [type(record.event).__name__ for record in day.ledger.events(after=day.head.seq)]
    assert written == ["Debited", "CoverAssessed", "Rejected"]


def test_an_id_cannot_be_used_for_other_content(day, tmp_path):
    file = write_commands(tmp_path / "f.jsonl", [flow(day, id="debit")])
    assert novate(day.folder, "submit", file, "--format", "json").json["code"] == "id_conflict"
    assert day.ledger.checkpoint() == day.head


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"amount": "NaN"}, "amount: NaN is not a finite amount"),
        ({"amount": "1e15"}, "amount: 1E+15 is out of bounds"),
        ({"amount": "0.001"}, "amount: 0.001 is finer than 0.01 EUR"),
        ({"amount": "1,5"}, "amount: not a decimal number"),
        ({"at": "2025-06-02T10:00:00"}, "at: the time needs an offset"),
        ({"colour": "red"}, "colour: is not a field here"),
    ],
)
def test_a_malformed_file_is_refused_whole_naming_line_and_field(day, tmp_path, fields, cause):
    file = write_commands(tmp_path / "f.jsonl", [flow(day), flow(day, **fields)])
    run = novate(day.folder, "submit", file)
    assert (run.code, run.out) == (2, "")
    assert f"f.jsonl, line 2, {cause}" in run.err
    assert day.ledger.checkpoint() == day.head


def test_users_text_stays_text_in_a_spreadsheet_and_on_a_terminal(day):
    day.house.do("admit_member", member="DDD", name="=SUM(A1) \u202e", kind="ccm")
    question = "show", "members", "--member", "DDD"
    assert novate(day.folder, *question, "--format", "csv").csv[0]["name"].startswith("'=SUM")
    assert "=SUM(A1) ?" in novate(day.folder, *question).out


def test_a_ledger_is_neither_made_by_accident_nor_replaced(day, tmp_path):
    run = novate(tmp_path / "mistyped", "show", "cover")
    assert (run.code, "run `novate init` first" in run.err) == (2, True)
    assert not (tmp_path / "mistyped").exists()
    run = novate(day.folder, "init")
    assert (run.code, "holds a ledger already" in run.err) == (2, True)
    assert day.ledger.checkpoint() == day.head


def test_two_processes_take_turns(day, tmp_path):
    files = {
        name: write_commands(tmp_path / name, [flow(day) for _ in range(2500)])
        for name in ("one", "other")
    }
    started = [start(day.folder, "submit", file, "--actor", name) for name, file in files.items()]
    assert [each.communicate(timeout=120) for each in started] == [("2,500 accepted.\n", "")] * 2
    actors = (record.actor for record in day.ledger.events(after=day.head.seq) if record.last)
    turns = [(actor, len(list(events))) for actor, events in groupby(actors)]
    assert sorted(turns) == [("one", 2500), ("other", 2500)]
    day.ledger.verify()


def test_a_turn_that_does_not_come_is_an_error_and_readers_need_none(day, tmp_path):
    file = write_commands(tmp_path / "f.jsonl", [flow(day)])
    with (day.folder / "writer.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        run = novate(day.folder, "submit", file, "--timeout", "0.05")
        assert novate(day.folder, "show", "cover").code == 0
    assert (run.code, "nothing was submitted" in run.err) == (2, True)
    assert day.ledger.checkpoint() == day.head


def test_commands_come_through_a_pipe(day):
    with start(day.folder, "submit", "-", "--format", "json", stdin=-1) as process:
        out, _ = process.communicate(json.dumps(flow(day, id="piped")), timeout=60)
    assert json.loads(out) == {"id": "piped", "outcome": "accepted", "seq": day.head.seq + 2}
