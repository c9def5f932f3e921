"""What a projection is: a kind of row, and what each event does to the rows of its own stream."""

import sys
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from decimal import Decimal
from functools import cached_property, partial
from hashlib import sha256
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec
from msgspec import Struct

from novate_events.base import Event, type_name
from novate_events.money import exact
from novate_events.record import Record

NEXT = "_next"
"""While two versions of a projection are loaded, the higher has this after its name."""


class Row(Struct, kw_only=True):
    """A row of a view. `seq` is the last event that changed it."""

    seq: int = 0


class Memo(Row, gc=False):
    """Private. A figure that a built-in fold keeps beside its rows, and that no reader is shown."""

    amount: Decimal


MEMOS = "~"
"""Memos are stored under their stream's name with this before it, and so sort after all rows."""

R = TypeVar("R", bound=Row)
E = TypeVar("E", bound=Event)

Change = tuple[str, str, int, R | None]
"""A stream, a key, the event that last changed its row, and the row (None if dropped)."""


class FoldError(Exception):
    """A fold raised, or broke a rule. `view` names it, and `seq` the event that it stopped at."""

    def __init__(self, view: str, seq: int, cause: str) -> None:
        super().__init__(f"the view {view} stopped at event {seq}: {cause}")
        self.view, self.seq = view, seq


class _UnloadableError(Exception):
    """Carries a failure of the store through a handler, which is not to blame for it."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class Rows(Generic[R]):
    """The rows of the event's own stream. The same key in another stream is another row.

    `record` is the envelope of the event being folded.
    """

    __slots__ = ("_cache", "_changed", "_load", "record")
    record: Record

    def __init__(self, load: Callable[[str, str], R | None] = lambda stream, key: None) -> None:
        """Private: a fold is given its rows."""
        self._load = load
        self._cache: dict[tuple[str, str], R | None] = {}
        self._changed: dict[tuple[str, str], int] = {}

    def edit(self, key: str) -> R | None:
        """The row under this key, if there is one, to be changed in place."""
        record = self.record
        place = record.stream, key
        row = self._cache.get(place)
        if row is None and place not in self._cache:
            try:
                row = self._cache[place] = self._load(*place)
            except Exception as error:
                if not isinstance(key, str):
                    raise TypeError(f"the key {key!r} is not text") from None
                raise _UnloadableError(error) from error
        if row is not None:
            row.seq = self._changed[place] = record.seq
        return row

    def change(self, key: str) -> R:
        """Like `edit`, for a row that an earlier event must have made."""
        row = self.edit(key)
        if row is None:
            raise LookupError(f"stream {self.record.stream} has no row {key!r} to change")
        return row

    def put(self, key: str, row: R) -> R:
        record = self.record
        place = record.stream, key
        row.seq = self._changed[place] = record.seq
        self._cache[place] = row
        return row

    def drop(self, key: str) -> None:
        place = self.record.stream, key
        self._cache[place], self._changed[place] = None, self.record.seq

    def _recall(self, key: str) -> Decimal | None:
        place = MEMOS + self.record.stream, key
        if place not in self._cache:
            try:
                self._cache[place] = self._load(*place)
            except Exception as error:
                raise _UnloadableError(error) from error
        memo = self._cache[place]
        return memo.amount if isinstance(memo, Memo) else None

    def _note(self, key: str, amount: Decimal | None) -> None:
        """Keep a memo in the event's stream, or with None forget it."""
        place = MEMOS + self.record.stream, key
        memo: Any = None if amount is None else Memo(amount)
        self._cache[place], self._changed[place] = memo, self.record.seq

    def take_changes(self) -> list[Change[R]]:
        """Private. Each change since this was last asked."""
        cache, changed, self._changed = self._cache, self._changed, {}
        return [(place[0], place[1], seq, cache[place]) for place, seq in changed.items()]


Handler = Callable[[Rows[R], Any], None]


