"""One partition's rows, in an SQLite file of their own, with the position that they stand at."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from novate.workers.marks import Mark, versions
from novate_events.kafka.streams import Message, next_record
from novate_events.money import exact
from novate_events.record import decode_known
from novate_projections.catalogue import PUBLISHED, projections
from novate_projections.fold import Folder
from novate_projections.store import Store, Table


class Shard:
    """Two workers on one machine may have it open at once, as a partition changes hands."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._store = store = Store(path)
        self._position = store.db.table("position")
        with store.transaction(write=True):
            columns = {"one": int, "mark": str, "streams": str}
            self._position.create(columns, pk="one", if_not_exists=True)
            if not self._position.count or self.mark().views != versions():
                for view in PUBLISHED:
                    table = store.create(projections()[view])
                    table.forget_history()
                    store.go_live(table)
                self._save(Mark(views=versions()), {})
            found = (store.table(projections()[view]) for view in PUBLISHED)
            self.tables: list[Table[Any]] = [table for table in found if table]

    def close(self) -> None:
        self._store.close()

    def mark(self) -> Mark:
        return msgspec.json.decode(self._position.get(1)["mark"], type=Mark)

    def fold(self, messages: Sequence[Message]) -> int:
        """Save rows and position together, or neither. Returns how many events were new."""
        with self._store.transaction(write=True), exact():
            before = self.mark()
            numbers = msgspec.json.decode(self._position.get(1)["streams"], type=dict[str, int])
            targets = {table.projection: table.rows() for table in self.tables}
            fold, seq = Folder(targets).fold, before.seq
            for message in messages:
                if record := next_record(message, numbers, decode_known):
                    fold(record)
                    seq = record.seq
            for table in self.tables:
                table.write(targets[table.projection].take_changes())
            offset = max(before.offset, messages[-1].offset + 1)
            after = Mark(offset, seq, sum(numbers.values()), before.views)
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


def remove(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
