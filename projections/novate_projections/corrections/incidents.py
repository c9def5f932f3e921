"""Work that the ledger could not do."""

from datetime import datetime

from novate_events.incidents import IncidentClosed, IncidentRaised
from novate_projections.fold import Projection, Row, Rows, ordinal


class Incident(Row):
    """A step that failed on a subject: `open`, `cured` or `dismissed`.

    A `dated` one waits for `retry_incident`. Any other is also cured by the step's next good run.
    """

    incident: int
    at: datetime
    step: str
    subject: str
    cause: str
    dated: bool
    status: str = "open"
    closed_by: str | None = None
    reason: str = ""


INCIDENTS = Projection("incidents", Incident)


@INCIDENTS.on(IncidentRaised)
def _raised(rows: Rows[Incident], event: IncidentRaised) -> None:
    record = rows.record
    row = Incident(
        incident=record.seq,
        at=record.at,
        step=event.step,
        subject=event.subject,
        cause=event.cause,
        dated=event.dated,
    )
    rows.put(ordinal(record.seq), row)


@INCIDENTS.on(IncidentClosed)
def _closed(rows: Rows[Incident], event: IncidentClosed) -> None:
    row = rows.change(ordinal(event.incident))
    row.status, row.closed_by, row.reason = event.status, rows.record.actor, event.reason
