"""Per-slot netting. It is derived from the gross obligations, and never replaces them."""

import datetime as dt
from datetime import date, datetime
from decimal import Decimal

from novate_events.payments import PaymentFailed, PaymentInstructed, PaymentSettled
from novate_projections.fold import Projection, Row, Rows


class Payment(Row):
    """A payment: `instructed`, then `settled` or `failed`; or else `void` or `withdrawn`."""

    payment: str
    date: date
    slot: str
    member: str
    group: str
    currency: str
    owed_by_member: Decimal
    owed_to_member: Decimal
    net: Decimal
    status: str
    instructed_at: datetime
    closes_at: datetime
    value_date: dt.date
    pps: str
    bic: str | None = None
    number: str | None = None
    agent: str | None = None
    note: str = ""


NETTING = Projection("netting", Payment, prefixes={"payment": str, "date": str})


@NETTING.on(PaymentInstructed)
def _instructed(rows: Rows[Payment], event: PaymentInstructed) -> None:
    row = Payment(
        payment=event.payment,
        date=event.date,
        slot=event.slot,
        member=event.member,
        group=event.group,
        currency=event.currency,
        owed_by_member=event.owed_by_member,
        owed_to_member=event.owed_to_member,
        net=event.net,
        status="instructed",
        instructed_at=rows.record.at,
        closes_at=event.closes_at,
        value_date=event.value_date or event.date,
        pps=event.pps,
    )
    if bank := event.settlement_account:
        row.bic, row.number, row.agent = bank.bic, bank.number, bank.agent
    rows.put(event.payment, row)


@NETTING.on(PaymentSettled)
def _settled(rows: Rows[Payment], event: PaymentSettled) -> None:
    row = rows.change(event.payment)
    row.status, row.note = "settled", "confirmed late" if event.late else ""


@NETTING.on(PaymentFailed)
def _failed(rows: Rows[Payment], event: PaymentFailed) -> None:
    row = rows.change(event.payment)
    row.status, row.note = event.status, event.reason
