"""Every gross debit and credit, and the payment that took it."""

from datetime import date
from decimal import Decimal

from novate_events.payments import ObligationBooked, ObligationsMoved
from novate_projections.fold import Projection, Row, Rows, ordinal

_NON_COVER = frozenset(
    ("collateral_income", "fee", "charge", "levy", "rebate", "vat", "interest", "price_alignment")
)


class Obligation(Row, gc=False):
    """A gross debit or credit: `pending`, `instructed`, `settled`, `failed` or `cancelled`.

    A failed one joins the next slot that takes it. `ledger` is `cover` or `non_cover` (FCM 3.1.3).
    """

    obligation: int
    account: str
    kind: str
    currency: str
    amount: Decimal
    value_date: date
    reference: str
    payment: str | None = None
    status: str = "pending"
    ledger: str = "cover"
    reason: str = ""


OBLIGATIONS = Projection("obligations", Obligation, prefixes={"obligation": ordinal})


@OBLIGATIONS.on(ObligationBooked)
def _booked(rows: Rows[Obligation], event: ObligationBooked) -> None:
    seq = rows.record.seq
    row = Obligation(
        obligation=seq,
        account=event.account,
        kind=event.kind,
        currency=event.currency,
        amount=event.amount,
        value_date=event.value_date,
        reference=event.reference,
        reason=event.reason,
    )
    if event.kind in _NON_COVER:
        row.ledger = "non_cover"
    rows.put(ordinal(seq), row)


@OBLIGATIONS.on(ObligationsMoved)
def _moved(rows: Rows[Obligation], event: ObligationsMoved) -> None:
    for number in event.obligations:
        row = rows.change(ordinal(number))
        row.status = event.status
        row.payment = None if event.status == "pending" else event.payment or row.payment