class Projection(Generic[R]):
    """A named fold. Stored rows are folded anew when `version` or the fold's source changes.

    `prefixes` maps a column to the start of the keys that have a given value in it, which lets a
    filter on that column skip all other rows. With `totals`, the rows that members keep under one
    key are shown as one, in which these columns are added up. On Kafka, the workers
    keep the rows of one that is `published` on a topic of its name.
    """

    def __init__(
        self,
        name: str,
        row: type[R],
        version: int = 1,
        prefixes: Mapping[str, Callable[[str], str]] | None = None,
        totals: Sequence[str] = (),
        published: bool = False,
    ) -> None:
        self.name, self.row, self.version, self.prefixes = name, row, version, prefixes or {}
        self.published = published
        self.totals = (totals,) if isinstance(totals, str) else tuple(totals)
        if unknown := [column for column in self.totals if column not in row.__struct_fields__]:
            raise ValueError(f"{name} has no column {unknown[0]!r} to total")
        self._handlers: dict[type[Event], list[Handler[R]]] = {}
        self._sources: dict[str, bytes] = {}
        self._note_source(row.__module__)

    def on(
        self, kind: type[E]
    ) -> Callable[[Callable[[Rows[R], E], None]], Callable[[Rows[R], E], None]]:
        """Register what an event, or any of its subtypes, does to the rows. All handlers run."""

        def register(handler: Callable[[Rows[R], E], None]) -> Callable[[Rows[R], E], None]:
            self._handlers.setdefault(kind, []).append(handler)
            self._note_source(getattr(handler, "__module__", ""))
            return handler

        return register

    def handlers(self, kind: type[Event]) -> list[Handler[R]]:
        """Private."""
        return [each for base in reversed(kind.__mro__) for each in self._handlers.get(base, ())]

    @property
    def other_name(self) -> str:
        """Private. The name under which the other of two loaded versions goes."""
        return self.name.removesuffix(NEXT) if self.name.endswith(NEXT) else self.name + NEXT

    @property
    def is_built_in(self) -> bool:
        """Private. Whether it comes with Novate, and so is held to the rules by Novate's tests."""
        return all(module.startswith("novate_projections.") for module in self._sources)

    @property
    def fingerprint(self) -> str:
        """Private. A hash of the row's columns, and of the modules of the row and its handlers."""
        columns = " ".join(self.row.__struct_fields__).encode()
        return sha256(b"".join([columns, *self._sources.values()])).hexdigest()

    def _note_source(self, module: str) -> None:
        # Read at import: a file that is edited later is not the code that this process runs.
        if module not in self._sources:
            file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
            self._sources[module] = sha256(file.read_bytes()).digest() if file.is_file() else b""

    @cached_property
    def _decoder(self) -> msgspec.json.Decoder[R]:
        return msgspec.json.Decoder(self.row)


class Folder:
    """Feeds records to several projections at once, each into its own rows.

    A fold that fails raises `FoldError`. Given `on_failure`, that is told instead, and the other
    projections go on. Either way the failed one's unsaved rows must be thrown away.
    """

    def __init__(
        self,
        targets: Mapping[Projection[Any], Rows[Any]],
        on_failure: Callable[[FoldError], None] | None = None,
    ) -> None:
        self._targets, self._on_failure = dict(targets), on_failure
        self._routes: dict[type[Event], list[tuple[Projection[Any], Rows[Any], Handler[Any]]]] = {}

    def fold(self, record: Record) -> None:
        event = record.event
        routes = self._routes.get(type(event))
        if routes is None:
            routes = self._routes[type(event)] = [
                (each, rows, handler if each.is_built_in else partial(_guarded, each, handler))
                for each, rows in self._targets.items()
                for handler in each.handlers(type(event))
            ]
        for projection, rows, handler in routes:
            rows.record = record
            try:
                handler(rows, event)
            except _UnloadableError as carried:
                raise carried.error from None
            except Exception as error:
                self._fail(projection, record, error)

    def _fail(self, projection: Projection[Any], record: Record, error: Exception) -> None:
        place = f" at {_line(projection, record, error)}"
        cause = f"{type(error).__name__}: {str(error)[:300]}"
        kind = type_name(type(record.event))
        failure = FoldError(projection.name, record.seq, f"folding {kind}{place}: {cause}")
        if self._on_failure is None:
            raise failure from error
        if self._targets.pop(projection, None) is not None:
            self._routes = {}
            self._on_failure(failure)


