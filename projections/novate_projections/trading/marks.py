"""Positions at each close, and the variation margin that has accumulated on them."""

from datetime import date
from decimal import Decimal

from novate_events.marks import FlowBooked, MarksCarried, PositionsMarked
from novate_events.money import ZERO
from novate_projections.fold import Projection, Row, Rows


class Mark(Row):
    """A position at one day's close. `change` is its variation margin, owed to the member."""

    account: str
    day: date
    product: str
    currency: str
    net: Decimal
    price: Decimal
    value: Decimal
    change: Decimal


class Variation(Row):
    """The variation margin that an account has received on a product, less what it has paid.

    For a listed contract it is the value at which the position is carried.
    """

    account: str
    product: str
    accumulated: Decimal = ZERO


MARKS = Projection("marks", Mark, prefixes={"day": str})
VARIATION = Projection("variation", Variation)


@MARKS.on(PositionsMarked)
def _marked(rows: Rows[Mark], event: PositionsMarked) -> None:
    day = rows.record.value_date
    for m in event.marks:
        row = Mark(
            account=event.account,
            day=day,
            product=m.product,
            currency=m.currency,
            net=m.net,
            price=m.price,
            value=m.value,
            change=m.change,
        )
        rows.put(f"{day} {event.account} {m.product}", row)


def _add(rows: Rows[Variation], account: str, product: str, change: Decimal) -> None:
    key = f"{account} {product}"
    row = rows.edit(key) or rows.put(key, Variation(account, product))
    row.accumulated += change
    if not row.accumulated:
        rows.drop(key)


@VARIATION.on(PositionsMarked)
def _accumulated(rows: Rows[Variation], event: PositionsMarked) -> None:
    for mark in event.marks:
        _add(rows, event.account, mark.product, mark.change)


@VARIATION.on(MarksCarried)
def _carried(rows: Rows[Variation], event: MarksCarried) -> None:
    for product, value in event.values.items():
        _add(rows, event.account, product, value)


class Coupon(Row):
    """A position's cash flow, owed by the member. It is `provisional` if a fixing is missing."""

    account: str
    due: date
    product: str
    flow: str
    currency: str
    net: Decimal
    amount: Decimal
    provisional: bool


COUPONS = Projection("coupons", Coupon, prefixes={"due": str})


@COUPONS.on(FlowBooked)
def _flow_booked(rows: Rows[Coupon], event: FlowBooked) -> None:
    row = Coupon(
        account=event.account,
        due=event.due,
        product=event.product,
        flow=event.flow,
        currency=event.currency,
        net=event.net,
        amount=event.amount,
        provisional=event.provisional,
    )
    if event.was_due:
        rows.drop(f"{event.was_due} {event.account} {event.product} {event.flow}")
    rows.put(f"{event.due} {event.account} {event.product} {event.flow}", row)
