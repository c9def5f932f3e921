"""Running the recorded commands through today's rules."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import count, zip_longest
from typing import Literal

import msgspec

from novate.journal.chain import decode
from novate.journal.sqlite import RecordFile
from novate.sequencer.decisions import TIMETABLE, Batch, Request, decided
from novate.sequencer.memory import Memory, blank, restored
from novate.views.keeper import Progress
from novate_events.base import Event
from novate_events.outcomes import Code, Rejected
from novate_events.parsing import MalformedCommandError, decode_command
from novate_events.record import Record
from novate_events.trades import TradesChanged

_KEEP_EVERY = 5000

Effect = Literal["outcome", "trades", "money", "detail"]
_Pair = tuple[Event | None, Event | None]

_ASPECTS: tuple[tuple[Effect, Callable[[Event], object]], ...] = (
    ("outcome", lambda event: isinstance(event, Rejected)),
    ("trades", lambda e: isinstance(e, TradesChanged) and (e.account, e.closed, e.opened)),
    ("money", lambda event: event.postings),
)


class Divergence(msgspec.Struct, frozen=True):
    """A command or timetable step that today's rules would decide differently.

    `seq` is its first event, or for a step that was never recorded, the event it would precede.
    """

    seq: int
    command_id: str
    recorded: list[Event]
    today: list[Event]

    def chief(self) -> tuple[Effect, _Pair]:
        """What the difference changes at most, and the first two events that show it. Private."""
        for effect, aspect in _ASPECTS:
            sides = (filter(aspect, events) for events in (self.recorded, self.today))
            for one, other in zip_longest(*sides):
                if (one and aspect(one)) != (other and aspect(other)):
                    return effect, (one, other)
        pairs = zip_longest(self.recorded, self.today)
        return "detail", next(pair for pair in pairs if pair[0] != pair[1])


def divergences(journal: RecordFile, progress: Progress) -> Iterator[Divergence]:
    """Each is judged on the history that was recorded, so one difference causes no others."""
    head, trial = journal.head().seq, _Trial(journal)
    command: list[Record] = []
    for record in journal.records(0, head):
        command.append(record)
        if record.last:
            yield from trial.judge(command)
            command = []
        if not record.seq % 1000:
            progress(record.seq, head)


class _Trial:
    """A memory that follows the journal by deciding, and is put back where a decision strays."""

    def __init__(self, journal: RecordFile) -> None:
        self._journal, self._memory = journal, blank(journal.record(1))
        self._before = 1
        self._keep()

    def find(self, ids: Iterable[str]) -> dict[str, int]:
        return {name: seq for name, seq in self._journal.find(ids).items() if seq < self._before}

    def command(self, first: int) -> list[Record]:
        return self._journal.command(first)

    def judge(self, records: Sequence[Record]) -> Iterator[Divergence]:
        first, book = records[0], self._memory.book
        self._before = first.seq
        if book.seq - self._kept_seq > max(_KEEP_EVERY, len(book.obligations) + book.open_trades):
            self._keep()
        is_step = first.actor == TIMETABLE
        if first.at > book.now and not is_step:
            yield from self._compare([], f"{TIMETABLE}/", first.at, lambda b: b.pass_time(first.at))
        if is_step:
            yield from self._compare(
                records, first.command_id, first.at, lambda batch: batch.pass_time(first.at)
            )
        elif bytes(first.command).startswith(b"{") and not _fell_with_its_batch(records[-1]):
            yield from self._compare(
                records, first.command_id, first.at, lambda batch: _decide(batch, first)
            )
        else:
            self._memory.absorb(records)

    def _compare(
        self, records: Sequence[Record], name: str, at: datetime, run: Callable[[Batch], None]
    ) -> Iterator[Divergence]:
        recorded, started = [record.event for record in records], self._memory.book.now
        tries, batch = count(), None

        def unspoilt() -> Memory:
            if next(tries):
                self._put_back(self._before - 1, started)
            return self._memory

        try:
            batch = decided(unspoilt, self, run)
            # Read back from its bytes, an event has the same types as a recorded one.
            today = [decode(data, r.seq).event for r, data in zip(*batch.page, strict=True)]
        except MalformedCommandError as error:
            today = [Rejected(Code.MALFORMED.value, str(error))]
        except Exception as error:
            today = [Rejected(Code.INTERNAL_ERROR.value, repr(error)[:300])]
        if today == recorded:
            return
        if not records and batch and batch.page.records:
            name = batch.page.records[0].command_id
        yield Divergence(self._before, name, recorded, today)
        self._put_back(self._before - 1 + len(records), at)

    def _put_back(self, seq: int, at: datetime) -> None:
        self._memory = restored(self._kept)
        self._memory.absorb(self._journal.records(self._kept_seq, seq))
        self._memory.book.set_time(at)
        self._keep()

    def _keep(self) -> None:
        self._kept, self._kept_seq = msgspec.msgpack.encode(self._memory), self._memory.book.seq


def _decide(batch: Batch, first: Record) -> None:
    batch.decide([Request(decode_command(bytes(first.command)), first.actor)], first.at)


def _fell_with_its_batch(last: Record) -> bool:
    """Such a rejection rests on commands that were undone, and so cannot be judged alone."""
    return isinstance(last.event, Rejected) and last.event.batch is not None
