"""On the wall clock, a figure for a past time is either final or refused."""

import fcntl
from contextlib import closing, nullcontext
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import pytest

from novate import Ledger, UnavailableError
from novate.clearing.kernel.calendar import DAY
from novate.location import is_kafka, journal_at
from novate.sequencer.core import Sequencer, genesis
from novate.sequencer.decisions import Request
from novate.status import finality
from novate_events.parsing import to_command
from rig import sequencer_thread
from story import PARIS
from web.serving import refusal, served


def a_recent_wednesday():
    day = datetime.now(UTC).date() - 2 * DAY
    while day.weekday() != 2 or (day.month, day.day) in ((1, 1), (5, 1), (12, 25), (12, 26)):
        day -= DAY
    return datetime.combine(day, time(7), PARIS)


BOOKED = a_recent_wednesday()
BEFORE_THE_SLOT, AFTER_THE_SLOT = (BOOKED + timedelta(minutes=n) for n in (1, 90))
TICK = {"type": "advance_clock", "id": "tick"}


@pytest.fixture(params=["folder", pytest.param("kafka", marks=pytest.mark.kafka)])
def ledger(request, tmp_path, monkeypatch):
    """A fee was booked at 07:00, and since then no sequencer has run."""
    monkeypatch.setattr(finality, "PATIENCE_SECONDS", 0)
    monkeypatch.setenv("NOVATE_KAFKA_PARTITIONS", "1")
    commands = [
        {"type": "admit_member", "id": "a", "member": "AAA", "name": "AAA Bank", "kind": "ccm"},
        {"type": "book_cash_flow", "id": "b", "account": "AAA/house", "kind": "fee"}
        | {"currency": "EUR", "amount": "700"},
    ]
    location, now = str(tmp_path / "ledger"), BOOKED.astimezone(UTC)
    with closing(journal_at(location)) as journal:
        journal.create([genesis("cdsclear", "wall", "operator", now)])
        sequencer = Sequencer(journal.local(), journal.folder(), lambda: now)
        requests = [Request(to_command(each), "operator") for each in commands]
        journal.local().append(sequencer.decide(requests).page)
    if request.param == "kafka":
        with Ledger(location) as source:
            source.export(tmp_path / "export")
        location = request.getfixturevalue("broker").location()
        Ledger.restore(location, tmp_path / "export").close()
    with Ledger(location) as opened:
        yield opened


def writer(ledger):
    return sequencer_thread(ledger.location) if is_kafka(ledger.location) else nullcontext()


def test_a_time_after_a_step_that_nobody_has_run_has_no_figures_yet(ledger, tmp_path):
    head, quiet = ledger.checkpoint(), ledger.show("netting", as_of=BEFORE_THE_SLOT)
    for question in (
        lambda: ledger.show("netting", as_of=AFTER_THE_SLOT),
        lambda: ledger.replay("netting", as_of=AFTER_THE_SLOT),
        lambda: ledger.report("AC0113E", member="AAA", as_of=AFTER_THE_SLOT),
        lambda: ledger.diff(BEFORE_THE_SLOT, AFTER_THE_SLOT),
    ):
        with pytest.raises(UnavailableError, match="not final: nobody has run the step"):
            question()
    with served(ledger.location, tmp_path) as site:
        response = site["auditor"].get(
            "/v1/views/netting", params={"as_of": AFTER_THE_SLOT.isoformat()}
        )
    assert refusal(response) == (503, "unavailable")
    assert (quiet.rows, ledger.show("netting").rows, ledger.checkpoint()) == ([], [], head)

    with writer(ledger):
        ledger.submit([TICK])
    assert ledger.show("netting", as_of=BEFORE_THE_SLOT) == quiet
    assert [row["net"] for row in ledger.show("netting", as_of=AFTER_THE_SLOT).rows] == [700]


def test_a_time_is_not_over_while_a_command_may_yet_be_stamped_with_it(ledger, tmp_path):
    with Path(tmp_path, "ledger", "writer.lock").open("a") as lock:
        if is_kafka(ledger.location):
            with Ledger(ledger.location, timeout=1) as hasty:
                assert hasty.submit([TICK])[0].outcome == "unknown"
        else:
            fcntl.flock(lock, fcntl.LOCK_EX)
        with pytest.raises(UnavailableError, match="commands are waiting"):
            ledger.moment(BEFORE_THE_SLOT)
    with writer(ledger):
        ledger.submit([TICK])
    assert ledger.moment(BEFORE_THE_SLOT).at == BOOKED
