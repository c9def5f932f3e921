"""Payment failures, defaults, their auctions, and who bore their losses."""

from datetime import date, datetime
from decimal import Decimal

from novate_events.defaults import (
    AuctionAdvanced,
    BiddersAppointed,
    BidPlaced,
    DefaultCompleted,
    DefaultDeclared,
    MembershipChanged,
    ResultAttributed,
    WaterfallApplied,
)
from novate_events.ids import member_of
from novate_events.money import ZERO
from novate_events.payments import ObligationBooked, ObligationsMoved
from novate_projections.fold import Projection, Row, Rows, ordinal


class Alert(Row):
    """A member that has failed to pay, until all of it is paid or its default is declared."""

    member: str
    since: datetime
    payment: str
    unpaid: tuple[int, ...]


class Default(Row):
    """A default: `managing`, then `completed`. Determinations resume after `suspended_until`."""

    defaulter: str
    declared_at: datetime
    decided_by: str
    reason: str
    status: str = "managing"
    loss: Decimal = ZERO
    uncovered: Decimal = ZERO
    suspended_until: date | None = None


class Tranche(Row):
    """What one payer had for a default and has borne of it, by `rank` in the waterfall."""

    defaulter: str
    rank: int
    layer: str
    payer: str
    capacity: Decimal
    applied: Decimal
    service: str | None = None


class Auction(Row):
    """An auction of a default management account's positions in `products`, or of all."""

    auction: str
    portfolio: str
    products: tuple[str, ...]
    closes_at: datetime
    status: str
    winner: str | None
    price: Decimal | None


class Bidders(Row):
    """Who may bid for a member."""

    member: str
    agents: tuple[str, ...]
    affiliates: tuple[str, ...]


class Bid(Row):
    """A member's latest bid in an auction."""

    auction: str
    account: str
    price: Decimal
    by: str | None


class Attribution(Row):
    """An account's share of a default management account's `daily` or `auction` gain or loss."""

    account: str
    day: date
    portfolio: str
    source: str
    currency: str
    gain: Decimal


ALERTS = Projection("alerts", Alert)
DEFAULTS = Projection("defaults", Default)
WATERFALL = Projection("waterfall", Tranche, prefixes={"defaulter": str})
AUCTIONS = Projection("auctions", Auction)
BIDDERS = Projection("bidders", Bidders)
BIDS = Projection("bids", Bid)
ATTRIBUTIONS = Projection("attributions", Attribution)


@ALERTS.on(ObligationsMoved)
def _failures(rows: Rows[Alert], event: ObligationsMoved) -> None:
    if event.status not in ("failed", "settled", "cancelled"):
        return
    row = rows.edit(event.member)
    if event.status == "failed":
        row = row or rows.put(event.member, Alert(event.member, rows.record.at, "", ()))
        row.payment, row.unpaid = (
            event.payment or "",
            tuple(sorted({*row.unpaid, *event.obligations})),
        )
    elif row:
        row.unpaid = tuple(sorted(set(row.unpaid).difference(event.obligations)))
        if not row.unpaid:
            rows.drop(event.member)


@ALERTS.on(ObligationBooked)
def _restated(rows: Rows[Alert], event: ObligationBooked) -> None:
    """A debt that has become another amount or currency is still unpaid."""
    row = rows.edit(member_of(event.account)) if event.succeeds else None
    if row and event.succeeds in row.unpaid:
        row.unpaid = (*row.unpaid, rows.record.seq)


@ALERTS.on(MembershipChanged)
def _declared(rows: Rows[Alert], event: MembershipChanged) -> None:
    if event.status == "defaulted" and rows.edit(event.member):
        rows.drop(event.member)


@DEFAULTS.on(DefaultDeclared)
def _opened(rows: Rows[Default], event: DefaultDeclared) -> None:
    rows.put(
        event.defaulter, Default(event.defaulter, rows.record.at, event.decided_by, event.reason)
    )


@DEFAULTS.on(WaterfallApplied)
def _loss(rows: Rows[Default], event: WaterfallApplied) -> None:
    row = rows.change(event.defaulter)
    uncovered = (each.applied for each in event.tranches if each.layer == "uncovered")
    row.loss, row.uncovered = event.loss, sum(uncovered, ZERO)


@DEFAULTS.on(DefaultCompleted)
def _completed(rows: Rows[Default], event: DefaultCompleted) -> None:
    row = rows.change(event.defaulter)
    row.status, row.suspended_until = "completed", event.suspended_until


@WATERFALL.on(WaterfallApplied)
def _shared(rows: Rows[Tranche], event: WaterfallApplied) -> None:
    """A later sharing may have fewer payers, so rows are kept by their place in it."""
    layers = list(dict.fromkeys((each.layer, each.service) for each in event.tranches))
    for place, t in enumerate(event.tranches):
        rank = layers.index((t.layer, t.service)) + 1
        row = Tranche(
            defaulter=event.defaulter,
            rank=rank,
            layer=t.layer,
            payer=t.payer,
            capacity=t.capacity,
            applied=t.applied,
            service=t.service,
        )
        rows.put(f"{event.defaulter} {ordinal(place)}", row)
    place = len(event.tranches)
    while rows.edit(key := f"{event.defaulter} {ordinal(place)}"):
        rows.drop(key)
        place += 1


@AUCTIONS.on(AuctionAdvanced)
def _auction(rows: Rows[Auction], event: AuctionAdvanced) -> None:
    auction = event.auction
    row = Auction(
        auction=auction.id,
        portfolio=auction.account,
        products=auction.products,
        closes_at=auction.closes_at,
        status=event.status,
        winner=event.winner,
        price=event.price,
    )
    rows.put(auction.id, row)


@BIDDERS.on(BiddersAppointed)
def _appointed(rows: Rows[Bidders], event: BiddersAppointed) -> None:
    rows.put(event.member, Bidders(event.member, event.agents, event.affiliates))


@BIDS.on(BidPlaced)
def _bid(rows: Rows[Bid], event: BidPlaced) -> None:
    row = Bid(event.auction, event.account, event.price, event.by)
    rows.put(f"{event.auction} {event.account}", row)


@ATTRIBUTIONS.on(ResultAttributed)
def _attributed(rows: Rows[Attribution], event: ResultAttributed) -> None:
    for account, gain in event.shares.items():
        row = Attribution(
            account=account,
            day=rows.record.value_date,
            portfolio=event.account,
            source=event.source,
            currency=event.currency,
            gain=gain,
        )
        rows.put(f"{ordinal(rows.record.seq)} {account}", row)
