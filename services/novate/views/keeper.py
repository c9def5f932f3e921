"""Keeping the stored projections level with the journal, and rebuilding them."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from novate.errors import NovateError, UnavailableError
from novate.journal.chain import Head
from novate.journal.sqlite import RecordFile
from novate_events.money import exact
from novate_events.record import digest
from novate_projections.fold import Folder, Projection
from novate_projections.store import Store, Table

FILE = "projections.sqlite"
SPAN = 2000
"""Events between kept versions. A question about the past folds about this many at most."""

SPANS_A_SAVE = 10

Progress = Callable[[int, int], None]
"""Told how many events are done, and of how many."""


class DamagedProjectionsError(NovateError):
    code = "damaged"


@contextmanager
def translated(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        advice = "; run `novate rebuild`" if "no such" in str(error) else ""
        raise UnavailableError(f"{folder / FILE}: {error}{advice}") from error
    except (sqlite3.DatabaseError, msgspec.DecodeError, LookupError) as error:
        message = f"{folder / FILE} is damaged ({error}); run `novate rebuild`"
        raise DamagedProjectionsError(message) from error


def catch_up(
    store: Store, journal: RecordFile, projection: Projection[Any], upto: int, progress: Progress
) -> None:
    """Fold what a projection has not yet seen. One of another version or journal starts anew."""
    while True:
        table = store.table(projection)
        if table and not journal.holds(Head(table.seq, table.digest)):
            table = None
        if table and table.seq >= upto:
            return
        with store.transaction(write=True):
            latest = store.table(projection)
            if latest is None or not journal.holds(Head(latest.seq, latest.digest)):
                latest = store.create(projection)
                store.go_live(latest)
            _fold_spans(journal, [latest], upto)
            latest.save()
        progress(latest.seq, upto)


def rebuild(
    store: Store, journal: RecordFile, wanted: Sequence[Projection[Any]], progress: Progress
) -> None:
    """Fold new generations beside the live ones, which readers go on using, and then swap."""
    with store.transaction(write=True):
        tables = [store.create(projection) for projection in wanted]
    while True:
        head = journal.head().seq
        # Folding needs no write lock, and meanwhile a reader that must catch up can have it.
        with store.transaction():
            _require_current(store, tables)
            _fold_spans(journal, tables, head)
        with store.transaction(write=True):
            _require_current(store, tables)
            for table in tables:
                table.save()
            if tables[0].seq == head:
                for table in tables:
                    store.go_live(table, overtaking=True)
                return
        progress(tables[0].seq, head)


def _require_current(store: Store, tables: Sequence[Table[Any]]) -> None:
    if not {table.generation for table in tables} <= store.generations():
        raise UnavailableError("a later rebuild has overtaken this one")


def _fold_spans(journal: RecordFile, tables: Sequence[Table[Any]], upto: int) -> None:
    """Fold the next few spans, for tables that all stand at one position."""
    targets = {table.projection: table.rows() for table in tables}
    fold = Folder(targets).fold
    for _ in range(SPANS_A_SAVE):
        if (start := tables[0].seq) >= upto:
            return
        end = journal.end_of_command(min(start + SPAN, upto))
        with exact():
            for record in journal.records(start, end):
                fold(record)
        last = digest(next(journal.stored(end - 1, end)))
        for table in tables:
            table.end_span(targets[table.projection], end, last)


def remove(folder: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        (folder / f"{FILE}{suffix}").unlink(missing_ok=True)
