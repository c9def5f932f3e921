"""Per-slot netting. It is derived from the gross obligations, and never replaces them.

The fold notes each open obligation's amount, and adds up those that join a payment, debits and
credits apart. If that is not what was instructed, the view stops with an error.
"""

import datetime as dt
from datetime import date, datetime
from decimal import Decimal

from novate_events.money import ZERO
from novate_events.payments import (
    PORTION,
    ObligationBooked,
    ObligationsMoved,
    PaymentFailed,
    PaymentInstructed,
    PaymentSettled,
)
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


NETTING = Projection("netting", Payment, version=2, prefixes={"payment": str, "date": str})


@NETTING.on(ObligationBooked)
def _booked(rows: Rows[Payment], event: ObligationBooked) -> None:
    rows._note(str(rows.record.seq), event.amount)


@NETTING.on(ObligationsMoved)
def _moved(rows: Rows[Payment], event: ObligationsMoved) -> None:
    if event.status in ("settled", "cancelled"):
        for number in event.obligations:
            rows._note(str(number), None)
    elif event.status == "instructed":
        debits, credits = _unexplained(rows, event.payment or "")
        for number in event.obligations:
            if (amount := rows._recall(str(number))) is None:
                raise LookupError(f"{event.payment} takes obligation {number}, which is not open")
            debits, credits = (
                (debits - amount, credits) if amount > 0 else (debits, credits + amount)
            )
        _leave_unexplained(rows, event.payment or "", debits, credits)
        if len(event.obligations) < PORTION:
            _require_explained(rows, event.payment or "")


def _unexplained(rows: Rows[Payment], payment: str) -> tuple[Decimal, Decimal]:
    """The instructed debits and credits for which no gross obligation has come yet."""
    return rows._recall(f"{payment} debits") or ZERO, rows._recall(f"{payment} credits") or ZERO


def _leave_unexplained(
    rows: Rows[Payment], payment: str, debits: Decimal, credits: Decimal
) -> None:
    rows._note(f"{payment} debits", debits or None)
    rows._note(f"{payment} credits", credits or None)


def _require_explained(rows: Rows[Payment], payment: str) -> None:
    debits, credits = _unexplained(rows, payment)
    if debits or credits:
        gaps = f"by {debits} in debits and {credits} in credits"
        raise ValueError(f"the instruction of {payment} differs from its obligations, {gaps}")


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
    if (net := event.owed_by_member - event.owed_to_member) != event.net:
        raise ValueError(f"{event.payment} is instructed for {event.net}, and nets to {net}")
    _leave_unexplained(rows, event.payment, event.owed_by_member, event.owed_to_member)
    if bank := event.settlement_account:
        row.bic, row.number, row.agent = bank.bic, bank.number, bank.agent
    rows.put(event.payment, row)


@NETTING.on(PaymentSettled)
def _settled(rows: Rows[Payment], event: PaymentSettled) -> None:
    _require_explained(rows, event.payment)
    row = rows.change(event.payment)
    row.status, row.note = "settled", "confirmed late" if event.late else ""


@NETTING.on(PaymentFailed)
def _failed(rows: Rows[Payment], event: PaymentFailed) -> None:
    _require_explained(rows, event.payment)
    row = rows.change(event.payment)
    row.status, row.note = event.status, event.reason
