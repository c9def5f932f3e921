"""Approved venues, tolerance, standing orders, and changes of trade references."""

from datetime import datetime
from decimal import Decimal

from novate_events.collateral import CoverAssessed
from novate_events.money import ZERO
from novate_events.registration import StandingOrderSet, ToleranceSet, VenueSet
from novate_events.trades import Novated, TradeAmended
from novate_projections.fold import Projection, Row, Rows, ordinal


class Venue(Row):
    """A venue that the house has approved, or with `member` one eligible for its clients."""

    venue: str
    member: str | None


class Tolerance(Row):
    """A member's tolerance, and the part that each of its accounts has `used`."""

    member: str
    limit: Decimal = ZERO
    available: Decimal = ZERO
    used: dict[str, Decimal] = {}


class StandingOrder(Row):
    """The available buffer that the morning call restores."""

    account: str
    amount: Decimal


class Amendment(Row):
    """A change of a member's own reference or desk."""

    at: datetime
    account: str
    trade: str
    previous_reference: str | None
    reference: str | None
    desk: str | None


VENUES = Projection("venues", Venue)
TOLERANCE = Projection("tolerance", Tolerance, prefixes={"member": str})
STANDING_ORDERS = Projection("standing_orders", StandingOrder)
AMENDMENTS = Projection("amendments", Amendment)


@VENUES.on(VenueSet)
def _venue(rows: Rows[Venue], event: VenueSet) -> None:
    key = f"{event.member or '---'} {event.venue}"
    if event.approved:
        rows.put(key, Venue(event.venue, event.member))
    else:
        rows.drop(key)


@TOLERANCE.on(ToleranceSet)
def _limit(rows: Rows[Tolerance], event: ToleranceSet) -> None:
    row = rows.edit(event.member) or rows.put(event.member, Tolerance(event.member))
    row.limit, row.available = event.limit, event.limit - sum(row.used.values())


def _used(rows: Rows[Tolerance], event: CoverAssessed | Novated) -> None:
    if event.cover and (row := rows.edit(event.stream())):
        used = row.used | {event.cover.account: event.cover.tolerance}
        row.used = {account: amount for account, amount in sorted(used.items()) if amount}
        row.available = row.limit - sum(row.used.values())


TOLERANCE.on(CoverAssessed)(_used)
TOLERANCE.on(Novated)(_used)


@STANDING_ORDERS.on(StandingOrderSet)
def _standing_order(rows: Rows[StandingOrder], event: StandingOrderSet) -> None:
    if event.amount:
        rows.put(event.account, StandingOrder(event.account, event.amount))
    else:
        rows.drop(event.account)


@AMENDMENTS.on(TradeAmended)
def _amended(rows: Rows[Amendment], event: TradeAmended) -> None:
    rows.put(
        ordinal(rows.record.seq),
        Amendment(
            at=rows.record.at,
            account=event.account,
            trade=event.trade.trade,
            previous_reference=event.previous_reference,
            reference=event.trade.reference,
            desk=event.trade.desk,
        ),
    )
