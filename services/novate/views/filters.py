"""Which rows a question is about."""

import difflib
import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, get_type_hints

import msgspec

from novate.errors import InputError
from novate_events.ids import HOUSE
from novate_projections.catalogue import projections
from novate_projections.fold import Projection, Row

_MAX_VALUE = 300


def known_projections() -> dict[str, Projection[Any]]:
    try:
        return projections()
    except (ImportError, ValueError) as error:
        raise InputError(f"NOVATE_PROJECTIONS: {error}") from error


def projection_named(name: str) -> Projection[Any]:
    known = known_projections()
    if name not in known:
        near = difflib.get_close_matches(name, known, n=1)
        hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(known)}"
        raise InputError(f"no view is called {name[:60]!r}; {hint}")
    return known[name]


def stream_of(account: str) -> str:
    """The stream that posts to an account, the house's accounts facing a member included."""
    found = re.match(f"(?:{HOUSE}/)?([A-Z0-9]{{3}})/", account)
    return found[1] if found else HOUSE


class Filter:
    """Columns that must equal given values. `member` works on every view."""

    def __init__(self, projection: Projection[Any], where: Mapping[str, object] | None) -> None:
        self._wanted = {column: str(value) for column, value in (where or {}).items()}
        self.stream = self._wanted.pop("member", None)
        columns = projection.row.__struct_fields__
        for column, value in self._wanted.items():
            if column not in columns:
                known = ", ".join(columns)
                raise InputError(f"{projection.name} has no column {column[:60]!r}; it has {known}")
            if len(value) > _MAX_VALUE or not value.isprintable():
                raise InputError(f"{column}: a filter is up to {_MAX_VALUE} printable characters")
        if self.stream is None and "account" in self._wanted:
            self.stream = stream_of(self._wanted["account"])
        keyed = (c for c in projection.prefixes if c in self._wanted)
        self.prefix = next((projection.prefixes[c](self._wanted[c]) for c in keyed), "")
        types = get_type_hints(projection.row) if self._wanted else {}
        self.text = {c: value for c, value in self._wanted.items() if types[c] in (str, str | None)}
        """The part that SQLite can test exactly."""

    def matches(self, stream: str, row: Row) -> bool:
        return self.stream in (None, stream) and all(
            _equal(getattr(row, column), value) for column, value in self._wanted.items()
        )


def _equal(cell: object, text: str) -> bool:
    if isinstance(cell, Decimal):
        try:
            return cell == Decimal(text)
        except InvalidOperation:
            return False
    if isinstance(cell, bool):
        return text.lower() == str(cell).lower()
    return text == ("" if cell is None else str(msgspec.to_builtins(cell)))
