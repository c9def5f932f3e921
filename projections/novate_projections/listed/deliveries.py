"""Delivery of bond futures: the lists, the accounts, the notices, and each side's instruction."""

from datetime import date, datetime
from decimal import Decimal

from msgspec.structs import asdict

from novate_events.delivery import DeliverablesSet, DeliveryAccountSet, DeliveryAdvanced, Tendered
from novate_projections.fold import Projection, Row, Rows, ordinal

_MOST_BONDS = 100


class Bond(Row):
    """A bond that may be delivered under a future, in the order of allocation."""

    product: str
    isin: str
    coupon: Decimal
    maturity: date
    price_factor: Decimal
    accrued: Decimal
    daily_accrued: Decimal
    final: bool


class DeliveryAccount(Row):
    """Where a payment group makes and takes delivery of gilts, or of German bonds."""

    member: str
    group: str
    bonds: str
    depository: str
    number: str


class Notice(Row):
    """A seller's delivery notice. The house gave it `by_default` if the seller did not."""

    account: str
    day: date
    product: str
    isin: str
    lots: Decimal
    by_default: bool


class Delivery(Row):
    """One side of a delivery. If `lots` is positive it gets the bonds, and pays for them."""

    delivery: str
    account: str
    day: date
    product: str
    isin: str
    coupon: Decimal
    maturity: date
    price_factor: Decimal
    accrued: Decimal
    daily_accrued: Decimal
    lots: Decimal
    nominal: Decimal
    price: Decimal
    currency: str
    per_lot: Decimal
    consideration: Decimal
    settlement: date
    match_by: datetime
    deliver_by: datetime
    depository: str | None
    number: str | None
    status: str


DELIVERABLES = Projection("deliverables", Bond, prefixes={"product": str})
DELIVERY_ACCOUNTS = Projection("delivery_accounts", DeliveryAccount)
TENDERS = Projection("tenders", Notice, prefixes={"day": str})
DELIVERIES = Projection("deliveries", Delivery, prefixes={"delivery": lambda id: ordinal(id[1:])})


@DELIVERABLES.on(DeliverablesSet)
def _listed(rows: Rows[Bond], event: DeliverablesSet) -> None:
    for number in range(_MOST_BONDS):
        key = f"{event.product} {number:03}"
        if number < len(event.bonds):
            rows.put(key, Bond(event.product, **asdict(event.bonds[number]), final=event.final))
        elif rows.edit(key):
            rows.drop(key)


@DELIVERY_ACCOUNTS.on(DeliveryAccountSet)
def _account(rows: Rows[DeliveryAccount], event: DeliveryAccountSet) -> None:
    row = DeliveryAccount(
        member=event.member,
        group=event.group,
        bonds=event.bonds,
        depository=event.depository,
        number=event.number,
    )
    rows.put(f"{event.member} {event.group} {event.bonds}", row)


@TENDERS.on(Tendered)
def _tendered(rows: Rows[Notice], event: Tendered) -> None:
    row = Notice(
        account=event.account,
        day=event.day,
        product=event.product,
        isin=event.isin,
        lots=event.lots,
        by_default=event.by_default,
    )
    rows.put(f"{event.day} {ordinal(rows.record.seq)}", row)


@DELIVERIES.on(DeliveryAdvanced)
def _advanced(rows: Rows[Delivery], event: DeliveryAdvanced) -> None:
    terms = asdict(event.terms)
    name, bond = terms.pop("id"), asdict(terms.pop("bond"))
    key = f"{ordinal(name[1:])} {event.account}"
    if row := rows.edit(key):
        row.status = event.status
    else:
        day = rows.record.value_date
        rows.put(key, Delivery(name, event.account, day, **bond, **terms, status=event.status))
