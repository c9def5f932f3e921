"""Tracing a figure to the events and clauses behind it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from msgspec import Struct, structs

from novate.audit.corrections import corrections_of
from novate.errors import InputError
from novate.journal.sqlite import RecordFile
from novate.views.filters import Filter, projection_named
from novate.views.moments import AsOf
from novate.views.reader import Reader
from novate.views.reading import Found, rows_at, shares_at
from novate_events.money import exact
from novate_events.payments import ObligationsMoved, PaymentInstructed
from novate_events.record import Record
from novate_projections.fold import Folder
from novate_projections.payments.forecast import FORECAST
from novate_projections.store import Table

ALIASES = {
    "balance": "balances",
    "payment": "netting",
    "trade": "trades",
    "obligation": "obligations",
    "holding": "collateral",
    "position": "positions",
    "instruction": "instructions",
}


class Explanation(Struct, frozen=True):
    """Rows, and the events that made them, oldest first. `more` if earlier events were left out."""

    as_of: AsOf
    rows: list[dict[str, Any]]
    events: list[Record]
    more: bool = False


def explain(
    reader: Reader,
    journal: RecordFile,
    moment: AsOf,
    *,
    what: str,
    name: str,
    where: Mapping[str, object] | None,
    limit: int,
) -> Explanation:
    """`what` and `name` are a view and a value of its first column, or `command` and an id."""
    if what == "command":
        first = journal.find([name]).get(name)
        if first is None or first > moment.seq:
            raise InputError(f"there is no command {name[:200]!r} as of event {moment.seq}")
        events = _with_corrections(reader, journal, moment, journal.command(first))
        return Explanation(moment, [], events[-limit:], len(events) > limit)
    projection = projection_named(ALIASES.get(what, what))
    if projection is FORECAST:
        raise InputError("the forecast has no events yet; `what-if --until` shows what is to come")
    column = projection.row.__struct_fields__[0]
    with reader.table(journal, projection, moment.seq) as table:
        wanted = Filter(projection, {**(where or {}), column: name})
        found = list(rows_at(table, journal, moment.seq, wanted))
        if not found:
            raise InputError(f"{projection.name} has no {name[:200]!r} as of event {moment.seq}")
        if projection.name == "trades":
            found += islice(_ancestors(table, found[0]), limit)
        shares, keys = found, {key for _, key, _ in found}
        if projection.totals and not wanted.stream:
            everyones = shares_at(table, journal, moment.seq, Filter(projection, None))
            shares = [share for share in everyones if share[1] in keys]
        events = list(islice(_causes(table, journal, moment.seq, shares), limit + 1))
    if projection.name == "netting":
        events += islice(_gross_parts(journal, events[-1]), limit + 1)
    events = _with_corrections(reader, journal, moment, events)
    rows = [structs.asdict(row) for _, _, row in found]
    return Explanation(moment, rows, events[-limit:], len(events) > limit)


def _with_corrections(
    reader: Reader, journal: RecordFile, moment: AsOf, events: list[Record]
) -> list[Record]:
    later = corrections_of(reader, journal, moment.seq, events)
    by_seq = {record.seq: record for record in (*events, *later)}
    return [by_seq[seq] for seq in sorted(by_seq)]


def _causes(
    table: Table[Any], journal: RecordFile, upto: int, found: Sequence[Found]
) -> Iterator[Record]:
    """The events that changed these rows, newest first: only their spans are folded again."""
    places = {(stream, key) for stream, key, _ in found}
    streams = {stream for stream, _ in places}
    versions = {since for stream, key in places for since in table.versions(stream, key)}
    done = upto + 1
    for since in sorted({upto, *(v for v in versions if v <= upto)}, reverse=True):
        if since >= done or not (span := table.span(since)):
            continue
        rows, causes, done = table.rows(span[0]), [], span[0] + 1
        fold = Folder({table.projection: rows}).fold
        with exact():
            for record in journal.records(span[0], min(span[1], upto)):
                if record.stream in streams:
                    fold(record)
                    if any(change[:2] in places for change in rows.take_changes()):
                        causes.append(record)
        yield from reversed(causes)


def _ancestors(table: Table[Any], trade: Found) -> Iterator[Found]:
    """The trades that this one came from, nearest first."""
    # A trade that has a child is closed and changes no more, so its latest row is the right one.
    queue: list[Any] = [trade[2]]
    seen: set[str] = set()
    for child in queue:
        for parent in child.parents:
            if parent not in seen:
                seen.add(parent)
                prefix = table.projection.prefixes["trade"](parent)
                for found in table.select(table.seq, prefix=prefix):
                    queue.append(found[2])
                    yield found


def _gross_parts(journal: RecordFile, instructed: Record) -> Iterator[Record]:
    """The debits and credits that a payment nets, newest first."""
    event, numbers = instructed.event, list[int]()
    for record in journal.records(instructed.seq, journal.end_of_command(instructed.seq)):
        moved = record.event
        if not (isinstance(event, PaymentInstructed) and isinstance(moved, ObligationsMoved)):
            break
        numbers += moved.obligations
    return map(journal.record, reversed(numbers))
