"""A table whose headings are the fields of commands, one command to a row."""

import difflib
from collections.abc import Iterator
from functools import cache
from typing import Any

from msgspec import inspect

from novate.gateways.commands.drafts import Draft
from novate.gateways.commands.fields import Field, field_named, fields_of, put, value_of
from novate.gateways.formats.cells import COVERED, Row
from novate.gateways.formats.options import Options
from novate.gateways.formats.spelling import Spelling, quoted, unit_of
from novate.gateways.formats.tables import Table, key
from novate_events.catalogue import COMMANDS

_TYPES = {key(name): name for name in COMMANDS}


def is_heading(name: str) -> bool:
    return name == "type" or name in _headings()


@cache
def _headings() -> set[str]:
    return {name for command in COMMANDS for name in fields_of(command)}


def row_drafts(table: Table, options: Options) -> Iterator[Draft]:
    """Rows that follow one another, and differ only in the item they add to a list, are joined."""
    pending: Draft | None = None
    for draft, listed in _Rows(table, options).drafts():
        if pending and listed and _has_room(pending.fields, draft.fields, listed):
            pending.fields[listed.name] += draft.fields[listed.name]
            place = f"{pending.place.rsplit(' to ', 1)[0]} to {draft.place.rsplit(' ', 1)[1]}"
            pending = pending._replace(place=place)
            continue
        if pending:
            yield pending
        pending = draft
    if pending:
        yield pending


def _has_room(first: dict[str, Any], other: dict[str, Any], listed: Field) -> bool:
    name, most = listed.name, getattr(listed.kind, "max_length", None)
    if not isinstance(first.get(name), list) or {**first, name: 0} != {**other, name: 0}:
        return False
    return most is None or len(first[name]) < most


class _Rows:
    def __init__(self, table: Table, options: Options) -> None:
        self._table, self._options = table, options
        ignored = set(map(key, options.ignore))
        self._type = None if "type" in ignored else table.find("type")
        self._columns = [
            column
            for column, name in enumerate(table.keys)
            if column != self._type
            and key(table.heading(column)) not in ignored
            and (name or not self._is_row_count(column))
        ]
        # Which columns hold numbers and dates must be known before the first row is read.
        kinds = {self._kind(row) for row in self._rows()}
        self._fields = {
            kind: {column: field_named(kind, table.names[column]) for column in self._columns}
            for kind in kinds
        }
        self._spelling = Spelling(
            table,
            options,
            self._holding(inspect.DecimalType, inspect.IntType),
            self._holding(inspect.DateType, inspect.DateTimeType),
        )

    def drafts(self) -> Iterator[tuple[Draft, Field | None]]:
        """Each row's fields, and the list of the command to which it adds an item."""
        has_warned = False
        for row in self._table.stream():
            if _is_comment(row):
                self._table.leave_out(row, "as a comment")
                continue
            if row.cells[0].startswith("#") and not has_warned:
                has_warned = True
                place = f"{self._table.name}, row {row.number}"
                self._options.warn(f"{place}: it starts with #, but has cells, so it is no comment")
            kind = self._kind(row)
            fields: dict[str, Any] = {"type": kind}
            listed, units = None, []
            for column, field in self._fields[kind].items():
                if not (text := row.cells[column]):
                    if text is COVERED and field:
                        cause = "is merged with the cell on its left. Split them."
                        raise self._table.fault(row, column, cause)
                    continue
                try:
                    if field is None:
                        raise ValueError(self._unknown(kind, column))
                    if (value := value_of(text, field, self._spelling)) is None:
                        continue
                    put(fields, field.path, value)
                except ValueError as error:
                    raise self._table.fault(row, column, str(error)) from None
                if field.path[1:2] == (0,):
                    listed = fields_of(kind)[key(str(field.path[0]))]
                if isinstance(field.kind, inspect.DecimalType) and (unit := unit_of(text)):
                    units.append((column, unit))
            for column, unit in units:
                self._require_unit(row, column, unit, fields)
            yield Draft(f"{self._table.name}, row {row.number}", fields), listed

    def _rows(self) -> Iterator[Row]:
        return (row for row in self._table.regular(self._table.stream()) if not _is_comment(row))

    def _kind(self, row: Row) -> str:
        given = "" if self._type is None else row.cells[self._type]
        if given.startswith("#"):
            cause = f"{quoted(given)} starts with #. Delete the row, or that mark."
            raise self._table.fault(row, self._type, cause)
        if found := _TYPES.get(key(given or self._options.type or "")):
            return found
        if given:
            near = difflib.get_close_matches(given[:60].lower(), COMMANDS, n=1)
            advice = f"; did you mean {near[0]}?" if near else ""
            raise self._table.fault(
                row, self._type, f"no command is called {quoted(given)}{advice}"
            )
        if self._type is not None:
            raise self._table.fault(row, self._type, "is missing")
        headings = [self._table.names[c] for c in self._columns if self._table.keys[c]]
        fitting = [kind for kind in COMMANDS if all(field_named(kind, h) for h in headings)]
        advice = f", such as {' or '.join(fitting[:4])}" if fitting else ""
        cause = f"no column is called type. Add one, or pass --type with the command{advice}."
        raise self._table.fault(self._table.header, None, cause)

    def _holding(self, *kinds: type[inspect.Type]) -> set[int]:
        by_kind = self._fields.values()
        return {c for fields in by_kind for c, f in fields.items() if f and f.holds(*kinds)}

    def _is_row_count(self, column: int) -> bool:
        """Data frames are saved with their index in a first column that has no heading."""
        return column == 0 and any(
            all(row.cells[0] == str(n) for n, row in enumerate(self._rows(), start))
            for start in (0, 1)
        )

    def _unknown(self, kind: str, column: int) -> str:
        heading = self._table.names[column] or f"column {column + 1}"
        names = [field.name for field in fields_of(kind).values()]
        near = difflib.get_close_matches(heading[:60].lower(), names, n=1)
        guess = f" Did you mean {near[0]}?" if near else ""
        own = self._table.heading(column)
        if heading != self._table.header.cells[column] and self._table.names[column]:
            return f"is mapped to {quoted(heading)}, which is not a field of {kind}.{guess}"
        mapping = quoted(f"{own}={near[0] if near else 'FIELD'}")
        return f"is not a field of {kind}.{guess} Pass --map {mapping}, or --ignore {quoted(own)}."

    def _require_unit(self, row: Row, column: int, unit: str, fields: dict[str, Any]) -> None:
        """A currency beside a number is dropped only if the command is in that currency."""
        known = {**self._options.defaults, **fields}
        stated = known.get("currency") or known.get("asset")
        if unit != (str(stated).upper() if stated else None if "product" in known else "EUR"):
            cause = f"is in {unit}, and the command {f'in {stated}' if stated else 'may not be'}"
            raise self._table.fault(row, column, f"{quoted(row.cells[column])} {cause}")


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(row.cells[1:])
