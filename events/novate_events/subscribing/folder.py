"""Following a ledger in a folder, by reading its journal. It needs no broker, and no `novate`."""

import asyncio
import fcntl
import sqlite3
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path
from typing import Self

from novate_events.base import Event
from novate_events.errors import DamagedError, InputError, LostHistoryError, UnavailableError
from novate_events.kafka.streams import decoded
from novate_events.record import NO_DIGEST, Record, decode_record, digest
from novate_events.subscribing.positions import Position, Wanted, seal

_PAGE = 500
_POLL_SECONDS = 0.1


@asynccontextmanager
async def in_folder(location: str, wanted: Wanted) -> AsyncIterator["FolderSubscriber"]:
    if "://" in location or not location:
        raise InputError(f"{location[:200]!r} is not a folder or kafka://HOST:PORT/NAME")
    path = Path(location) / "journal.sqlite"
    if not path.is_file():
        raise InputError(f"there is no ledger in {location}; run `novate init` first")
    with ExitStack() as stack:
        with _translated(path):
            file = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            stack.enter_context(closing(file))
            seat = stack.enter_context(closing(_Seat(path, wanted.group))) if wanted.group else None
            subscriber = FolderSubscriber(path, file, wanted, seat)
        yield subscriber
        subscriber.save()


class _Seat:
    """A group's place. A folder is one partition, so one subscriber of a group reads at a time."""

    def __init__(self, journal: Path, group: str) -> None:
        folder = journal.with_name("subscribers")
        folder.mkdir(exist_ok=True)
        self._file, self._lock = folder / f"{group}.json", (folder / f"{group}.lock").open("a")

    def take(self) -> Position | None:
        """Where the group was left, unless another subscriber holds it."""
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return None
        with suppress(FileNotFoundError):
            return Position(self._file.read_text(errors="replace"))
        return Position(None)

    def save(self, position: Position) -> None:
        draft = self._file.with_suffix(".new")
        draft.write_text(str(position))
        draft.replace(self._file)

    def close(self) -> None:
        self._lock.close()


class FolderSubscriber:
    strays = 0

    def __init__(
        self, path: Path, file: sqlite3.Connection, wanted: Wanted, seat: _Seat | None
    ) -> None:
        self._path, self._file, self._wanted, self._seat = path, file, wanted, seat
        self._position = Position(wanted.position)
        self._waiting: deque[tuple[Record, bytes]] = deque()
        self._end = None if wanted.follow else self._head()[0]
        self._is_reading, self._is_saved = False, True
        self._seq, self._digest = 0, NO_DIGEST
        self._begin()

    @property
    def position(self) -> str:
        return str(self._position)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> tuple[Record, Event]:
        while True:
            while not self._waiting:
                await self._fetch()
            record, stored = self._waiting[0]
            is_new = self._position.take(record, stored, record.seq, str(self._path))
            self._waiting.popleft()
            self._is_saved = False
            if is_new and isinstance(record.event, self._wanted.kinds):
                return record, record.event

    def save(self) -> None:
        """Keep a group's place. All that has been yielded must have been dealt with."""
        if self._seat and not self._is_saved:
            with _translated(self._path):
                self._seat.save(self._position)
            self._is_saved = True

    def _begin(self) -> None:
        position = self._seat.take() if self._seat else self._position
        if position is None:
            return
        self._position, self._is_reading, member = position, True, self._wanted.member
        if (count := sum(position.numbers.values())) > (head := self._head()[0]):
            raise LostHistoryError(
                f"the position has seen {count} events and {self._path} has {head}: "
                "it is of another ledger, or of history that has been lost"
            )
        seen = [last for stream, last in position.seen.items() if member in (None, stream)]
        last = max(seen, key=lambda each: each.offset, default=None)
        # A position from Kafka may be further in one stream than in another.
        if last and (member or sum(each.number for each in seen) == last.offset):
            for stored in self._stored(last.offset - 1, last.offset):
                if seal(stored) == last.seal:
                    self._seq, self._digest = last.offset, digest(stored)

    async def _fetch(self) -> None:
        self.save()
        with _translated(self._path):
            if not self._is_reading:
                self._begin()
            has_read = self._is_reading and self._read_page()
        if not (has_read or self._wanted.follow):
            raise StopAsyncIteration
        await asyncio.sleep(0 if has_read else _POLL_SECONDS)

    def _read_page(self) -> bool:
        """A record is passed on only when the next one, or the head, has vouched for it."""
        head, head_digest = self._head()
        if head < self._seq:
            raise DamagedError(head + 1, f"it is missing: {self._path} was shortened")
        upto = min(self._end or head, self._seq + _PAGE)
        if upto <= self._seq:
            return False
        stored = self._stored(self._seq, min(head, upto + 1))
        numbers = range(self._seq + 1, min(head, upto + 1) + 1)
        if len(stored) != len(numbers):
            raise LostHistoryError(f"{self._path} lacks events after event {self._seq}")
        records = [
            decoded(data, decode_record, f"event {seq} of {self._path}")
            for seq, data in zip(numbers, stored, strict=True)
        ]
        digests = [self._digest, *map(digest, stored)]
        links = [*(record.prev for record in records), head_digest]
        count = upto - self._seq
        for step in range(count + 1):
            if links[step] != digests[step]:
                raise DamagedError(max(1, self._seq + step), "it has been altered, or the next has")
        page = zip(records[:count], stored, strict=False)
        self._waiting += (each for each in page if self._wanted.member in (None, each[0].stream))
        self._seq, self._digest = upto, digests[count]
        return True

    def _head(self) -> tuple[int, str]:
        for seq, found in self._file.execute("select seq, digest from head").fetchall():
            return seq, found
        raise DamagedError(1, f"{self._path} has lost its head")

    def _stored(self, after: int, upto: int) -> list[bytes]:
        sql = "select cast(record as blob) from records where seq > ? and seq <= ? order by seq"
        return [data for (data,) in self._file.execute(sql, (after, upto))]


@contextmanager
def _translated(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        raise UnavailableError(f"{path}: {error}") from error
    except sqlite3.DatabaseError as error:
        raise LostHistoryError(f"{path} is damaged: {error}") from error
