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
def _matched(rows: Rows[Pair], e: PairMatched) -> None:
    day = rows.record.value_date
    row = Pair(e.account, day, e.purpose, e.product, e.notional, e.counterparty)
    rows.put(f"{day} {ordinal(rows.record.seq)}", row)


@EXERCISES.on(IntentRegistered)
def _registered(rows: Rows[Intent], e: IntentRegistered) -> None:
    terms = e.product, e.intent, e.notional, e.forced, e.reference, e.by
    rows.put(ordinal(rows.record.seq), Intent(e.account, rows.record.value_date, *terms))
