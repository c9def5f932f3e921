"""Testing a projection with no ledger: events in, rows out."""

from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime

from novate_events.base import Event
from novate_events.money import exact
from novate_events.record import FORMAT, NO_DIGEST, Record
from novate_projections.fold import (
    Projection,
    R,
    Rows,
    changes_by,
    require_repeatable,
    shown,
    totalled,
)

_SOME_MORNING = datetime(2025, 1, 2, 9, tzinfo=UTC)


def rows_from(
    projection: Projection[R], events: Iterable[Event | Record], *, at: datetime = _SOME_MORNING
) -> list[R]:
    """The rows that a view shows after these events, under the rules that a ledger enforces.

    Bare events are numbered in order and recorded `at` that time. Raises `FoldError`.
    """
    records = _enveloped(events, at)
    changes = changes_by(projection, Rows(), records)
    require_repeatable(projection.name, changes, changes_by(projection, Rows(), records))
    found = shown(changes)
    with exact():
        return [row for _, _, row in (totalled(projection, found) if projection.totals else found)]


def _enveloped(events: Iterable[Event | Record], at: datetime) -> list[Record]:
    records: list[Record] = []
    streams = Counter[str]()
    for each in events:
        if isinstance(each, Event):
            seq = records[-1].seq + 1 if records else 1
            each = Record(
                v=FORMAT,
                seq=seq,
                prev=NO_DIGEST,
                at=at,
                value_date=getattr(each, "value_date", None) or at.date(),
                command_id=f"command-{seq}",
                actor="test",
                stream=each.stream(),
                stream_seq=streams[each.stream()] + 1,
                last=True,
                event=each,  # type: ignore[arg-type, unused-ignore]
            )
        streams[each.stream] = each.stream_seq
        records.append(each)
    return records
