"""The commands that were refused."""

from datetime import datetime

from novate_events.outcomes import Rejected
from novate_projections.fold import Projection, Row, Rows, ordinal


class Rejection(Row):
    """A rejected command, and why."""

    id: str
    at: datetime
    actor: str
    code: str
    clause: str
    message: str


REJECTIONS = Projection("rejections", Rejection)


@REJECTIONS.on(Rejected)
def _rejected(rows: Rows[Rejection], event: Rejected) -> None:
    record = rows.record
    row = Rejection(
        id=record.command_id,
        at=record.at,
        actor=record.actor,
        code=event.code,
        clause=event.clause,
        message=event.message,
    )
    rows.put(ordinal(record.seq), row)
