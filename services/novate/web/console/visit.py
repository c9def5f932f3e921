"""One look at one page: the moment that it is as of, and links that keep that moment."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from itertools import takewhile
from typing import Any
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from novate.errors import InputError
from novate.ledger import Ledger
from novate.views.cells import as_text
from novate.views.moments import AsOf
from novate_events.record import Record
from novate_events.rulebook import Rulebook

Row = dict[str, Any]
Content = dict[str, Any]

_IDENTIFYING = ("member", "account", "book", "asset", "method", "product", "day", "seq")
_NEAR = 200


@dataclass(frozen=True)
class Visit:
    """`given` holds the address's parameters other than `as_of`."""

    ledger: Ledger
    rules: Rulebook
    moment: AsOf
    path: str
    given: Mapping[str, str]

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.rules.zone)

    @property
    def today(self) -> date:
        return self.moment.at.date()

    def rows(
        self, view: str, after: str | None = None, limit: int | None = None, **where: object
    ) -> list[Row]:
        seq = self.moment.seq
        return self.ledger.show(view, as_of=seq, where=where, after=after, limit=limit).rows

    def number(self, name: str, default: int) -> int:
        text = self.given.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 18):
            raise InputError(f"{name}: {text[:60]!r} is not a whole number")
        return int(text)

    def seq_at(self, moment: date | datetime) -> int:
        """The last event by then, or 0 if the ledger had not begun."""
        try:
            return self.ledger.moment(moment).seq
        except InputError:
            return 0

    def records(self, after: int, upto: int) -> Iterator[Record]:
        return takewhile(lambda record: record.seq <= upto, self.ledger.events(after=after))

    def numbered(self, numbers: Iterable[int]) -> Iterator[Record]:
        """These events, in order. Neighbours are read in one pass."""
        source, seen = iter(list[Record]()), -_NEAR
        for seq in sorted(set(numbers)):
            if seq - seen > _NEAR:
                source = self.ledger.events(after=seq - 1)
            seen = seq
            yield next(record for record in source if record.seq == seq)

    def end_of_command(self, seq: int) -> int:
        return next(record.seq for record in self.ledger.events(after=seq - 1) if record.last)

    def link(self, *parts: object, **query: object) -> str:
        path = "/".join(quote(str(part), safe="") for part in parts)
        return self._address(f"/console/{path}", query)

    def here(self, **changes: object) -> str:
        """This page, with some parameters changed. None removes one."""
        return self._address(quote(self.path), {**self.given, **changes})

    def why(self, view: str, row: Row) -> str:
        """The page of the events behind a row."""
        first = next(iter(row))
        narrowed = {c: row[c] for c in _IDENTIFYING if c != first and row.get(c) is not None}
        return self.link("explain", view, name=row[first], **narrowed)

    def _address(self, path: str, query: Mapping[str, object]) -> str:
        values = {**query, "as_of": query.get("as_of", self.moment.seq)}
        kept = {name: as_text(value) for name, value in values.items() if value not in (None, "")}
        return f"{path}?{urlencode(kept, safe='/:')}" if kept else path


@dataclass(frozen=True)
class Page:
    """`content` names its template. `section` is the entry of the menu that it belongs to."""

    path: str
    section: str
    content: Callable[..., Content]


def page(path: str, section: str) -> Callable[[Callable[..., Content]], Page]:
    """Make a page of a function of a visit and of the path's parts. `site.PAGES` lists it."""
    return lambda content: Page(f"/console/{path}", section, content)
