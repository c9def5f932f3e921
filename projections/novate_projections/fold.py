"""What a projection is: a kind of row, and what each event does to the rows of its own stream."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from msgspec import Struct

from novate_events.base import Event
from novate_events.record import Record


class Row(Struct, kw_only=True):
    """A row of a view. `seq` is the last event that changed it."""

    seq: int = 0


R = TypeVar("R", bound=Row)
E = TypeVar("E", bound=Event)


class Rows(Generic[R]):
    """The rows that a fold reads and writes. A key belongs to the one stream that writes it.

    `record` is the envelope of the event being folded.
    """

    __slots__ = ("_cache", "_changed", "_dropped", "_load", "record")
    record: Record

    def __init__(self, load: Callable[[str, str], R | None] = lambda stream, key: None) -> None:
        """Private: a fold is given its rows."""
        self._load = load
        self._cache: dict[str, R | None] = {}
        self._changed: dict[str, str] = {}
        self._dropped: dict[str, int] = {}

    def edit(self, key: str) -> R | None:
        """The row under this key, if there is one, to be changed in place."""
        record = self.record
        try:
            row = self._cache[key]
        except KeyError:
            row = self._cache[key] = self._load(record.stream, key)
        if row is not None:
            row.seq = record.seq
            self._changed[key] = record.stream
        return row

    def change(self, key: str) -> R:
        """Like `edit`, for a row that an earlier event must have made."""
        row = self.edit(key)
        if row is None:
            raise LookupError(f"event {self.record.seq} changes {key}, which does not exist")
        return row

    def put(self, key: str, row: R) -> R:
        record = self.record
        row.seq = record.seq
        self._cache[key] = row
        self._changed[key] = record.stream
        return row

    def drop(self, key: str) -> None:
        self._cache[key], self._changed[key] = None, self.record.stream
        self._dropped[key] = self.record.seq

    def take_changes(self) -> list[tuple[str, str, int, R | None]]:
        """Private. The stream, key, `seq` and row (None if dropped) of each change since last."""
        cache, changed, dropped = self._cache, self._changed, self._dropped
        self._changed, self._dropped = {}, {}
        return [
            (stream, key, dropped[key] if (row := cache[key]) is None else row.seq, row)
            for key, stream in changed.items()
        ]


class Projection(Generic[R]):
    """A named fold. Raise `version` when its rows change, and stored ones are folded anew.

    `prefixes` maps a column to the start of the keys that have a given value in it, which lets a
    filter on that column skip all other rows.
    """

    def __init__(
        self,
        name: str,
        row: type[R],
        version: int = 1,
        prefixes: Mapping[str, Callable[[str], str]] | None = None,
    ) -> None:
        self.name, self.row, self.version, self.prefixes = name, row, version, prefixes or {}
        self._handlers: dict[type[Event], Callable[[Rows[R], Any], None]] = {}

    def on(
        self, kind: type[E]
    ) -> Callable[[Callable[[Rows[R], E], None]], Callable[[Rows[R], E], None]]:
        """Register what an event, or any of its subtypes, does to the rows."""

        def register(handler: Callable[[Rows[R], E], None]) -> Callable[[Rows[R], E], None]:
            self._handlers[kind] = handler
            return handler

        return register

    def handlers(self, kind: type[Event]) -> list[Callable[[Rows[R], Any], None]]:
        """Private."""
        return [self._handlers[base] for base in reversed(kind.__mro__) if base in self._handlers]


class Folder:
    """Feeds records to several projections at once, each into its own rows."""

    def __init__(self, targets: Mapping[Projection[Any], Rows[Any]]) -> None:
        self._targets = targets
        self._routes: dict[type[Event], list[tuple[Rows[Any], Callable[..., None]]]] = {}

    def fold(self, record: Record) -> None:
        event = record.event
        try:
            routes = self._routes[type(event)]
        except KeyError:
            routes = self._routes[type(event)] = [
                (rows, handler)
                for projection, rows in self._targets.items()
                for handler in projection.handlers(type(event))
            ]
        for rows, handler in routes:
            rows.record = record
            handler(rows, event)


def ordinal(number: int | str) -> str:
    """A number as a key that sorts in order."""
    return str(number).zfill(12)
