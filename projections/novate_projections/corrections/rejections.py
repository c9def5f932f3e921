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
    r = rows.record
    row = Rejection(r.command_id, r.at, r.actor, event.code, event.clause, event.message)
    rows.put(ordinal(r.seq), row)
