"""Which rows a question is about."""

import difflib
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal, InvalidOperation
from itertools import permutations
from typing import Any, NamedTuple

import msgspec

from novate.errors import InputError
from novate.views.columns import SCALARS, Column, column_named, columns_of
from novate_events.ids import HOUSE
from novate_projections.added import LoadError
from novate_projections.catalogue import projections
from novate_projections.fold import Projection, Row
from novate_projections.vocabulary import words_of

_MAX_VALUE = 300
_UNPLANNED_SLOTS = ("exceptional", "intraday")

SIGNS = {"gte": ">=", "lte": "<=", "ne": "!=", "gt": ">", "lt": "<", "eq": "="}
"""Each comparison's suffix in Python and the API, and its sign on the command line."""

COMPARISONS: dict[str, Callable[[Any, Any], object]] = {
    "gte": operator.ge,
    "lte": operator.le,
    "ne": operator.ne,
    "gt": operator.gt,
    "lt": operator.lt,
    "eq": operator.eq,
}


class _Test(NamedTuple):
    column: str
    comparison: str
    value: Any
    text: str


def _number(text: str) -> Decimal:
    if not (number := Decimal(text)).is_finite():
        raise ValueError(text)
    return number


def _time_or_day(text: str) -> date:
    if len(text) <= 10:
        return date.fromisoformat(text)
    # In a URL, a plus sign that was not escaped arrives as a space.
    moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d) (?=\d\d:\d\d$)", "+", text))
    if moment.tzinfo is None:
        raise ValueError(text)
    return moment


_READERS: dict[type, tuple[Callable[[str], object], str]] = {
    Decimal: (_number, "a number, such as 1234.50"),
    float: (float, "a number, such as 1234.50"),
    int: (int, "a whole number"),
    bool: (lambda text: {"true": True, "false": False}[text.lower()], "true or false"),
    date: (date.fromisoformat, "a date, such as 2025-06-03"),
    datetime: (_time_or_day, "a time with its offset, such as 2025-06-03T10:00:00+02:00"),
}

WORD_COLUMNS = (
    "book",
    "code",
    "group",
    "kind",
    "layer",
    "method",
    "origin",
    "slot",
    "status",
    "structure",
)
"""Columns of the built-in views that hold one of the rules' own words."""

_MEMBER = f"(?:[A-Z0-9]{{3}}|{HOUSE})"
_LOWER_CASE = "[a-z0-9_]*", "a lower-case word with underscores"
_SHAPES = {
    "member": (_MEMBER, "a member's code of three capitals or digits"),
    "account": (f"(?:{_MEMBER}(?:/.+)?)?", "an account, such as AAA/house"),
    "currency": ("(?:[A-Z]{3})?", "a currency code, such as EUR"),
    "asset": ("(?:[A-Z]{3}|[A-Z0-9]{12})?", "a currency code or an ISIN"),
    "isin": ("(?:[A-Z0-9]{12})?", "an ISIN"),
    "trade": ("(?:T[0-9]+)?", "a trade id, such as T12"),
    **dict.fromkeys(WORD_COLUMNS, _LOWER_CASE),
}
"""How the text in a built-in view's column of this name is always spelled."""


def known_projections() -> dict[str, Projection[Any]]:
    try:
        return projections()
    except LoadError as error:
        raise InputError(str(error)) from error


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


def split(name: str) -> tuple[str, str]:
    """The column and the comparison in a filter's name, such as `amount__gte`."""
    column, _, comparison = name.rpartition("__")
    return (column, comparison) if column and comparison in COMPARISONS else (name, "eq")


class Filter:
    """What columns must equal, or lie between. `member` works on every view.

    One that no row could ever match is refused. With a `zone`, a time may be compared to a day.
    With `slots`, those of the ledger's timetable, a slot's name is checked too.
    """

    def __init__(
        self,
        projection: Projection[Any],
        where: Mapping[str, object] | None,
        zone: tzinfo | None = None,
        slots: Sequence[str] = (),
    ) -> None:
        self._zone = zone
        self._tests = [
            _test(projection, name, "" if value is None else str(value), zone)
            for name, value in (where or {}).items()
        ]
        _require_room(self._tests)
        equal = {test.column: test for test in self._tests if test.comparison == "eq"}
        self.stream: str | None = equal.pop("member").text if "member" in equal else None
        if "account" in equal and projection.is_built_in:
            self.stream = self.stream or stream_of(equal["account"].text)
        if slots and projection.is_built_in:
            for test in self._tests:
                if test.column == "slot" and test.comparison in ("eq", "ne"):
                    _require_slot(test.text, slots)
        given = {column: test.value for column, test in equal.items() if test.text}
        keyed = (c for c in projection.prefixes if isinstance(given.get(c), str | int | date))
        self.prefix = next((projection.prefixes[c](str(given[c])) for c in keyed), "")
        self.text = {c: text for c, text in given.items() if columns_of(projection)[c].kind is str}
        """The part that SQLite can test exactly."""

    def matches(self, stream: str, row: Row) -> bool:
        return self.stream in (None, stream) and all(
            self._passes(stream if test.column == "member" else getattr(row, test.column), test)
            for test in self._tests
        )

    def _passes(self, cell: Any, test: _Test) -> bool:
        if test.comparison in ("eq", "ne") and (cell is None or isinstance(test.value, str)):
            return _reads_as(cell, test.text) == (test.comparison == "eq")
        if isinstance(cell, datetime) and type(test.value) is date:
            cell = cell.astimezone(self._zone).date()
        return cell is not None and bool(COMPARISONS[test.comparison](cell, test.value))


