"""What has been put right, and the periods that are closed."""

from datetime import date, datetime

from novate_events.corrections import Corrected, PeriodClosed
from novate_events.outcomes import Reversed
from novate_projections.fold import Projection, Row, Rows, ordinal


class Correction(Row):
    """A fact that was corrected, or a `command` that was reversed. `by` is the one that did it."""

    subject: str
    what: str
    was: str
    now: str
    reason: str | None
    products: tuple[str, ...]
    member: str | None
    by: str
    event: int
    at: datetime


class ClosedPeriod(Row):
    """Since `at`, nothing has taken a value date on or before `through`."""

    through: date
    at: datetime


CORRECTIONS = Projection("corrections", Correction)
PERIODS = Projection("periods", ClosedPeriod)


@CORRECTIONS.on(Corrected)
def _corrected(rows: Rows[Correction], event: Corrected) -> None:
    row = Correction(
        subject=event.subject,
        what=event.what,
        was=event.was,
        now=event.now,
        reason=event.reason,
        products=event.products,
        member=event.member,
        by=rows.record.command_id,
        event=rows.record.seq,
        at=rows.record.at,
    )
    rows.put(ordinal(rows.record.seq), row)


@CORRECTIONS.on(Reversed)
def _reversed(rows: Rows[Correction], event: Reversed) -> None:
    row = Correction(
        subject=event.original,
        what="command",
        was="accepted",
        now="reversed",
        reason=event.reason,
        products=(),
        member=None,
        by=rows.record.command_id,
        event=rows.record.seq,
        at=rows.record.at,
    )
    rows.put(ordinal(rows.record.seq), row)


@PERIODS.on(PeriodClosed)
def _closed(rows: Rows[ClosedPeriod], event: PeriodClosed) -> None:
    rows.put(str(event.through), ClosedPeriod(event.through, rows.record.at))