def _line(projection: Projection[Any], record: Record, error: Exception) -> str:
    """The innermost line of the fold's own modules; for a bad row, where its handler begins."""
    frames = list(traceback.walk_tb(error.__traceback__))
    for frame, line in reversed(frames):
        if frame.f_globals.get("__name__") in projection._sources:
            return f"{frame.f_code.co_filename}, line {line}"
    code = getattr(frames[-1][0].f_locals.get("handler"), "__code__", None)
    code = code or getattr(projection.handlers(type(record.event))[0], "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else "an unknown line"


def _guarded(projection: Projection[R], handler: Handler[R], rows: Rows[R], event: Event) -> None:
    """Run an added fold's handler, and leave each row that it touched as the store would."""
    earlier, rows._changed = rows._changed, {}
    rows.record = _unshared(rows.record)
    try:
        with exact():
            handler(rows, rows.record.event)
    except SystemExit as error:
        failure = RuntimeError("a fold may not end the process")
        raise failure.with_traceback(error.__traceback__) from None
    for place, seq in rows._changed.items():
        key, row = place[1], rows._cache[place]
        if not isinstance(key, str):
            raise TypeError(f"the key {key!r} is not text")
        if row is None:
            continue
        if not isinstance(row, projection.row):
            raise TypeError(f"row {key!r} is not a {projection.row.__name__}")
        try:
            row = rows._cache[place] = projection._decoder.decode(msgspec.json.encode(row))
        except (msgspec.MsgspecError, TypeError) as error:
            raise TypeError(f"row {key!r} cannot be stored: {error}") from None
        row.seq = seq
        for column, prefix in projection.prefixes.items():
            value = getattr(row, column)
            if value is not None and not key.startswith(start := prefix(str(value))):
                raise ValueError(f"the key {key!r} does not begin with its prefix, {start!r}")
    earlier.update(rows._changed)
    rows._changed = earlier


def _unshared(record: Record) -> Record:
    """Other folds get the same event, so one that holds a dict or a list is copied."""
    try:
        hash(record.event)
    except TypeError:
        return msgspec.structs.replace(record, event=deepcopy(record.event))
    return record


def shown(changes: Iterable[Change[R]]) -> list[tuple[str, str, R]]:
    """The rows that changes leave, in order and without the memos."""
    return sorted((stream, key, row) for stream, key, _, row in changes if row and stream < MEMOS)


def changes_by(projection: Projection[R], rows: Rows[R], records: list[Record]) -> list[Change[R]]:
    fold = Folder({projection: rows}).fold
    with exact():
        for record in records:
            fold(record)
    return rows.take_changes()


def require_repeatable(view: str, once: Iterable[Change[R]], again: Iterable[Change[R]]) -> None:
    """Two folds of the same events must agree, or the fold reads something besides them."""
    first, second = ({change[:2]: change for change in side} for side in (once, again))
    differing = [
        c for place, c in (first | second).items() if first.get(place) != second.get(place)
    ]
    if differing:
        _, key, seq, _ = min(differing, key=lambda change: change[2])
        advice = "a fold may read only its rows, the event and `rows.record`"
        raise FoldError(view, seq, f"row {key!r} differs when folded a second time; {advice}")


def totalled(
    projection: Projection[R], shares: Iterable[tuple[str, str, R]]
) -> list[tuple[str, str, R]]:
    """One row for each key, in no stream. Columns that are not totals are the latest share's."""
    rows: dict[str, R] = {}
    for _, key, share in sorted(shares, key=lambda found: found[2].seq):
        sums = {}
        for column in projection.totals:
            parts = [getattr(row, column, None) for row in (rows.get(key), share)]
            if figures := [part for part in parts if part is not None]:
                sums[column] = sum(figures[1:], figures[0])
        rows[key] = msgspec.structs.replace(share, **sums)
    return [("", key, rows[key]) for key in sorted(rows)]


def ordinal(number: int | str) -> str:
    """A number as a key that sorts in order."""
    return str(number).zfill(12)
