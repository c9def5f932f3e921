"""Reading the ledger: views, explanations, differences and events."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from datetime import date
from itertools import islice
from typing import Annotated, Any

import msgspec
import prometheus_client as prometheus
from msgspec import Meta, Struct, structs

from novate.audit.difference import Difference
from novate.audit.explain import ALIASES
from novate.audit.search import Search
from novate.errors import InputError
from novate.ledger import Ledger
from novate.views.filters import projection_named
from novate.views.moments import AsOf
from novate.views.reading import View, ordering
from novate.web.access import PUBLIC_VIEWS, STAFF, commands_of, confined, is_dual, views_of
from novate.web.disclosure import Disclosure, Events
from novate.web.limits import DEFAULT_PAGE, MAX_CHANGES, MAX_SCAN
from novate.web.problems import RefusalError
from novate.web.routes import Call, Document, Limit, Moment, Name, Query, route
from novate.web.tokens import ROLES, Principal


class Standing(Struct, frozen=True):
    """Where the ledger stands, who you are, and what you may send and read."""

    as_of: AsOf
    rulebook: str
    clock: str
    actor: str
    scope: str
    id_prefix: str
    commands: list[str]
    views: list[str]
    dual_control: bool


@route("GET /v1/ledger", ROLES)
def describe_ledger(call: Call, query: Query) -> Standing:
    """The ledger's last event, and what your token allows."""
    who, opened, dual = call.who, call.service.opened, is_dual(call.ledger)
    return Standing(
        as_of=call.ledger.moment(),
        rulebook=opened.rulebook.name,
        clock=opened.clock,
        actor=who.actor,
        scope=who.scope,
        id_prefix=who.prefix,
        commands=sorted(commands_of(who, dual=dual)),
        views=list(views_of(who)),
        dual_control=dual,
    )


class Viewing(Query, frozen=True):
    as_of: Moment | None = None
    value_date_to: (
        Annotated[date, Meta(description="Leave out what has a later value date.")] | None
    ) = None
    limit: Limit = DEFAULT_PAGE
    cursor: (
        Annotated[str, Meta(max_length=2000, description="The `next` of the page before.")] | None
    ) = None
    order: (
        Annotated[Name, Meta(description="Columns, with commas. A leading `-` descends.")] | None
    ) = None


class Page(Struct, frozen=True):
    """Rows as of an event. While there is a `next`, pass it as `cursor` with the same filters."""

    as_of: AsOf
    rows: list[dict[str, Any]]
    next: str | None


@route("GET /v1/views/{view}", ROLES, filters=True)
def show_view(call: Call, query: Viewing) -> Page:
    """A view at any moment. All its pages are as of one event, however the journal grows.

    For a range, end a column's name with `__gt`, `__gte`, `__lt` or `__lte`; `__ne` excludes.
    """
    moment: int | str | None = query.as_of
    after = None
    if query.cursor:
        moment, after = _place(query.cursor)
    found = permitted_rows(
        call,
        _view(call.path["view"]),
        call.where,
        as_of=moment,
        order=query.order or "",
        after=after,
        limit=query.limit,
        value_date=query.value_date_to,
    )
    place = msgspec.json.encode((found.as_of.seq, found.next))
    cursor = urlsafe_b64encode(place).decode().rstrip("=") if found.next else None
    return Page(found.as_of, found.rows, cursor)


def permitted_rows(
    call: Call,
    view: str,
    asked: dict[str, str],
    *,
    as_of: int | str | None,
    order: str,
    after: str | None,
    limit: int | None,
    value_date: date | None = None,
) -> View:
    """A view, narrowed to the caller's rows and with what it may not know withheld."""
    shown, where = Disclosure(call.who, call.ledger), _where(call, view, asked)
    ranked = ordering(projection_named(view), order or ())
    shown.require_no_ranking(view, [name for name, _ in ranked])
    found = call.ledger.show(
        view, as_of=as_of, value_date=value_date, where=where, limit=limit, after=after,
        order=order or (),
    )  # fmt: skip
    return structs.replace(found, rows=[shown.row(view, row) for row in found.rows])


def _place(cursor: str) -> tuple[int, str]:
    try:
        return msgspec.json.decode(urlsafe_b64decode(cursor + "=="), type=tuple[int, str])
    except (ValueError, RecursionError):
        raise InputError("cursor: is not the `next` of an earlier page") from None


def _view(name: str) -> str:
    try:
        return projection_named(name).name
    except InputError as error:
        raise RefusalError("not_found", str(error)) from None


def _where(call: Call, view: str, asked: dict[str, str]) -> dict[str, str]:
    where = confined(call.who, view, asked)
    Disclosure(call.who, call.ledger).require_no_probe(view, asked)
    call.ledger._filter(projection_named(view), where)
    return where


