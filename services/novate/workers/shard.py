"""One partition's rows, in an SQLite file that can be folded again from the topic.

A view that is new to the file joins: it is folded from the start at a place of its own, while the
others go on. Once it has drawn level, they share one place.
"""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from novate.errors import UnavailableError
from novate.workers.marks import Mark
from novate.workers.publications import Publication, Publications, publications
from novate_events.kafka.streams import Message, decoded, is_next, place_of
from novate_events.money import exact
from novate_events.record import Record, decode_known
from novate_projections.fold import Change, Folder, FoldError, changes_by, require_repeatable
from novate_projections.store import Store, Table

MAX_ROW_BYTES = 900_000
_LEVEL, _JOINING = 1, 2
_log = logging.getLogger(__name__)


class Shard:
    """Two workers on one machine may have it open at once, as a partition changes hands.

    `tables` are the level views. Those named in `afresh` are folded anew.
    """

    def __init__(
        self, path: Path, views: Publications | None = None, afresh: Collection[str] = ()
    ) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._store = store = Store(path)
        self._views = publications() if views is None else views
        self.tables: dict[str, Table[Any]] = {}
        self._joining: dict[str, Table[Any]] = {}
        self.failures: dict[str, FoldError] = {}
        try:
            with store.transaction(write=True):
                self._open(afresh)
        except BaseException:
            store.close()
            raise

    def _open(self, afresh: Collection[str]) -> None:
        store, sql = self._store, self._store.db.conn.execute
        if store.db.table("position").exists():
            # The first release folded these rows without asking the journal.
            sql("drop table position")
            sql("drop table if exists _places")
        sql("create table if not exists _places (lane integer primary key, mark, streams)")
        level, numbers = self._place(_LEVEL)
        for topic, view in self._views.items():
            self._swap_in(view, level.views)
            table = store.table(view.projection)
            if table and level.claims(view) and topic not in afresh:
                self.tables[topic] = table
        for topic, view in self._views.items():
            if topic not in self.tables:
                table = self._joining[topic] = store.create(view.projection)
                table.forget_history()
                store.go_live(table)
        if not self.tables:
            level, numbers, self.tables, self._joining = Mark(), {}, self._joining, {}
        self._save(_LEVEL, level, numbers)
        self._save(_JOINING, Mark(), {})
        self._generations = store.generations()

    def _swap_in(self, view: Publication, versions: dict[str, int]) -> None:
        """A version that was folded under its other name keeps its rows."""
        other = view.projection.other_name
        if versions.get(other) == view.version and self._store.swap_in(view.projection):
            versions[other], versions[view.topic] = versions.get(view.topic, 0), view.version

    def close(self) -> None:
        self._store.close()

    def mark(self) -> Mark:
        return self._place(_LEVEL)[0]

    def joining_offset(self) -> int | None:
        """The next offset that the joining views need, if there are any."""
        return self._place(_JOINING)[0].offset if self._joining else None

    def fold(self, messages: Sequence[Message], offset: int, strays: Sequence[int] = ()) -> int:
        """Save rows and position together, or neither. Returns how many events were new.

        `offset` is the next to read, and `strays` are those of the messages that were left out.
        """
        with self._writing():
            before = self.mark()
            after, numbers = self._fold(_LEVEL, self.tables, messages, offset)
            passed = sum(stray >= before.offset for stray in strays)
            self._save(_LEVEL, replace(after, strays=before.strays + passed), numbers)
        return after.events - before.events

    def fold_joining(self, messages: Sequence[Message], offset: int) -> None:
        """The same for the joining views, which must not be taken past the level ones."""
        with self._writing():
            after, numbers = self._fold(_JOINING, self._joining, messages, offset)
            self._save(_JOINING, after, numbers)
            level, level_numbers = self._place(_LEVEL)
            if after.offset >= level.offset:
                if numbers != level_numbers:
                    raise UnavailableError(f"{', '.join(self._joining)} missed events in joining")
                self.tables, self._joining = self.tables | self._joining, {}
            self._save(_LEVEL, level, level_numbers)

    def _fold(
        self, lane: int, tables: dict[str, Table[Any]], messages: Sequence[Message], offset: int
    ) -> tuple[Mark, dict[str, int]]:
        """A view whose fold fails is taken out of `tables`, and the others go on."""

        def stop(failure: FoldError) -> None:
            _log.error("stopped a view", extra={"view": failure.view, "cause": str(failure)})
            self.failures[failure.view] = failure
            del tables[failure.view]

        before, numbers = self._place(lane)
        targets = {table.projection: table.rows() for table in tables.values()}
        fold, seq, records = Folder(targets, stop).fold, before.seq, []
        for message in messages:
            place = place_of(message)
            if is_next(record := decoded(message.value, decode_known, place), numbers, place):
                fold(record)
                records.append(record)
                seq = record.seq
        for table in list(tables.values()):
            changes = targets[table.projection].take_changes()
            try:
                if not table.projection.is_built_in:
                    _require_publishable(table, records, changes)
            except FoldError as failure:
                stop(failure)
            else:
                table.write(changes)
        offset, events = max(before.offset, offset), sum(numbers.values())
        return replace(before, offset=offset, seq=seq, events=events), numbers

    @contextmanager
    def still(self) -> Iterator[Mark]:
        """The rows hold still, at this mark."""
        with self._store.transaction():
            yield self._require_own()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._store.transaction(write=True), exact():
            self._require_own()
            yield

    def _require_own(self) -> Mark:
        mark = self.mark()
        if (mark.views, self._store.generations()) != (self._versions(), self._generations):
            raise UnavailableError(f"another worker has changed the views in {self._store.path}")
        return mark

    def _versions(self) -> dict[str, int]:
        return {topic: self._views[topic].version for topic in self.tables}

    def _place(self, lane: int) -> tuple[Mark, dict[str, int]]:
        """How far these views are folded, and the number reached in each stream."""
        sql = "select mark, streams from _places where lane = ?"
        mark, streams = self._store.db.execute(sql, [lane]).fetchone() or ("{}", "{}")
        decode = msgspec.json.decode
        return decode(mark, type=Mark), decode(streams, type=dict[str, int])

    def _save(self, lane: int, mark: Mark, numbers: dict[str, int]) -> None:
        pending = {
            topic: self.failures[topic].seq if topic in self.failures else 0
            for topic in self._views
            if topic not in self.tables
        }
        mark = replace(mark, views=self._versions(), pending=pending)
        values = [lane, *(msgspec.json.encode(each).decode() for each in (mark, numbers))]
        self._store.db.conn.execute("insert or replace into _places values (?, ?, ?)", values)


def _require_publishable(
    table: Table[Any], records: list[Record], changes: list[Change[Any]]
) -> None:
    """An added fold must make the same changes again, and rows that fit a message."""
    view = table.projection.name
    require_repeatable(view, changes, changes_by(table.projection, table.rows(), records))
    for _, key, seq, row in changes:
        if len(msgspec.json.encode((key, row))) > MAX_ROW_BYTES:
            cause = f"row {key[:60]!r} is over {MAX_ROW_BYTES:,} bytes, too large for a topic"
            raise FoldError(view, seq, cause)


def key_of(stream: str, key: str) -> bytes:
    """A row's key in its topic."""
    return f"{stream} {key}".encode()


def remove(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
