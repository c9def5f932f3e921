"""In simulated weeks, the forecast is what the slots then instruct, to the cent."""

from collections import Counter

import pytest

from novate import Ledger
from novate_events.payments import PaymentFailed, PaymentInstructed, PaymentSettled

from .driver import RULEBOOKS, Simulation

COLUMNS = ("date", "slot", "member", "group", "currency", "owed_by_member", "owed_to_member", "net")
MOST_SEEDS = 60


def figures(rows):
    return {row["payment"]: [row[column] for column in COLUMNS] for row in rows}


def quiet_slots(ledger):
    """Each slot that opened with no command, and no payment left unpaid, since some event."""
    last_command, unpaid, is_quiet = 1, set(), True
    for record in ledger.events():
        event = record.event
        if isinstance(event, PaymentInstructed):
            if is_quiet and record.actor == "timetable":
                yield last_command, event.date, event.slot
            unpaid.add(event.payment)
            is_quiet = False
        elif isinstance(event, PaymentSettled | PaymentFailed):
            unpaid.discard(event.payment)
        if record.actor != "timetable" and record.last:
            last_command, is_quiet = record.seq, not unpaid


def lived_through(ledger, rows):
    """Let each slot open, have the banks pay at once, and send nothing else."""

    def send(type, at, **fields):
        command = {"type": type, "id": f"quiet-{ledger.moment().seq}", "at": at, **fields}
        assert ledger.submit([command], actor="bank:test")[0].outcome == "accepted"

    start = ledger.moment()
    for at in sorted({start.at, *(row["opens_at"] for row in rows)}):
        send("advance_clock", at)
        for row in ledger.show("netting", where={"status": "instructed"}).rows:
            send("confirm_payment", at, payment=row["payment"])
    return ledger.show("netting", where={"instructed_at__gt": start.at}).rows


@pytest.mark.slow
@pytest.mark.parametrize("rare_too", [False, pytest.param(True, marks=pytest.mark.chaos)])
@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_the_forecast_is_the_instructed_payment_for_every_slot(rulebook, rare_too, tmp_path):
    """It takes many seeds to meet the slots that are only for some kinds of obligation."""
    compared = Counter()
    for seed in range(RULEBOOKS.index(rulebook), MOST_SEEDS, 2):
        Simulation(seed, tmp_path / str(seed)).run(replay=False)
        with Ledger(tmp_path / str(seed)) as ledger:
            timetable = next(ledger.events()).event.rulebook.slots
            slots = {slot.name for slot in timetable if rare_too or not slot.kinds}
            quiet = [each for each in quiet_slots(ledger) if each[2] in slots]
            # The last of each slot, by when most has happened to the book.
            for seq, day, slot in sorted({each[2]: each for each in quiet}.values()):
                where = {"date": day, "slot": slot}
                foreseen = ledger.show("forecast", as_of=seq, where=where).rows
                assert figures(foreseen) == figures(ledger.show("netting", where=where).rows), seed
                compared[slot] += len(foreseen)
            if seed < len(RULEBOOKS):
                ledger.export(tmp_path / "middle", as_of=quiet[len(quiet) // 2][0])
        if compared.keys() == slots:
            break
    assert (+compared).keys() == slots

    with Ledger.restore(tmp_path / "quiet", tmp_path / "middle") as ledger:
        foreseen = ledger.show("forecast").rows
        assert len({(row["date"], row["slot"]) for row in foreseen}) > 1
        assert figures(foreseen) == figures(lived_through(ledger, foreseen))
