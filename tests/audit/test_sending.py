"""What a newcomer types: `send`, a file for the wrong clock, and narrower answers."""

from decimal import Decimal

import pytest

from novate import Ledger
from terminal import novate, write_commands

ADMISSION = {"type": "admit_member", "id": "a", "member": "AAA", "name": "Alpha", "kind": "ccm"}
WORDS = "admit_member", "member=AAA", "name=Alpha Bank", "kind=ccm"
FEE = "book_cash_flow", "account=AAA/house", "kind=fee", "currency=EUR", "amount=1,200.50"


@pytest.fixture
def ledger(tmp_path):
    with Ledger.create(tmp_path / "ledger", clock="manual") as ledger:
        assert novate(ledger, "send", *WORDS, "at=2025-06-02T09:00").code == 0
        yield ledger


def owed(ledger):
    return [row["amount"] for row in ledger.show("obligations").rows]


def test_a_time_is_in_the_ledgers_zone_and_stands_until_another_is_given(ledger):
    assert novate(ledger, "send", *FEE).code == 0
    assert ledger.moment().at.isoformat() == "2025-06-02T09:00:00+02:00"
    assert owed(ledger) == [Decimal("1200.50")]


def test_without_an_id_it_acts_each_time_and_with_one_once(ledger):
    for _ in range(2):
        novate(ledger, "send", *FEE)
    first = novate(ledger, "send", *FEE, "id=fee", "--format", "json")
    novate(ledger, "send", "advance_clock", "at=2025-06-02T10:00")
    again = novate(ledger, "send", *FEE, "id=fee", "--format", "json")
    assert (again.code, again.json) == (0, first.json)
    assert "first answer" in again.err
    assert len(owed(ledger)) == 3


def test_a_rejection_gives_its_code_and_a_dry_run_writes_nothing(ledger):
    head = ledger.checkpoint()
    run = novate(ledger, "send", *WORDS, "--dry-run")
    assert (run.code, "rejected (already_exists)" in run.out) == (1, True)
    assert ledger.checkpoint() == head


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["admit_membre"], "did you mean admit_member?"),
        ([*WORDS, "nmae=x"], "is not a field of admit_member; did you mean name?"),
        ([*WORDS, "colour=x"], "which has member, name, kind"),
        ([*WORDS, "name=Other"], "name: is given twice"),
        ([*WORDS, "lei"], "write each field as FIELD=VALUE"),
        (WORDS[:3], "kind: is missing"),
        ([*FEE[:4], "amount=much"], "amount: "),
    ],
)
def test_a_slip_is_named_and_nothing_is_written(ledger, words, cause):
    head = ledger.checkpoint()
    run = novate(ledger, "send", *words)
    assert (run.code, ledger.checkpoint()) == (2, head)
    assert cause in run.err


@pytest.mark.parametrize(
    ("clock", "time", "cure"),
    [
        ("manual", {}, ["--set", "at=2025-06-02T09:00:00+02:00"]),
        ("wall", {"at": "2025-06-02T09:00:00+02:00"}, ["--ignore", "at"]),
    ],
)
def test_a_mistake_about_the_clock_uses_up_no_id(tmp_path, clock, time, cure):
    folder, file = tmp_path / "ledger", write_commands(tmp_path / "f.jsonl", [ADMISSION | time])
    novate(folder, "init", "--clock", clock)
    typed = novate(folder, "send", *WORDS, "id=a", *(f"at={at}" for at in time.values()))
    assert (typed.code, typed.err.startswith("novate: at: ")) == (2, True)
    refused = novate(folder, "submit", file, "--format", "json")
    assert (refused.code, refused.json["code"]) == (1, "clock_mode")
    assert " ".join(cure) in refused.err
    assert novate(folder, "submit", file, *cure).code == 0


def test_show_keeps_the_columns_that_are_named(ledger):
    run = novate(ledger, "show", "members", "--columns", "name,member", "--format", "csv")
    assert run.out == "name,member\nAlpha Bank,AAA\n"
    slip = novate(ledger, "show", "members", "--columns", "nmae")
    assert (slip.code, "there are member, name" in slip.err) == (2, True)


def test_a_report_goes_by_its_title_too(ledger):
    by_title = novate(ledger, "report", "cash-call", "--member", "AAA")
    assert (by_title.code, by_title) == (0, novate(ledger, "report", "AC0102E", "--member", "AAA"))


@pytest.mark.parametrize("option", [("--clock", "wall"), ("--rulebook", "fcm")])
def test_the_sample_is_refused_with_another_clock_or_rulebook(tmp_path, option):
    run = novate(tmp_path / "ledger", "init", "--sample", *option)
    assert (run.code, list(tmp_path.iterdir())) == (2, [])
