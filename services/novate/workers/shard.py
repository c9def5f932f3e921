"""One partition's rows, in an SQLite file of their own, with the position that they stand at."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from novate.workers.marks import Mark
from novate.workers.publications import publications, versions
from novate_events.kafka.streams import Message, decoded, is_next, place_of
from novate_events.money import exact
from novate_events.record import decode_known
from novate_projections.fold import Folder
from novate_projections.store import Store, Table

_FORMAT = 2
"""The rows of an earlier file were folded from events that nobody held against the journal."""


class Shard:
    """Two workers on one machine may have it open at once, as a partition changes hands."""

    def __init__(self, path: Path, *, afresh: bool = False) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._store = store = Store(path)
        self._position = store.db.table("position")
        with store.transaction(write=True):
            columns = {"one": int, "mark": str, "streams": str}
            self._position.create(columns, pk="one", if_not_exists=True)
            is_current = store.db.execute("pragma user_version").fetchone()[0] == _FORMAT
            if afresh or not is_current or self.mark().views != versions():
                for view in publications().values():
                    table = store.create(view.projection)
                    table.forget_history()
                    store.go_live(table)
                self._save(Mark(views=versions()), {})
                store.db.conn.execute(f"pragma user_version = {_FORMAT}")
            self.tables: dict[str, Table[Any]] = {
                topic: found
                for topic, view in publications().items()
                if (found := store.table(view.projection))
            }

    def close(self) -> None:
        self._store.close()

    def mark(self) -> Mark:
        return msgspec.json.decode(self._position.get(1)["mark"], type=Mark)

    def fold(self, messages: Sequence[Message], offset: int, strays: Sequence[int] = ()) -> int:
        """Save rows and position together, or neither. Returns how many events were new.

        `offset` is the next to read, and `strays` are those of the messages that were left out.
        """
        with self._store.transaction(write=True), exact():
            before = self.mark()
            numbers = msgspec.json.decode(self._position.get(1)["streams"], type=dict[str, int])
            targets = {table.projection: table.rows() for table in self.tables.values()}
            fold, seq = Folder(targets).fold, before.seq
            for message in messages:
                place = place_of(message)
                if is_next(record := decoded(message.value, decode_known, place), numbers, place):
                    fold(record)
                    seq = record.seq
            for table in self.tables.values():
                table.write(targets[table.projection].take_changes())
            after = Mark(
                offset=max(before.offset, offset),
                seq=seq,
                events=sum(numbers.values()),
                views=before.views,
                strays=before.strays + sum(stray >= before.offset for stray in strays),
            )
            self._save(after, numbers)
        return after.events - before.events

    @contextmanager
    def still(self) -> Iterator[Mark]:
        """Hold the tables at one position while they are read."""
        with self._store.transaction():
            yield self.mark()

    def _save(self, mark: Mark, numbers: dict[str, int]) -> None:
        values = [msgspec.json.encode(value).decode() for value in (mark, numbers)]
        self._store.db.execute("insert or replace into position values (1, ?, ?)", values)


def key_of(stream: str, key: str) -> bytes:
    """A row's key in its topic."""
    return f"{stream} {key}".encode()


def remove(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
