"""Folding each stored projection afresh, over the same spans, so that all versions must agree."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Any

from novate.errors import DamagedError, NovateError
from novate.journal.chain import Head
from novate.journal.shares import WHOLE, Share, divided
from novate.journal.sqlite import RecordFile
from novate.second_core import is_worthwhile, second_core
from novate.views.filters import known_projections
from novate.views.keeper import SPAN, SPANS_A_SAVE
from novate_events.money import exact
from novate_events.record import NO_DIGEST, Record
from novate_projections.fold import MEMOS, Folder
from novate_projections.store import Store, Table

_OUR_PART = 0.2
"""Of the streams, on two cores. The first has the journal's own checks to make as well."""


def stored_tables(store: Store) -> list[Table[Any]]:
    tables = (store.table(each) for each in known_projections().values())
    return [table for table in tables if table and table.is_of_this_source]


@contextmanager
def refolding(tables: list[Table[Any]], journal: RecordFile, path: Path) -> Iterator["Refold"]:
    """Give it every record in order, and then `compare`. `path` is the tables' store.

    A second core may take some of the streams. Those are answered for when the block ends.
    """
    tables = [table for table in tables if journal.holds(Head(table.seq, table.digest))]
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory("", "verify-", path.parent)))
        ours, other = WHOLE, None
        if is_worthwhile(_reach(tables)):
            ours, theirs = divided(journal, _OUR_PART)
            other = stack.enter_context(second_core())
            sources = {table.projection.name: table.projection.fingerprint for table in tables}
            other.start(_check_elsewhere, path, journal.path, sources, theirs, scratch / "theirs")
        with _refold(tables, ours, scratch / "ours") as refold:
            yield refold
        if other and not other.has_succeeded():
            records = journal.records(0, _reach(tables))
            _check(tables, records, theirs, scratch / "again")


def _reach(tables: list[Table[Any]]) -> int:
    return max((table.seq for table in tables), default=0)


def _check_elsewhere(
    path: Path, journal: Path, sources: dict[str, str], share: Share, scratch: Path
) -> None:
    """The tables are read a moment later than the first core read them, and may have grown."""
    store = Store(path)
    with store.transaction():
        tables = [table for table in stored_tables(store) if table.projection.name in sources]
        if {table.projection.name: table.projection.fingerprint for table in tables} != sources:
            raise NovateError("the folds are not the same in both processes")
        _check(tables, share.records(RecordFile(journal), 0, _reach(tables)), share, scratch)


def _check(
    tables: list[Table[Any]], records: Iterable[Record], share: Share, scratch: Path
) -> None:
    with _refold(tables, share, scratch) as refold, exact():
        for record in records:
            refold.fold(record)
        refold.compare()


@contextmanager
def _refold(tables: list[Table[Any]], share: Share, scratch: Path) -> Iterator["Refold"]:
    with closing(Store(scratch)) as fresh:
        # Nothing here is kept, so nothing is committed, and nothing need reach the disk.
        fresh.db.execute("pragma synchronous = off")
        fresh.db.execute("begin")
        yield Refold(tables, share, fresh)


class Refold:
    """Holds one share of some stored tables against the same rows, folded into a fresh store."""

    def __init__(self, tables: list[Table[Any]], share: Share, fresh: Store) -> None:
        self._share = share
        self._pairs = [(table, fresh.create(table.projection)) for table in tables]
        self._ends = sorted(
            (last, place)
            for place, table in enumerate(tables)
            for last in {*table.span_ends(), table.seq}
        )[::-1]
        self._rows = {new.projection: new.rows() for _, new in self._pairs}
        self._saved = [0] * len(tables)
        self._folder = Folder(self._rows)

    def fold(self, record: Record) -> None:
        while self._ends and self._ends[-1][0] < record.seq:
            self._end_span()
        if self._share.has(record.stream):
            self._folder.fold(record)

    def _end_span(self) -> None:
        last, place = self._ends.pop()
        old, new = self._pairs[place]
        if new.projection not in self._rows:
            return
        new.end_span(self._rows[new.projection].take_changes(), last, NO_DIGEST)
        if last >= min(old.seq, self._saved[place] + SPAN * SPANS_A_SAVE):
            new.save()
            self._saved[place], self._rows[new.projection] = last, new.rows()
            if last >= old.seq:
                del self._rows[new.projection]
            self._folder = Folder(self._rows)

    def compare(self) -> None:
        while self._ends:
            self._end_span()
        for old, new in self._pairs:
            for stream in sorted(old.stored_streams() | new.stored_streams(), key=str):
                if self._share.has(str(stream).removeprefix(MEMOS)):
                    _require_same(old, new, stream)


def _require_same(old: Table[Any], new: Table[Any], stream: object) -> None:
    for stored, folded in zip_longest(old.everything(stream), new.everything(stream)):
        if stored != folded:
            key, seq, _ = min((each for each in (stored, folded) if each), key=lambda e: e[:2])
            name = old.projection.name
            cause = f"the stored {name} row {key!r} differs from a replay"
            raise DamagedError(seq, f"{cause}; run `novate rebuild {name}`")
