"""The coupons of swaps that are valued from outside, which the house works out itself."""

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.swapclear.state import swap_part
from novate.clearing.swapclear.swaps import FAMILIES, supplied_flow
from novate.clearing.trading.flows import (
    KEPT,
    book_at_once,
    book_product_flows,
    booking_of,
    cannot_wait,
    rebook,
)
from novate_events.fixings import CouponSet, SetCoupon
from novate_events.outcomes import Code
from novate_events.products import ProductsRetired

_CLAUSE = "FCM 2.1.9(g)"


@rule(SetCoupon)
def set_coupon(book: Book, command: SetCoupon) -> Events:
    """One that a close has missed waits for `retry_incident`, which knows that day's holders."""
    product = book.product(command.product)
    due = book.require_near("due", command.due, years=52)
    if product.family not in FAMILIES or not product.unpriced:
        message = f"{product.product} is no swap that is valued from outside"
        raise Rejection(Code.INVALID, message, _CLAUSE)
    flow, is_awaited = supplied_flow(due, command.amount), _is_awaited(book, command)
    if due < book.today - KEPT and not is_awaited:
        message = f"{due} is more than {KEPT.days} days ago: send book_cash_flow"
        raise Rejection(Code.INVALID, message, _CLAUSE)
    yield CouponSet(product.product, due, command.amount, clause=_CLAUSE)
    if booking := booking_of(book, product, flow):
        yield from rebook(book, product, flow, booking.shares)
    elif cannot_wait(book, flow) and not is_awaited:
        yield from book_at_once(book, product, flow)


def _is_awaited(book: Book, command: SetCoupon) -> bool:
    """Whether the close that should have booked it left an incident that is still open."""
    return any(
        day < command.due <= book.calendar.add(day, 1)
        for each in book.incidents.values()
        if (each.raised.step, each.raised.subject) == (book_product_flows.__name__, command.product)
        for day in [book.calendar.day_of(each.at)]
    )


@on(CouponSet)
def _coupon_set(book: Book, event: CouponSet) -> None:
    swap_part(book).coupons.setdefault(event.product, {})[event.due] = event.amount


@on(ProductsRetired)
def _products_retired(book: Book, event: ProductsRetired) -> None:
    for name in event.products:
        swap_part(book).coupons.pop(name, None)
