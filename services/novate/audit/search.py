"""Finding events, and saying in a line what each one did."""

from collections.abc import Collection, Iterator
from typing import get_args

import msgspec

from novate.errors import InputError
from novate.journal.sqlite import RecordFile
from novate_events.base import Category, type_name
from novate_events.catalogue import EVENTS
from novate_events.record import Record

_MAX_DETAIL = 160


class Search(msgspec.Struct, frozen=True):
    """`types` are event types or categories. Whatever is empty matches all."""

    member: str | None = None
    account: str | None = None
    types: Collection[str] = ()
    command: str | None = None

    def __post_init__(self) -> None:
        for name in self.types:
            if name not in EVENTS and name not in get_args(Category):
                categories = ", ".join(get_args(Category))
                raise InputError(f"{name[:60]!r} is no event type, nor one of {categories}")

    def matches(self, record: Record) -> bool:
        event = record.event
        return (
            self.member in (None, record.stream)
            and self.command in (None, record.command_id)
            and (
                not self.types
                or event.category in self.types
                or type_name(type(event)) in self.types
            )
            and (
                self.account in (None, getattr(event, "account", None))
                or any(posting.account == self.account for posting in event.postings)
            )
        )

    def within(self, journal: RecordFile, after: int, upto: int) -> Iterator[Record]:
        if self.command and (first := journal.find([self.command]).get(self.command)):
            after, upto = max(after, first - 1), min(upto, journal.end_of_command(first))
        return filter(self.matches, journal.records(after, upto))


def detail(record: Record) -> str:
    """An event's own fields, on one line."""
    fields = msgspec.to_builtins(record.event)
    shown = {k: v for k, v in fields.items() if k not in ("type", "clause", "postings")}
    return flat(shown)


def flat(fields: dict[str, object]) -> str:
    line = _flat(fields)
    return line if len(line) <= _MAX_DETAIL else line[: _MAX_DETAIL - 1] + "…"


def _flat(value: object) -> str:
    if isinstance(value, dict):
        kept = ((k, v) for k, v in value.items() if k != "uti" and v not in ("", [], ()))
        return " ".join(_flat(v) if isinstance(v, dict) else f"{k}={_flat(v)}" for k, v in kept)
    if isinstance(value, list | tuple):
        return "[" + "; ".join(_flat(each) for each in value[:20]) + "]"
    return str(value)
