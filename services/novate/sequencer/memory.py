"""What a sequencer remembers, how it recovers that from the journal, and its snapshots."""

import logging
import os
from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from pathlib import Path

import msgspec

import novate.clearing
import novate_events
from novate.clearing.assembly import equipped, new_book
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import evolve
from novate.errors import DamagedError
from novate.journal.chain import START, Head
from novate.journal.sqlite import RecordFile
from novate_events.money import exact
from novate_events.record import Record
from novate_events.rulebook import LedgerOpened

SNAPSHOT = "snapshot.msgpack"
_log = logging.getLogger(__name__)


class Memory(msgspec.Struct):
    """The book, and the place in the journal that it stands for."""

    book: Book
    digest: str = START.digest
    streams: dict[str, int] = {}

    @property
    def head(self) -> Head:
        return Head(self.book.seq, self.digest)

    def absorb(self, records: Iterable[Record]) -> None:
        """Apply records that are in the journal. The caller sets `digest` afterwards."""
        book = self.book
        with exact():
            for record in records:
                self.apply(record)
        # Whatever these events unsettled was assessed by the events that followed them.
        book.scratch.mark_assessed()
        book.scratch.next_step = None

    def apply(self, record: Record) -> None:
        """One step of `absorb`, inside `exact`. It is enough for a memory that decides nothing."""
        self.book.set_time(record.at)
        evolve(self.book, record.event)
        self.streams[record.stream] = record.stream_seq


def blank(first: Record) -> Memory:
    """The memory before a journal's first event."""
    event = first.event
    if not isinstance(event, LedgerOpened):
        raise DamagedError(1, "a journal must begin with ledger_opened")
    return Memory(new_book(event))


def restored(encoded: bytes) -> Memory:
    """A memory from its MessagePack."""
    memory = msgspec.msgpack.decode(encoded, type=Memory)
    equipped(memory.book)
    return memory


def recover(journal: RecordFile, memory: Memory | None) -> Memory:
    """Bring a memory up to the journal's head, or start afresh if it is not of this journal."""
    if memory is None or not journal.holds(memory.head):
        memory = blank(journal.record(1))
    head = journal.head()
    if memory.head != head:
        memory.absorb(journal.records(memory.book.seq, head.seq))
        memory.digest = head.digest
    return memory


def save_snapshot(memory: Memory, folder: Path) -> None:
    """A snapshot is only a cache, so failing to write one stops nothing."""
    draft = folder / f"{SNAPSHOT}.{os.getpid()}"
    try:
        body = msgspec.msgpack.encode(memory)
        draft.write_bytes(_seal(body) + body)
        draft.replace(folder / SNAPSHOT)
    except (OSError, OverflowError) as error:
        _log.warning("could not save a snapshot in %s: %s", folder, error)
        draft.unlink(missing_ok=True)


def load_snapshot(folder: Path) -> Memory | None:
    """The snapshot, unless it is missing, damaged, or was made by other code."""
    try:
        data = (folder / SNAPSHOT).read_bytes()
        if data[:32] == _seal(data[32:]):
            return restored(data[32:])
    except (OSError, msgspec.DecodeError):
        pass
    return None


def _seal(body: bytes) -> bytes:
    return sha256(_code() + sha256(body).digest()).digest()


@cache
def _code() -> bytes:
    """Any change to the rules or the events retires old snapshots, with no version to forget."""
    folders = (*novate.clearing.__path__, *novate_events.__path__)
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    return sha256(b"".join(file.read_bytes() for file in files)).digest()
