"""The journal, one event, any view, and the events behind any row."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import get_args

import msgspec

from novate.audit.search import Search
from novate.errors import DamagedError, InputError
from novate.views.cells import for_spreadsheet
from novate.views.filters import known_projections
from novate.web.access import views_of
from novate.web.console.visit import EVERYONE, Content, Visit, page
from novate.web.console.wording import figure
from novate.web.limits import MAX_DOWNLOAD, MAX_PAGE, MAX_SCAN
from novate.web.problems import RefusalError
from novate.web.routes import Document
from novate_events.base import Category
from novate_events.catalogue import EVENTS
from novate_events.dictionary.fields import meaning_of
from novate_events.record import Record, encode

_PAGE = 50
_CHUNK = 250
_NEIGHBOURS = 10


@page("journal", "journal")
def journal(visit: Visit) -> Content:
    """Newest first. One page looks through a bounded number of events, and says which."""
    given = visit.given
    types = [given["type"]] if "type" in given else []
    search = Search(given.get("member"), given.get("account"), types, given.get("command"))
    # An amount is often copied from a page, where its thousands are grouped.
    typed = re.sub(r"^[-\d,.]+$", lambda n: n[0].replace(",", ""), given.get("q", "").strip())
    text = encode(typed)[1:-1].lower()
    top = min(visit.number("upto", visit.moment.seq), visit.moment.seq)
    floor = max(0, top - MAX_SCAN)
    if search.command:
        floor, top = _extent(visit, search.command, top)

    def matches(record: Record) -> bool:
        return search.matches(record) and (not text or text in _searchable(record))

    found, damage = [], None
    try:
        for record in _backwards(visit, floor, top, matches):
            found.append(record)
            if len(found) == _PAGE:
                floor = record.seq - 1
                break
    except DamagedError as error:
        damage = error
    return {
        "events": found,
        "top": top,
        "floor": floor,
        "has_earlier": floor and (not search.command or len(found) == _PAGE),
        "damage": damage,
        "members": [] if damage else [row["member"] for row in visit.rows("members")],
        "categories": get_args(Category),
        "types": sorted(EVENTS),
    }


def _searchable(record: Record) -> bytes:
    return encode((record.command_id, record.actor, record.event)).lower()


def _extent(visit: Visit, command: str, top: int) -> tuple[int, int]:
    """Where a command's events lie. The timetable's are not indexed, but are named by time."""
    try:
        events = visit.ledger.explain("command", command, limit=MAX_SCAN).events
    except InputError:
        return max(0, top - MAX_SCAN), top
    own = [record.seq for record in events if record.command_id == command]
    return own[0] - 1, min(top, own[-1])


def _backwards(
    visit: Visit, floor: int, top: int, matches: Callable[[Record], bool]
) -> Iterator[Record]:
    for upto in range(top, floor, -_CHUNK):
        yield from reversed([*filter(matches, visit.records(max(floor, upto - _CHUNK), upto))])


@page("events/{number}", "journal")
def event(visit: Visit, number: str) -> Content:
    seq = int(number) if number.isascii() and number.isdigit() and len(number) < 18 else 0
    if not 1 <= seq <= visit.moment.seq:
        message = f"There was no event {number[:60]} as of event {visit.moment.seq}."
        raise RefusalError("not_found", message)
    around = list(visit.records(max(0, seq - 1 - _NEIGHBOURS), seq + _NEIGHBOURS))
    record = next(each for each in around if each.seq == seq)
    following = next((each for each in around if each.seq == seq + 1), None)
    fields = msgspec.to_builtins(record.event, builtin_types=(Decimal,))
    shown = {k: v for k, v in fields.items() if k not in ("type", "clause", "postings")}
    return {
        "record": record,
        "meaning": type(record.event).__doc__ or "",
        "fields": [
            (name, value, _meaning_at(record.event, name))
            for name, value in list(_flattened(shown))[:MAX_PAGE]
        ],
        "command": _command(visit, record),
        # Only stored bytes may be hashed, and the next record or the head holds that hash.
        "digest": following.prev if following else _head_digest(visit, seq),
        "siblings": [each for each in around if each.command_id == record.command_id],
        "end": visit.end_of_command(seq),
    }


def _meaning_at(value: object, path: str) -> str:
    """What the innermost field on a path such as `marks.1.net` means."""
    meaning = ""
    for step in path.split("."):
        if isinstance(value, msgspec.Struct) and step in value.__struct_fields__:
            meaning, value = str(meaning_of(type(value), step)), getattr(value, step)
        elif isinstance(value, tuple):
            value = value[int(step) - 1]
        else:
            break
    return meaning.replace("`", "")


def _head_digest(visit: Visit, seq: int) -> str:
    head = visit.ledger.checkpoint()
    return head.digest if head.seq == seq else next(visit.records(seq, seq + 1)).prev


def _command(visit: Visit, record: Record) -> str:
    first = record
    if bytes(record.command) == b"null":
        try:
            first = visit.ledger.explain("command", record.command_id, limit=10**9).events[0]
        except InputError:
            return ""
    return msgspec.json.format(bytes(first.command)).decode()[:20_000]


def _flattened(value: object, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flattened(each, f"{name}.{key}" if name else str(key))
    elif isinstance(value, list | tuple) and any(isinstance(each, dict) for each in value):
        for number, each in enumerate(value, 1):
            yield from _flattened(each, f"{name}.{number}")
    elif isinstance(value, Decimal):
        yield name, figure(value)
    else:
        yield name, ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


@page("explain/{view}", "views")
def explain(visit: Visit, view: str) -> Content:
    where = {name: value for name, value in visit.given.items() if name not in ("name", "limit")}
    limit = min(max(visit.number("limit", _PAGE), 1), MAX_PAGE)
    name, seq = visit.given.get("name", ""), visit.moment.seq
    # Links tell rows apart by their last event, which another moment may not share.
    for narrowed in (where, {c: value for c, value in where.items() if c != "seq"}):
        try:
            told = visit.ledger.explain(view, name, as_of=seq, where=narrowed, limit=limit)
        except InputError as error:
            failure = error
        else:
            return {"view": view, "name": name, "told": told, "limit": limit, "most": MAX_PAGE}
    raise RefusalError("not_found", str(failure))


@page("views", "views", EVERYONE)
def views(visit: Visit) -> Content:
    return {"views": {name: _meaning(name) for name in views_of(visit.who)}}


@page("views/{name}", "views", EVERYONE)
def view(visit: Visit, name: str) -> Content:
    return {
        "name": name,
        "found": visit.table(name, 2 * _PAGE),
        "where": visit.filters,
        "meaning": _meaning(name),
        "members": visit.rows("members"),
    }


@page("download/{name}", "views", EVERYONE)
def download(visit: Visit, name: str) -> Document:
    """All the rows of a view that its page would go through, as CSV."""
    found = visit.table(name, MAX_DOWNLOAD)
    if found.next:
        raise InputError(f"a download holds at most {MAX_DOWNLOAD:,} rows: add a filter")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(found.columns)
    writer.writerows([for_spreadsheet(row[c]) for c in found.columns] for row in found.rows)
    return Document(
        text.getvalue().encode("utf-8-sig"), "text/csv", f"{name}-{found.as_of.seq}.csv"
    )


def _meaning(view: str) -> str:
    return (known_projections()[view].row.__doc__ or "").split("\n\n")[0]