def _reads_as(cell: object, text: str) -> bool:
    """A list also matches each of its items."""
    if isinstance(cell, str):
        return cell == text
    if isinstance(cell, bool):
        return text.lower() == str(cell).lower()
    if isinstance(cell, Decimal):
        with suppress(InvalidOperation):
            return cell == Decimal(text)
    if isinstance(cell, tuple | list | set | frozenset) and (
        any(_reads_as(item, text) for item in cell) or not (cell or text)
    ):
        return True
    return text == ("" if cell is None else str(msgspec.to_builtins(cell)))


def _test(projection: Projection[Any], name: str, text: str, zone: tzinfo | None) -> _Test:
    column, comparison = split(name)
    described = Column(str) if column == "member" else column_named(projection, column)
    if len(text) > _MAX_VALUE or not text.isprintable():
        text.encode()  # Bytes that are not text have an error of their own.
        raise InputError(f"{column}: a filter is up to {_MAX_VALUE} printable characters")
    is_range = comparison not in ("eq", "ne")
    if is_range and described.kind not in SCALARS:
        raise InputError(f"{column}: holds several values, and so has no range")
    if not text and described.optional and not is_range:
        return _Test(column, comparison, text, text)
    if described.kind is str and not is_range:
        _require_possible(projection, column, described, text)
    if described.kind not in _READERS:
        return _Test(column, comparison, text, text)
    read, wording = _READERS[described.kind]
    try:
        value = read(text)
        if described.kind is datetime and type(value) is date and zone is None:
            raise ValueError(text)
    except (ValueError, ArithmeticError, KeyError):
        advice = f"; for a range, write {column}>=X, or {column}__gte" if text[:1] in "<>" else ""
        raise InputError(f"{column}: {text!r} is not {wording}{advice if text else ''}") from None
    return _Test(column, comparison, value, text)


def _require_possible(projection: Projection[Any], name: str, column: Column, text: str) -> None:
    if words := column.words or words_of(projection, name):
        if text not in words:
            raise InputError(f"{name}: is never {text!r}; it is one of {', '.join(sorted(words))}")
    elif name in _SHAPES and (projection.is_built_in or name == "member"):
        pattern, wording = _SHAPES[name]
        if not re.fullmatch(pattern, text):
            raise InputError(f"{name}: {text!r} is not {wording}")


def _require_slot(name: str, slots: Sequence[str]) -> None:
    """A slot outside the timetable is numbered from the second of its kind in a day."""
    stem = re.sub("(_again)?(_[0-9]+)?$", "", name, count=1)
    if name not in slots and stem not in (*slots, *_UNPLANNED_SLOTS):
        known = ", ".join([*slots, *_UNPLANNED_SLOTS])
        raise InputError(f"slot: is never {name!r}; it is one of {known}")


def _require_room(tests: list[_Test]) -> None:
    """Refuse bounds on one column that leave nothing between them."""
    for low, high in permutations(tests, 2):
        if low.column != high.column or type(low.value) is not type(high.value):
            continue
        pair = low.comparison, high.comparison
        if pair[0] in ("gt", "gte", "eq") and pair[1] in ("lt", "lte", "eq"):
            is_open = "gt" in pair or "lt" in pair
            is_empty = low.value > high.value or (is_open and low.value == high.value)
            if pair == ("gt", "lt") and type(low.value) in (int, date):
                is_empty = is_empty or high.value - low.value in (1, timedelta(days=1))
        else:
            is_empty = pair == ("eq", "ne") and low.value == high.value
        if is_empty:
            both = f"{SIGNS[pair[0]]} {low.text} and {SIGNS[pair[1]]} {high.text}"
            raise InputError(f"{low.column}: nothing is both {both}")
