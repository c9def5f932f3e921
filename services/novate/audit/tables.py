"""The views and the postings at one moment, as typed tables in DuckDB."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import msgspec
from duckdb import DuckDBPyConnection
from msgspec import Struct

from novate.errors import InputError
from novate.journal.sqlite import RecordFile
from novate.views import reading
from novate.views.filters import known_projections, projection_named
from novate_events.base import type_name
from novate_projections.fold import Projection

RowsOf = Callable[[Projection[Any]], AbstractContextManager[Iterator[reading.Found]]]

POSTINGS = "postings"
_DIGITS = 38
"""The most that a decimal has in DuckDB."""

_TYPES = {
    str: "varchar",
    bool: "boolean",
    int: "bigint",
    float: "double",
    date: "date",
    datetime: "timestamptz",
}


class _Posting(Struct, gc=False):
    seq: int
    recorded_at: datetime
    value_date: date
    stream: str
    account: str
    book: str
    asset: str
    amount: Decimal
    event: str
    clause: str
    command_id: str
    actor: str


def table_names() -> list[str]:
    return list(dict.fromkeys([*known_projections(), POSTINGS]))


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Tables:
    """Rows pass through a file in `scratch`, so that a large table is never held in Python."""

    def __init__(self, rows_of: RowsOf, file: RecordFile, seq: int) -> None:
        self._rows_of, self._file, self._seq = rows_of, file, seq

    def load(self, name: str, database: DuckDBPyConnection, scratch: Path) -> None:
        path = scratch / "rows.jsonl"
        if name == POSTINGS and name not in known_projections():
            columns = _written(path, name, _Posting, self._postings())
        else:
            view = projection_named(name)
            with self._rows_of(view) as found:
                columns = _written(path, name, view.row, (row for _, _, row in found))
        source = "read_json(?, format = 'newline_delimited', columns = ?)"
        database.execute(f"create table {quoted(name)} as from {source}", [str(path), columns])

    def _postings(self) -> Iterator[_Posting]:
        for record in self._file.records(0, self._seq):
            for each in record.event.postings:
                yield _Posting(
                    seq=record.seq,
                    recorded_at=record.at,
                    value_date=record.value_date,
                    stream=record.stream,
                    account=each.account,
                    book=each.book,
                    asset=each.asset,
                    amount=each.amount,
                    event=type_name(type(record.event)),
                    clause=record.event.clause,
                    command_id=record.command_id,
                    actor=record.actor,
                )


def _written(path: Path, table: str, kind: type[Struct], rows: Iterable[Struct]) -> dict[str, str]:
    """Write rows as JSON lines. Returns the columns' types, with room for every decimal seen."""
    hints, encode = get_type_hints(kind), msgspec.json.Encoder().encode
    names = kind.__struct_fields__
    places = {name: 2 for name in names if "decimal" in _type(hints[name], 2)}
    whole = dict.fromkeys(places, 1)
    with path.open("wb") as target:
        for row in rows:
            for name in places:
                for figure in _figures(getattr(row, name)):
                    places[name] = max(places[name], -int(figure.as_tuple().exponent))
                    whole[name] = max(whole[name], figure.adjusted() + 1)
            target.write(encode(msgspec.structs.asdict(row)) + b"\n")
    for name in places:
        if whole[name] + places[name] > _DIGITS:
            raise InputError(f"{table}.{name}: needs over {_DIGITS} digits; round it in its fold")
    return {name: _type(hints[name], places.get(name, 2)) for name in names}


def _figures(cell: object) -> list[Decimal]:
    if isinstance(cell, Decimal):
        return [cell] if cell.is_finite() else []
    if isinstance(cell, dict):
        cell = [*cell, *cell.values()]
    if isinstance(cell, list | tuple | set | frozenset):
        return [each for item in cell for each in _figures(item)]
    return []


def _type(hint: Any, places: int) -> str:
    """What has no closer type is JSON, in which a decimal is a string."""
    origin = get_origin(hint)
    parts = [each for each in get_args(hint) if each not in (NoneType, ...)]
    if origin is Literal:
        origin, parts = Union, list({type(word) for word in parts if word is not None})
    if origin in (Union, UnionType) and len(parts) == 1:
        return _type(parts[0], places)
    if origin in (tuple, list, set, frozenset) and len(parts) == 1:
        return f"{_type(parts[0], places)}[]"
    if origin is dict:
        return f"map({_type(parts[0], places)}, {_type(parts[1], places)})"
    return f"decimal({_DIGITS}, {places})" if hint is Decimal else _TYPES.get(hint, "json")
