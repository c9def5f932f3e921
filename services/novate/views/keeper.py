"""Keeping the stored projections level with the journal, and rebuilding them."""

import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from novate.errors import DamagedError, NovateError, ProjectionError, UnavailableError
from novate.journal.chain import Head
from novate.journal.shares import Share, divided
from novate.journal.sqlite import RecordFile
from novate.second_core import is_worthwhile, second_core
from novate.views import other_chains
from novate.views.reading import naming_the_fold
from novate_events.money import exact
from novate_events.record import digest
from novate_projections.catalogue import projections
from novate_projections.fold import Folder, FoldError, Projection, changes_by, require_repeatable
from novate_projections.store import Store, Table

FILE = "projections.sqlite"
SPAN = 2000
"""Events between kept versions. A question about the past folds about this many at most."""

SPANS_A_SAVE = 10
_OUR_PART = 0.53
"""Of a rebuild on two cores. The second has a process to start first."""

Progress = Callable[[int, int], None]
"""Told how many events are done, and of how many."""


class DamagedProjectionsError(NovateError):
    code = "damaged"


@contextmanager
def translated(folder: Path) -> Iterator[None]:
    try:
        with naming_the_fold():
            yield
    except sqlite3.OperationalError as error:
        advice = "; run `novate rebuild`" if "no such" in str(error) else ""
        raise UnavailableError(f"{folder / FILE}: {error}{advice}") from error
    except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
        message = f"{folder / FILE} is damaged ({error}); run `novate rebuild`"
        raise DamagedProjectionsError(message) from error


def usable(store: Store, journal: RecordFile, projection: Projection[Any]) -> Table[Any] | None:
    """The stored rows, unless another fold made them, or made them of another journal."""
    table = store.table(projection)
    if table and table.is_of_this_source and journal.holds(Head(table.seq, table.digest)):
        return table
    return None


def catch_up(
    store: Store, journal: RecordFile, projection: Projection[Any], upto: int, progress: Progress
) -> None:
    """Fold what a projection has not yet seen. One that is not `usable` starts anew."""
    while True:
        table = usable(store, journal, projection)
        if table and table.seq >= upto:
            return
        with store.transaction(write=True):
            latest = usable(store, journal, projection)
            if latest is None and store.swap_in(projection):
                latest = usable(store, journal, projection)
            if latest is None:
                other_chains.keep_evidence(store, journal)
                latest = store.create(projection)
                store.go_live(latest)
            if failures := _fold_spans(journal, [latest], upto):
                raise failures[0]
            latest.save()
        progress(latest.seq, upto)


def rebuild(
    store: Store, journal: RecordFile, wanted: Sequence[Projection[Any]], progress: Progress
) -> None:
    """Fold new generations beside the live ones, which readers go on using, and then swap.

    A fold that fails keeps its old rows, and is raised once the others have been swapped in.
    """
    tables, failures = [], []
    with store.transaction(write=True):
        other_chains.keep_evidence(store, journal)
        for projection in wanted:
            try:
                tables.append(store.create(projection))
            except FoldError as failure:
                failures.append(failure)
    is_long = tables and is_worthwhile(journal.head().seq)
    if is_long and not _filled_on_two_cores(store, journal, tables, progress):
        with store.transaction(write=True):
            _require_current(store, tables)
            # Made before the old ones go, so that no number is used twice.
            spoilt, tables = tables, [store.create(table.projection) for table in tables]
            for table in spoilt:
                store.discard(table.projection.name, table.generation)
    while tables:
        head = journal.head().seq
        # Folding needs no write lock, and meanwhile a reader that must catch up can have it.
        with store.transaction():
            _require_current(store, tables)
            failures += _fold_spans(journal, tables, head)
        with store.transaction(write=True):
            _require_current(store, tables)
            for table in list(tables):
                if any(failure.view == table.projection.name for failure in failures):
                    store.discard(table.projection.name, table.generation)
                    tables.remove(table)
                else:
                    table.save()
            if not tables or tables[0].seq == head:
                for table in tables:
                    store.go_live(table, overtaking=True)
                break
        progress(tables[0].seq, head)
    if failures:
        others = [f"The other {len(tables)} were rebuilt."] if tables else []
        message = "\n".join([*map(str, failures), *others])
        raise ProjectionError(failures[0].view, failures[0].seq, message)


def _filled_on_two_cores(
    store: Store, journal: RecordFile, tables: Sequence[Table[Any]], progress: Progress
) -> bool:
    """Each core folds half of the streams into the same new tables. False if they are spoilt."""
    head, (ours, theirs) = journal.head().seq, divided(journal, _OUR_PART)
    generations = {table.projection.name: table.generation for table in tables}
    with second_core() as other:
        other.start(_fill_elsewhere, store.path, journal.path, generations, head, theirs)
        try:
            _fill(store, journal, tables, upto=head, share=ours, progress=progress)
        except (FoldError, DamagedError):
            return False
        return other.has_succeeded()


def _fill_elsewhere(
    path: Path, journal: Path, generations: Mapping[str, int], upto: int, share: Share
) -> None:
    store = Store(path)
    tables = [store.unfinished(projections()[name], n) for name, n in generations.items()]
    _fill(store, RecordFile(journal), tables, upto=upto, share=share, progress=lambda *_: None)


def _fill(
    store: Store,
    journal: RecordFile,
    tables: Sequence[Table[Any]],
    *,
    upto: int,
    share: Share,
    progress: Progress,
) -> None:
    while tables[0].seq < upto:
        with store.transaction():
            _require_current(store, tables)
            if failures := _fold_spans(journal, tables, upto, share):
                raise failures[0]
        with store.transaction(write=True):
            _require_current(store, tables)
            for table in tables:
                table.save()
        progress(tables[0].seq, upto)


def _require_current(store: Store, tables: Sequence[Table[Any]]) -> None:
    if not {table.generation for table in tables} <= store.generations():
        raise UnavailableError("a later rebuild has overtaken this one")


def _fold_spans(
    journal: RecordFile, tables: Sequence[Table[Any]], upto: int, share: Share | None = None
) -> list[FoldError]:
    """Fold the next few spans, for tables that all stand at one position. Returns those that fail.

    An added fold is run twice, which shows up one that reads a clock or keeps state of its own.
    """
    failures: list[FoldError] = []
    targets = {table.projection: table.rows() for table in tables}
    fold, start = Folder(targets, failures.append).fold, tables[0].seq
    twins = {t.projection: t.rows() for t in tables if not t.projection.is_built_in}
    for _ in range(SPANS_A_SAVE):
        if start >= upto or not tables:
            break
        end = journal.end_of_command(min(start + SPAN, upto))
        source = share.records(journal, start, end) if share else journal.records(start, end)
        # A record is quickest to fold as it is read, while the processor's cache still has it.
        records = list(source) if twins else []
        with exact():
            for record in records or source:
                fold(record)
        last, start = digest(next(journal.stored(end - 1, end))), end
        tables = [t for t in tables if all(f.view != t.projection.name for f in failures)]
        for table in tables:
            projection, changes = table.projection, targets[table.projection].take_changes()
            try:
                if projection in twins:
                    again = changes_by(projection, twins[projection], records)
                    require_repeatable(projection.name, changes, again)
                table.end_span(changes, end, last)
            except FoldError as failure:
                failures.append(failure)
    return failures


def remove(folder: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        (folder / f"{FILE}{suffix}").unlink(missing_ok=True)
