"""A view's rows at a moment: from the store and one span's fold, or from the whole journal."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from heapq import merge
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from msgspec import Struct, structs

from novate.errors import InputError, ProjectionError
from novate.journal.sqlite import RecordFile
from novate.views.columns import SCALARS, column_named
from novate.views.filters import Filter
from novate.views.moments import AsOf, Moment, as_of, opening, parse, require_in_range
from novate_events.money import exact
from novate_events.record import Record
from novate_projections.fold import MEMOS, Folder, FoldError, Projection, Row, Rows, shown, totalled

if TYPE_CHECKING:
    from novate_projections.store import Table

Found = tuple[str, str, Row]
"""A row, after its stream and its key."""

Order = str | Sequence[str]
"""Columns to sort by, as a list or with commas. A leading `-` sorts from the greatest down."""


class View(Struct, frozen=True):
    """Rows as of an event. If a limit cut them short, pass `next` as `after` to go on."""

    as_of: AsOf
    columns: tuple[str, ...]
    rows: list[dict[str, Any]]
    next: str | None = None


@contextmanager
def naming_the_fold() -> Iterator[None]:
    """A fold's failure, as one of Novate's errors."""
    try:
        yield
    except FoldError as error:
        raise ProjectionError(error.view, error.seq, str(error)) from error


def rows_at(
    table: "Table[Any]", journal: RecordFile, seq: int, wanted: Filter, after: str | None = None
) -> Iterator[Found]:
    """The matching rows in the order of their streams and keys, from a place on."""
    stream, _, key = (after or "").partition(" ")
    if not table.projection.totals or wanted.stream:
        found = shares_at(table, journal, seq, wanted, after=(stream, key))
    else:
        with exact():
            shares = shares_at(table, journal, seq, Filter(table.projection, None))
            totals = totalled(table.projection, shares)
            found = (each for each in totals if not after or each[1] > key)
    return (each for each in found if wanted.matches(each[0], each[2]))


def shares_at(
    table: "Table[Any]",
    journal: RecordFile,
    seq: int,
    wanted: Filter,
    after: tuple[str, str] = ("", ""),
) -> Iterator[Found]:
    """Each stream's own rows, of which `wanted` has only ruled out some."""
    span = table.span(seq)
    edge = span[0] if span and seq < span[1] else seq
    rows = table.rows(edge)
    fold = Folder({table.projection: rows}).fold
    with exact():
        for record in journal.records(edge, seq):
            if wanted.stream in (None, record.stream):
                fold(record)
    newer = {(s, k): row for s, k, _, row in rows.take_changes() if s < MEMOS}
    stored = table.select(
        at=edge, stream=wanted.stream, prefix=wanted.prefix, equal=wanted.text, after=after
    )
    return merge(
        (each for each in stored if each[:2] not in newer),
        sorted((*place, row) for place, row in newer.items() if row and place > after),
    )


def replay(
    projection: Projection[Any],
    records: Iterable[Record],
    head: int,
    moment: Moment | None,
    value_date: date | None,
) -> tuple[AsOf, list[Found]]:
    """Fold from the first event in memory. With `value_date`, leave out what has a later one."""
    source = iter(records)
    command = [next(source)]
    zone = ZoneInfo(opening(command[0]).rulebook.zone)
    wanted = head if moment is None else parse(moment, zone)
    if isinstance(wanted, int):
        require_in_range(wanted, head)
    rows: Rows[Any] = Rows()
    fold, last = Folder({projection: rows}).fold, None
    by_time = isinstance(wanted, datetime)
    with exact(), naming_the_fold():
        for record in source:
            if (record.at if by_time else record.seq) > wanted:  # type: ignore[operator]
                break
            command.append(record)
            if record.last:
                for each in command:
                    if value_date is None or each.value_date <= value_date:
                        fold(each)
                last, command = record, []
            if record.seq == wanted and wanted != head:
                # The next event may be damaged, and has no bearing on this answer.
                break
    found = shown(rows.take_changes())
    with exact():
        found = totalled(projection, found) if projection.totals else found
    return as_of(last, wanted, zone), found


def dated_by(projection: Projection[Any]) -> str:
    """The column that holds a view's value date."""
    for column in ("value_date", "date", "day"):
        if column in projection.row.__struct_fields__:
            return column
    raise InputError(
        f"{projection.name} has no value dates; for the end of a day, use as-of with a date"
    )


def has_value_by(day: date, row: Row, column: str) -> bool:
    """A row with no value date has no value yet."""
    cell = getattr(row, column)
    if cell is not None and type(cell) is not date:
        raise InputError(f"{column}: does not hold dates, so there are no value dates to go by")
    return cell is not None and cell <= day


def ordering(projection: Projection[Any], order: Order) -> list[tuple[str, bool]]:
    """Each column of an order, and whether it descends."""
    names = [
        name.strip()
        for each in ([order] if isinstance(order, str) else order)
        for name in each.split(",")
    ]
    columns = [(name.removeprefix("-"), name.startswith("-")) for name in names]
    for name, _ in columns:
        if column_named(projection, name).kind not in SCALARS:
            raise InputError(f"{name}: holds several values, and so gives no order")
    return columns


def in_order(
    found: Iterable[Found], columns: Sequence[tuple[str, bool]], after: str | None
) -> list[Found]:
    """Empty cells come last, and ties keep the view's own order. `after` names a row to follow."""
    rows = list(found)
    for name, descends in reversed(columns):
        filled = [each for each in rows if getattr(each[2], name) is not None]
        filled.sort(key=lambda each: getattr(each[2], name), reverse=descends)
        rows = filled + [each for each in rows if getattr(each[2], name) is None]
    if not after:
        return rows
    for number, (stream, key, _) in enumerate(rows, 1):
        if f"{stream} {key}" == after:
            return rows[number:]
    raise InputError("the cursor's row is not in this answer; ask as of the first page's event")


def as_view(
    projection: Projection[Any], moment: AsOf, found: Iterable[Found], limit: int | None = None
) -> View:
    if limit is not None and limit < 1:
        raise InputError("a limit is at least 1")
    rows: list[dict[str, Any]] = []
    columns, cursor = projection.row.__struct_fields__, None
    for stream, key, row in found:
        if len(rows) == limit:
            return View(moment, columns, rows, cursor)
        rows.append(structs.asdict(row))
        cursor = f"{stream} {key}"
    return View(moment, columns, rows)
