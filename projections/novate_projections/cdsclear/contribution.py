"""The prices that members owe and gave, and their cross trades."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import structs

from novate_events.contribution import (
    ContributionClosed,
    CrossTradeAdvanced,
    PriceContributed,
    PricesRequired,
)
from novate_projections.fold import Projection, Row, Rows


class Contribution(Row):
    """A price that a member owes on a day: `required`, `delegated`, `submitted` or `missed`."""

    member: str
    day: date
    product: str
    status: str = "required"
    bid: Decimal | None = None
    ask: Decimal | None = None
    delegate: str | None = None


class CrossTrade(Row):
    """A member's side of a cross trade: `required`, `executed` or `missed`."""

    cross: str
    member: str
    product: str
    counterparty: str
    notional: Decimal
    price: Decimal
    upfront: Decimal | None
    hedge: Decimal
    hedge_upfront: Decimal
    due: datetime
    status: str
    reference: str | None


CONTRIBUTIONS = Projection("contributions", Contribution, prefixes={"day": str})
CROSS_TRADES = Projection("cross_trades", CrossTrade)


def _key(rows: Rows[Contribution], product: str) -> str:
    return f"{rows.record.value_date} {rows.record.stream} {product}"


@CONTRIBUTIONS.on(PricesRequired)
def _required(rows: Rows[Contribution], event: PricesRequired) -> None:
    day, status = rows.record.value_date, "delegated" if event.delegate else "required"
    for product in event.products:
        row = Contribution(
            member=event.member, day=day, product=product, status=status, delegate=event.delegate
        )
        rows.put(_key(rows, product), row)


@CONTRIBUTIONS.on(PriceContributed)
def _contributed(rows: Rows[Contribution], event: PriceContributed) -> None:
    row = rows.change(_key(rows, event.product))
    row.status, row.bid, row.ask = "submitted", event.bid, event.ask


@CONTRIBUTIONS.on(ContributionClosed)
def _closed(rows: Rows[Contribution], event: ContributionClosed) -> None:
    for product in event.missed:
        rows.change(_key(rows, product)).status = "missed"


@CROSS_TRADES.on(CrossTradeAdvanced)
def _crossed(rows: Rows[CrossTrade], event: CrossTradeAdvanced) -> None:
    row = CrossTrade(
        member=event.member,
        status=event.status,
        reference=event.reference,
        **structs.asdict(event.terms),
    )
    rows.put(f"{event.terms.cross} {event.member}", row)
