"""What the coming slots will instruct: the timetable is run ahead, on a copy of the book.

The same rules make the forecast and the payment, so the two cannot drift apart.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

from msgspec import msgpack

from novate.clearing.kernel.book import EPOCH, Book
from novate.clearing.kernel.timetable import next_steps
from novate.clearing.payments.obligations import MARGIN_CALL
from novate.clearing.payments.settlement import settle
from novate.journal.sqlite import RecordFile
from novate.sequencer.decisions import Batch, decided
from novate.sequencer.memory import Memory, blank, load_snapshot, restored
from novate_events.money import ZERO, exact, rounded
from novate_events.payments import ObligationBooked, ObligationsMoved, PaymentInstructed
from novate_events.record import Record
from novate_projections.payments.forecast import Forecast


class Forecaster:
    """Keeps the book that it last used, so that a later question reads only the events between."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._memory: Memory | None = None
        self._latest: tuple[object, list[Forecast]] = None, []

    def rows(self, journal: RecordFile, seq: int, now: datetime | None = None) -> list[Forecast]:
        """As of an event, to the end of the business day after its own, or after that of `now`."""
        memory = self._recovered(journal, seq)
        book = memory.book
        if book.now == EPOCH:
            return []
        today = book.calendar.day_of(now or journal.record(seq).at)
        question = memory.head, book.calendar.add(today, 1)
        if self._latest[0] != question:
            self._latest = question, _run_ahead(memory, journal, last_day=question[1])
        return self._latest[1]

    def _recovered(self, journal: RecordFile, seq: int) -> Memory:
        def fits(memory: Memory | None) -> Memory | None:
            is_past = memory and memory.book.seq <= seq and journal.holds(memory.head)
            return memory if is_past else None

        kept, self._memory = self._memory, None
        memory = fits(kept) or fits(load_snapshot(self._folder)) or blank(journal.record(1))
        if memory.book.seq < seq:
            memory.absorb(journal.records(memory.book.seq, seq))
            memory.digest = journal.head_at(seq).digest
        self._memory = memory
        return memory


def key_in_stream(row: Forecast) -> str:
    """A member's rows sort in the order of their slots."""
    return f"{row.opens_at.astimezone(UTC):%FT%TZ} {row.payment}"


def _run_ahead(memory: Memory, journal: RecordFile, last_day: date) -> list[Forecast]:
    start, encoded, copies = memory.book, msgpack.encode(memory), list[Memory]()
    end = max(start.calendar.at(last_day, slot.opens, slot.zone) for slot in start.rules.slots)

    def copy() -> Memory:
        copies[:] = [restored(encoded)]
        return copies[0]

    def work(batch: Batch) -> None:
        book = copies[0].book
        while True:
            _pay(batch, book)
            if (due := next_steps(book)[0]) > end:
                return
            batch.pass_time(due)

    records = decided(copy, journal, work).page.records
    with exact():
        return _payments(start, records)


def _pay(batch: Batch, book: Book) -> None:
    for payment in list(book.payments.values()):
        if payment.status == "instructed":
            batch.suppose(settle(book, payment))


def _payments(start: Book, records: Sequence[Record]) -> list[Forecast]:
    calls: dict[int, Decimal] = {
        number: each.amount
        for number, each in start.obligations.items()
        if each.kind == MARGIN_CALL
    }
    rows: dict[str, Forecast] = {}
    for record in records:
        event = record.event
        if isinstance(event, ObligationBooked) and event.kind == MARGIN_CALL:
            calls[record.seq] = event.amount
        elif isinstance(event, PaymentInstructed):
            rows[event.payment] = Forecast(
                payment=event.payment,
                date=event.date,
                slot=event.slot,
                member=event.member,
                group=event.group,
                currency=event.currency,
                owed_by_member=event.owed_by_member,
                owed_to_member=event.owed_to_member,
                net=event.net,
                margin_call=rounded(ZERO, event.currency),
                opens_at=record.at,
                seq=start.seq,
            )
        elif isinstance(event, ObligationsMoved) and event.status == "instructed":
            called = (calls[number] for number in event.obligations if number in calls)
            rows[event.payment or ""].margin_call += sum(called)
    return list(rows.values())
