"""One look at one page: the moment that it is as of, and links that keep that moment."""

import re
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
from novate.views.reading import View
from novate.web.access import STAFF
from novate.web.api.questions import permitted_rows
from novate.web.console.outlook import Coming, Outlook
from novate.web.routes import Call, Document
from novate.web.service import Service
from novate.web.tokens import Principal, Role
from novate_events.record import Record
from novate_events.rulebook import Rulebook

Row = dict[str, Any]
Content = dict[str, Any]

EVERYONE: tuple[Role, ...] = (*STAFF, "member")
"""Who may sign in."""

_IDENTIFYING = ("member", "account", "book", "asset", "method", "product", "day", "seq")
_NEAR = 200


@dataclass(frozen=True)
class Visit:
    """`given` holds the address's parameters other than `as_of`."""

    service: Service
    ledger: Ledger
    who: Principal
    moment: AsOf
    path: str
    given: Mapping[str, str]
    outlook: Outlook

    @property
    def rules(self) -> Rulebook:
        return self.service.opened.rulebook

    @property
    def is_staff(self) -> bool:
        return self.who.role in STAFF

    @property
    def call(self) -> Call:
        """The same visitor at the API, whose rules of access are the console's too."""
        return Call(
            service=self.service, ledger=self.ledger, who=self.who, path={}, where={}, body=b""
        )

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.rules.zone)

    @property
    def today(self) -> date:
        return self.moment.at.date()

    def rows(
        self, view: str, after: str | None = None, limit: int | None = None, **where: object
    ) -> list[Row]:
        return self.show(view, where, after=after, limit=limit).rows

    def show(
        self,
        view: str,
        where: Mapping[str, object],
        *,
        order: str = "",
        after: str | None = None,
        limit: int | None = None,
    ) -> View:
        """As much of a view as the visitor may see."""
        asked = {column: as_text(value) for column, value in where.items()}
        return permitted_rows(
            self.call, view, asked, as_of=self.moment.seq, order=order, after=after, limit=limit
        )

    def coming(self) -> Coming | None:
        """The visitor's part of the forecast, which may be of an earlier event than the page."""
        found = self.outlook.at(self.moment.seq)
        if found is None:
            return None
        own = (row for row in found.rows if self.is_staff or row["member"] == self.who.scope)
        return found._replace(rows=sorted(own, key=lambda row: row["opens_at"]))

    def table(self, view: str, limit: int) -> View:
        """A view as the address filters, sorts and pages it."""
        order, after = self.given.get("order", ""), self.given.get("after")
        return self.show(view, self.filters, order=order, after=after, limit=limit)

    @property
    def filters(self) -> dict[str, str]:
        return {name: text for name, text in self.given.items() if name not in ("after", "order")}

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

    def download(self, view: str) -> str:
        """The address of this page's rows, all pages of them, as a file."""
        return self._address(f"/console/download/{view}", {**self.given, "after": None})

    def why(self, view: str, row: Row) -> str:
        """The page of the events behind a row."""
        if view == "forecast":
            # Its events have not happened. The nearest to them is what waits to be paid.
            return self.link("views", "obligations", member=row["member"], status="pending")
        first = next(iter(row))
        narrowed = {c: row[c] for c in _IDENTIFYING if c != first and row.get(c) is not None}
        return self.link("explain", view, name=row[first], **narrowed)

    def _address(self, path: str, query: Mapping[str, object]) -> str:
        values = {**query, "as_of": query.get("as_of", self.moment.seq)}
        kept = {name: as_text(value) for name, value in values.items() if value not in (None, "")}
        return f"{path}?{urlencode(kept, safe='/:')}" if kept else path


def zoned(text: str | None, zone: ZoneInfo) -> str | datetime | None:
    """People type the time that the page shows, which is the ledger's own."""
    if text and re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", text.strip()):
        try:
            naive = datetime.fromisoformat(text.strip())
        except ValueError as error:
            raise InputError(f"{text!r} is not a time: {error}") from None
        return naive.replace(microsecond=999_999, tzinfo=zone)
    return text


@dataclass(frozen=True)
class Page:
    """`content` names its template. `section` is the entry of the menu that it belongs to.

    It may give a file to download instead.
    """

    path: str
    section: str
    content: Callable[..., Content | Document]
    roles: tuple[Role, ...]


def page(
    path: str, section: str, roles: tuple[Role, ...] = STAFF
) -> Callable[[Callable[..., Content | Document]], Page]:
    """Make a page of a function of a visit and of the path's parts. `site.PAGES` lists it."""
    return lambda content: Page(f"/console/{path}", section, content, roles)