class Explaining(Query, frozen=True):
    name: Annotated[Name, Meta(description="A value of the view's first column.")]
    as_of: Moment | None = None
    limit: Limit = DEFAULT_PAGE


class Explanation(Struct, frozen=True):
    """Rows, and the events that made them, oldest first. `more` if earlier ones were left out."""

    as_of: AsOf
    rows: list[dict[str, Any]]
    events: Events
    more: bool


@route("GET /v1/explain/{view}", (*STAFF, "member"), filters=True)
def explain(call: Call, query: Explaining) -> Explanation:
    """The events and clauses behind a row. Other columns may narrow it, as in a view."""
    view = _view(ALIASES.get(call.path["view"], call.path["view"]))
    first = projection_named(view).row.__struct_fields__[0]
    where = _where(call, view, {**call.where, first: query.name})
    moment, shown = call.ledger.moment(query.as_of), Disclosure(call.who, call.ledger)
    try:
        found = call.ledger.explain(
            view, query.name, as_of=moment.seq, where=where, limit=query.limit
        )
    except InputError as error:
        raise RefusalError("not_found", str(error)) from None
    is_public = view in PUBLIC_VIEWS
    rows = [shown.row(view, row) for row in found.rows if is_public or shown.is_own(row)]
    events = [shown.record(each) for each in found.events if is_public or shown.may_see(each)]
    return Explanation(moment, rows, events, found.more)


class Comparing(Query, frozen=True):
    start: Moment
    end: Moment | None = None


@route("GET /v1/diff/{view}", (*STAFF, "member"), filters=True)
def diff(call: Call, query: Comparing) -> Difference:
    """The rows of a view that differ between two moments. Columns may narrow it."""
    view, shown = _view(call.path["view"]), Disclosure(call.who, call.ledger)
    where = _where(call, view, call.where)
    found = call.ledger.diff(query.start, query.end, views=[view], where=where)
    if len(found.changes) > MAX_CHANGES:
        raise InputError(f"more than {MAX_CHANGES} rows differ: add a filter, or ask for less time")
    changes = [
        structs.replace(
            each,
            key=shown.row(view, {"key": each.key})["key"],
            before=each.before and shown.row(view, each.before),
            after=each.after and shown.row(view, each.after),
        )
        for each in found.changes
    ]
    return structs.replace(found, changes=changes)


class Following(Query, frozen=True):
    after: Annotated[int, Meta(ge=0, le=10**18, description="Begin after this event.")] = 0
    member: Name | None = None
    account: Name | None = None
    types: Annotated[Name, Meta(description="Types or categories, with commas.")] | None = None


class Listing(Following, frozen=True):
    as_of: Moment | None = None
    limit: Limit = DEFAULT_PAGE


class EventPage(Struct, frozen=True):
    """Events in order. Pass `next` as `after` to go on; all is read when it is `as_of.seq`."""

    as_of: AsOf
    events: Events
    next: int


@route("GET /v1/events", (*STAFF, "bank", "member"))
def list_events(call: Call, query: Listing) -> EventPage:
    """The journal, or your part of it. A page may be short, or empty, before the end."""
    return event_page(call.ledger, call.who, query)


def event_page(ledger: Ledger, who: Principal, query: Listing) -> EventPage:
    types = query.types.split(",") if query.types else ()
    search, shown = Search(query.member, query.account, types), Disclosure(who, ledger)
    moment, seen, events = ledger.moment(query.as_of), query.after, []
    if seen > moment.seq:
        raise InputError(f"after: is beyond event {moment.seq}, the last one")
    for record in islice(ledger.events(after=seen, as_of=moment.seq), MAX_SCAN):
        seen = record.seq
        if shown.may_see(record) and search.matches(record):
            events.append(shown.record(record))
            if len(events) == query.limit:
                break
    return EventPage(moment, events, seen)


@route("GET /v1/stream", (*STAFF, "bank", "member"), media="text/event-stream")
def stream_events(call: Call, query: Following) -> Listing:
    """The same events as they happen, as server-sent events. `Last-Event-ID` resumes."""
    listing = Listing(**structs.asdict(query))
    # A mistake is best told now, while there is still a status to tell it with.
    event_page(call.ledger, call.who, structs.replace(listing, limit=1))
    return listing


@route("GET /metrics", STAFF, media="text/plain")
def metrics(call: Call, query: Query) -> Document:
    """Prometheus metrics of this process."""
    call.service.head.set(call.ledger.moment().seq)
    call.service.incidents.set(len(call.ledger.show("incidents", where={"status": "open"}).rows))
    text = prometheus.generate_latest(call.service.registry)
    return Document(text, "text/plain; version=0.0.4")
