"""A sequencer without its transport. The embedded and the Kafka one both drive this."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

from msgspec.structs import replace

from novate import rulebooks
from novate.clearing.assembly import new_book
from novate.clearing.kernel.book import EPOCH
from novate.clearing.kernel.engine import evolve
from novate.errors import InputError
from novate.journal.chain import Head, Page, require_follows
from novate.journal.sqlite import RecordFile
from novate.sequencer.decisions import Batch, History, Request, decided
from novate.sequencer.memory import Memory, load_snapshot, recover, save_snapshot
from novate_events.outcomes import Answer
from novate_events.record import MAX_RECORD_BYTES, Record, encode
from novate_events.rulebook import Clock, LedgerOpened

BATCH = 1000
"""The most commands in one commit to a folder, or in one message to Kafka."""

_SNAPSHOT_EVERY = 20_000
_SNAPSHOT_ON_STOP = 500


def wall_clock() -> datetime:
    return datetime.now(UTC)


def as_one(requests: list[Request]) -> list[Request]:
    """Make requests an atomic batch, which must fit one commit and one Kafka message."""
    size = len(encode([request.command for request in requests]))
    if len(requests) > BATCH or size > MAX_RECORD_BYTES:
        raise InputError(
            f"an atomic batch holds at most {BATCH:,} commands and {MAX_RECORD_BYTES:,} bytes; "
            f"this has {len(requests):,} and {size:,}"
        )
    return [replace(first, atomic=len(requests)) for first in requests[:1]] + requests[1:]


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
        wall = self._clock()
        if requests:
            return self._decided(lambda batch: batch.decide(requests, wall))
        is_wall = self.recover().book.clock == "wall"
        return self.pass_time(wall if is_wall else EPOCH)

    def decide_ahead(self, requests: Sequence[Request], history: History) -> Batch:
        """Decide on top of the last batch, which the file may not have yet and `history` has.

        Nothing is read back, and nothing tried again: what fails halfway raises `SpoiltError`.
        """
        memory, self._memory = self._memory or self.recover(), None
        batch = Batch(memory, history, reads_back=False)
        batch.decide(requests, self._clock())
        self._memory = memory
        return batch

    def pass_time(self, until: datetime) -> Batch:
        return self._decided(lambda batch: batch.pass_time(until))

    def repeat(self, rejected: Sequence[Record]) -> Batch:
        return self._decided(lambda batch: batch.repeat(rejected))

    def _decided(self, work: Callable[[Batch], None]) -> Batch:
        """The memory is ours again only if the work ends well."""
        lent: list[tuple[Memory, Head]] = []

        def lend() -> Memory:
            memory = self.recover()
            lent[:], self._memory = [(memory, memory.head)], None
            return memory

        batch = decided(lend, self._journal, work)
        memory, head = lent[0]
        if batch.page.records:
            require_follows(batch.page.records[0], head)
        self._memory = memory
        return batch

    @property
    def open_incidents(self) -> int:
        return len((self._memory or self.recover()).book.incidents)

    def is_snapshot_due(self, *, stopping: bool = False) -> bool:
        """A larger book waits longer, as it costs more."""
        if self._memory is None:
            return False
        book = self._memory.book
        size = len(book.obligations) + book.open_trades
        due = max(_SNAPSHOT_ON_STOP, size // 8) if stopping else max(_SNAPSHOT_EVERY, size)
        # A compact close has few events, but takes as long to replay as those that they stand for.
        return book.seq - self._saved + book.scratch.unnumbered >= due

    def snapshot(self, *, stopping: bool = False) -> None:
        """Save the memory if enough has happened."""
        memory = self._memory
        if memory and self.is_snapshot_due(stopping=stopping) and self._journal.holds(memory.head):
            save_snapshot(memory, self._folder)
            self._saved, memory.book.scratch.unnumbered = memory.book.seq, 0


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
