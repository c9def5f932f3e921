"""Each margin call, and why it was made."""

from datetime import datetime
from decimal import Decimal

from novate_events.payments import Debited
from novate_projections.fold import Projection, Row, Rows, ordinal


class Call(Row):
    """A margin call and its reasons. Of the `balance`, only a part `counted`.

    The rest had `missed_cut_off` (`late` has those assets' quantities), or was `returning`.
    These figures are in base currency. `coming` is cash that was on its way, and `unpaid` is what
    earlier calls in this currency already asked for. The requirement and threshold, less what
    counted, plus the `adjustments`, come to what is `short`, by the currency in which it is called.
    """

    obligation: int
    account: str
    called_at: datetime
    currency: str
    amount: Decimal
    requirement: Decimal
    threshold: Decimal
    balance: Decimal
    counted: Decimal
    missed_cut_off: Decimal
    late: dict[str, Decimal]
    returning: Decimal
    coming: dict[str, Decimal]
    unpaid: Decimal
    clause: str
    adjustments: dict[str, Decimal] = {}
    short: dict[str, Decimal] = {}


CALLS = Projection("calls", Call, prefixes={"obligation": ordinal})


@CALLS.on(Debited)
def _called(rows: Rows[Call], event: Debited) -> None:
    if basis := event.basis:
        row = Call(
            obligation=rows.record.seq,
            account=event.account,
            called_at=rows.record.at,
            currency=event.currency,
            amount=event.amount,
            requirement=basis.requirement,
            threshold=basis.threshold,
            balance=basis.counted + basis.missed_cut_off + basis.returning,
            counted=basis.counted,
            missed_cut_off=basis.missed_cut_off,
            late=basis.late,
            returning=basis.returning,
            coming=basis.coming,
            unpaid=basis.unpaid,
            clause=event.clause,
            adjustments=basis.adjustments,
            short=basis.short,
        )
        rows.put(ordinal(rows.record.seq), row)
