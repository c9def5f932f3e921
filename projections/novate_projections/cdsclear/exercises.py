"""Matched pairs, and what buyers decided about their swaptions."""

from datetime import date
from decimal import Decimal

from novate_events.credit import IntentRegistered
from novate_events.trades import PairMatched
from novate_projections.fold import Projection, Row, Rows, ordinal


class Pair(Row):
    """An account's counterpart on one day, for an exercise or a restructuring."""

    account: str
    day: date
    purpose: str
    product: str
    notional: Decimal
    counterparty: str


class Intent(Row):
    """An exercise or an abandonment."""

    account: str
    day: date
    product: str
    intent: str
    notional: Decimal
    forced: bool
    reference: Decimal | None
    by: str | None


PAIRS = Projection("pairs", Pair, prefixes={"day": str})
EXERCISES = Projection("exercises", Intent)


@PAIRS.on(PairMatched)
def _matched(rows: Rows[Pair], event: PairMatched) -> None:
    day = rows.record.value_date
    row = Pair(
        account=event.account,
        day=day,
        purpose=event.purpose,
        product=event.product,
        notional=event.notional,
        counterparty=event.counterparty,
    )
    rows.put(f"{day} {ordinal(rows.record.seq)}", row)


@EXERCISES.on(IntentRegistered)
def _registered(rows: Rows[Intent], event: IntentRegistered) -> None:
    rows.put(
        ordinal(rows.record.seq),
        Intent(
            account=event.account,
            day=rows.record.value_date,
            product=event.product,
            intent=event.intent,
            notional=event.notional,
            forced=event.forced,
            reference=event.reference,
            by=event.by,
        ),
    )
