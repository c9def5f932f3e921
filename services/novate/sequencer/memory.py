"""What a sequencer remembers, how it recovers that from the journal, and its snapshots."""

import logging
import os
from collections.abc import Iterable, Iterator
from functools import cache
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any, get_args, get_origin

import msgspec

import novate.clearing
import novate_events
from novate.clearing.assembly import equipped, new_book
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import evolve
from novate.clearing.kernel.state import Account, Pricing
from novate.errors import DamagedError
from novate.journal.chain import START, Head
from novate.journal.sqlite import RecordFile
from novate.sequencer.sharing import Sharer
from novate_events.money import exact
from novate_events.record import Record
from novate_events.rulebook import LedgerOpened

SNAPSHOT = "snapshot.msgpack"
_SEAL_BYTES, _PIECE, _LARGE_BYTES = 32, 1000, 1_000_000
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
        if record.at != self.book.now:
            self.book.set_time(record.at)
        evolve(self.book, record.event)
        self.streams[record.stream] = record.stream_seq


def blank(first: Record) -> Memory:
    """The memory before a journal's first event."""
    event = first.event
    if not isinstance(event, LedgerOpened):
        raise DamagedError(1, "a journal must begin with ledger_opened")
    return Memory(new_book(event))


def restored(encoded: bytes | memoryview) -> Memory:
    """A memory from its MessagePack."""
    memory: Memory = _decoded(encoded, Memory, Sharer())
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
        with draft.open("wb") as file:
            digest = sha256()
            file.seek(_SEAL_BYTES)
            for piece in _pieces(memory):
                digest.update(piece)
                file.write(piece)
            file.seek(0)
            file.write(_seal(digest.digest()))
        draft.replace(folder / SNAPSHOT)
    except (OSError, OverflowError) as error:
        _log.warning("could not save a snapshot in %s: %s", folder, error)
        draft.unlink(missing_ok=True)


def load_snapshot(folder: Path) -> Memory | None:
    """The snapshot, unless it is missing, damaged, or was made by other code."""
    try:
        data = memoryview((folder / SNAPSHOT).read_bytes())
        seal, body = data[:_SEAL_BYTES], data[_SEAL_BYTES:]
        if seal == _seal(sha256(body).digest()):
            return restored(body)
    except (OSError, msgspec.DecodeError):
        pass
    return None


def _pieces(value: object) -> Iterator[bytes]:
    """Its MessagePack, a little at a time.

    In one piece, a large book's would take a third as much memory again, and hold the interpreter
    for so long that Kafka would miss this sequencer's heartbeats.
    """
    encode = msgspec.msgpack.encode
    if isinstance(value, Memory | Book | Pricing | Account):
        yield _map_of(len(fields := msgspec.structs.asdict(value)))
        for name, each in fields.items():
            yield encode(name)
            yield from _pieces(each)
    elif isinstance(value, dict) and isinstance(next(iter(value.values()), None), Account):
        yield _map_of(len(value))
        for name, each in value.items():
            yield encode(name)
            yield from _pieces(each) if len(each.trades) > _PIECE else [encode(each)]
    elif isinstance(value, dict) and len(value) > _PIECE:
        yield _map_of(len(value))
        items = iter(value.items())
        while some := dict(islice(items, _PIECE)):
            # Without the piece's own header, which is one byte for a map of up to 15.
            yield encode(some)[1 if len(some) <= 15 else 3 :]
    else:
        yield encode(value)


def _decoded(encoded: bytes | memoryview | msgspec.Raw, kind: Any, sharer: Sharer) -> Any:
    """A large table is read entry by entry, so that its duplicates are never all in memory."""
    decode = msgspec.msgpack.decode
    if len(encoded) > _LARGE_BYTES and kind in (Memory, Book, Pricing):
        parts, fields = decode(encoded, type=dict[str, msgspec.Raw]), msgspec.structs.fields(kind)
        return kind(**{each.name: _decoded(parts[each.name], each.type, sharer) for each in fields})
    if len(encoded) > _LARGE_BYTES and get_origin(kind) is dict and get_args(kind)[0] is str:
        entries = decode(encoded, type=dict[str, msgspec.Raw]).items()
        read = msgspec.msgpack.Decoder(get_args(kind)[1]).decode
        return {sharer.one(name): sharer.share(read(entry)) for name, entry in entries}
    return decode(encoded, type=kind)


def _map_of(size: int) -> bytes:
    return b"\xdf" + size.to_bytes(4)


def _seal(digest: bytes) -> bytes:
    return sha256(_code() + digest).digest()


@cache
def _code() -> bytes:
    """Any change to the rules or the events retires old snapshots, with no version to forget."""
    folders = (*novate.clearing.__path__, *novate_events.__path__)
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    return sha256(b"".join(file.read_bytes() for file in files)).digest()
