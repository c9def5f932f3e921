"""Each member's client model, and its collateral value reports."""

from datetime import date, datetime
from decimal import Decimal

from novate_events.segregation import (
    ClientModelSet,
    CollateralReportMissed,
    CollateralValuesReported,
)
from novate_projections.fold import Projection, Row, Rows, ordinal


class ClientModel(Row):
    """A member that has made an election. The others are `without_excess`."""

    member: str
    status: str
    ends: date | None


class ValueReport(Row):
    """A collateral value report that was `accepted`, or `modified` on the way; or a day `missed`.

    A report is modified if its buffer is cut to what is there, or has to cover clients.
    """

    member: str
    at: datetime
    status: str
    total: Decimal | None = None
    clients: Decimal | None = None
    buffer_reported: Decimal | None = None
    buffer: Decimal | None = None
    encumbered: Decimal | None = None
    unallocated: Decimal | None = None


CLIENT_MODELS = Projection("client_models", ClientModel)
VALUE_REPORTS = Projection("value_reports", ValueReport)


@CLIENT_MODELS.on(ClientModelSet)
def _model(rows: Rows[ClientModel], event: ClientModelSet) -> None:
    rows.put(event.member, ClientModel(event.member, event.status, event.ends))


@VALUE_REPORTS.on(CollateralValuesReported)
def _reported(rows: Rows[ValueReport], event: CollateralValuesReported) -> None:
    status = "modified" if event.encumbered or event.buffer != event.buffer_reported else "accepted"
    row = ValueReport(
        member=event.member,
        at=rows.record.at,
        status=status,
        total=event.total,
        clients=event.clients,
        buffer_reported=event.buffer_reported,
        buffer=event.buffer,
        encumbered=event.encumbered,
        unallocated=event.total - event.clients - event.buffer,
    )
    rows.put(ordinal(rows.record.seq), row)


@VALUE_REPORTS.on(CollateralReportMissed)
def _missed(rows: Rows[ValueReport], event: CollateralReportMissed) -> None:
    rows.put(ordinal(rows.record.seq), ValueReport(event.member, rows.record.at, "missed"))
