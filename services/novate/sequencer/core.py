"""A sequencer without its transport. The embedded and the Kafka one both drive this."""

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

from novate import rulebooks
from novate.clearing.assembly import new_book
from novate.clearing.kernel.engine import evolve
from novate.journal.chain import Page
from novate.journal.sqlite import RecordFile
from novate.sequencer.decisions import Batch, DefectError, Request
from novate.sequencer.memory import Memory, load_snapshot, recover, save_snapshot
from novate_events.outcomes import Answer
from novate_events.record import Record
from novate_events.rulebook import Clock, LedgerOpened

BATCH = 1000
"""The most commands in one commit to a folder, or in one message to Kafka."""

_SNAPSHOT_EVERY = 20_000
_SNAPSHOT_ON_STOP = 500
_log = logging.getLogger(__name__)


def wall_clock() -> datetime:
    return datetime.now(UTC)


class Sender(Protocol):
    """The way from a client to its ledger's sequencer."""

    def send(self, requests: Sequence[Request]) -> Iterator[list[Answer]]:
        """Answer every request, in order, a batch at a time as each becomes durable."""

    def close(self) -> None: ...


class Sequencer:
    """Decides batches on top of whatever the file holds.

    The caller commits a batch's page and appends it to the file before asking for the next. If
    it does not, because the commit failed or was a dry run, the memory no longer matches the
    file, and is dropped and recovered.
    """

    def __init__(
        self, journal: RecordFile, folder: Path, clock: Callable[[], datetime] = wall_clock
    ) -> None:
        self._journal, self._folder, self._clock = journal, folder, clock
        self._memory: Memory | None = None
        self._saved = 0

    def recover(self) -> Memory:
        """The memory as of the file's head."""
        memory, self._memory = self._memory, None
        if memory is None or not self._journal.holds(memory.head):
            memory = load_snapshot(self._folder)
            self._saved = memory.book.seq if memory and self._journal.holds(memory.head) else 0
        self._memory = recover(self._journal, memory)
        return self._memory

    def decide(self, requests: Sequence[Request]) -> Batch:
        """With no requests, run the timetable of a wall clock up to now."""
        defects: dict[int, str] = {}
        while True:
            memory, self._memory = self.recover(), None
            batch = Batch(memory, self._journal)
            try:
                if not requests and memory.book.clock == "wall":
                    batch.pass_time(self._clock())
                batch.decide(requests, self._clock(), defects)
            except DefectError as defect:
                # One command that breaks a rule must not block those behind it.
                if defect.index in defects:
                    raise
                _log.exception("a rule failed on command %s", requests[defect.index].command.id)
                defects[defect.index] = repr(defect.__cause__)[:300]
            else:
                self._memory = memory
                return batch

    def snapshot(self, *, stopping: bool = False) -> None:
        """Save the memory if enough has happened. A larger book waits longer, as it costs more."""
        memory = self._memory
        if memory is None:
            return
        size = len(memory.book.obligations) + memory.book.open_trades
        due = max(_SNAPSHOT_ON_STOP, size // 8) if stopping else max(_SNAPSHOT_EVERY, size)
        if memory.book.seq - self._saved >= due and self._journal.holds(memory.head):
            save_snapshot(memory, self._folder)
            self._saved = memory.book.seq


class _NoHistory:
    def find(self, ids: object) -> dict[str, int]:
        return {}

    def command(self, first: int) -> list[Record]:
        return []


def genesis(rulebook: str, clock: Clock, actor: str, now: datetime | None = None) -> Page:
    """The first records of a new ledger."""
    events = list(rulebooks.opening_events(rulebook, clock, uuid.uuid4().hex))
    opened = next(event for event in events if isinstance(event, LedgerOpened))
    book = new_book(opened)
    if clock == "wall":
        book.set_time(now or wall_clock())
    for event in events:
        evolve(book, event)
    batch = Batch(Memory(book), _NoHistory())
    batch.record(events, "init", actor)
    return batch.page
