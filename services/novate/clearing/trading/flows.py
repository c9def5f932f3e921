"""The cash flows that a family's model finds due, and the end of its products (FCM 2.1.9).

Each close books what the next morning's slot must instruct, so that it moves with the variation
margin in which the product's value falls by as much. The book remembers what has been booked, and
whatever later changes a flow pays only the difference.
"""

from collections.abc import Mapping
from datetime import date, timedelta
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.close import is_close_ahead
from novate.clearing.kernel.engine import dated_step, on, step
from novate.clearing.kernel.incidents import attempt, attempt_each, step_positions
from novate.clearing.kernel.state import BookedFlow
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import obligation
from novate.clearing.reference.models import Flow, model_of, paid_out
from novate.clearing.trading.trades import end_product, holders
from novate.clearing.trading.variation import book_rounding
from novate.risk.errors import ModelError
from novate_events.marks import FlowBooked
from novate_events.money import ONE, ZERO, rounded, to_places
from novate_events.products import Product
from novate_events.trades import Novated, TradesReplaced

KEPT = timedelta(days=30)
"""How long after its date a flow is remembered."""

_CLAUSE = "FCM 2.1.9(g)"
_INHERITED = "inherited"
"""Stands for all of a day's flows, if they were booked under a product's forerunner."""
_WHOLE_UNITS = {"CLP": ROUND_HALF_UP, "HUF": ROUND_HALF_UP, "JPY": ROUND_DOWN, "KRW": ROUND_DOWN}
"""The currencies that the 2006 ISDA Definitions, 8.2, do not round to the nearest cent."""


def booked_through(book: Book, product: Product, day: date) -> date:
    """The last date whose flows a day's close books, and so leaves out of the product's value.

    A currency with next-day value is instructed a day sooner (FCM 3.2.1(f)).
    """
    last, same_day = book.calendar.add(day, 1), book.rules.pps.same_day_currencies
    if same_day and product.currency not in same_day:
        last = book.calendar_for(product.currency).add(last, 1)
    if day == book.today and (booked := book.pricing.booked.get(product.product)):
        # A new holiday can put off a flow that has already been booked.
        return max(last, *(each.due for each in booked.values()))
    return last


def booking_of(book: Book, product: Product, flow: Flow) -> BookedFlow | None:
    flows = book.pricing.booked.get(product.product, {})
    return flows.get(f"{flow.due} {flow.name}") or flows.get(f"{flow.due} {_INHERITED}")


def flows_to_book(book: Book, product: Product, day: date) -> list[Flow]:
    """Those that a day's close will book for all who hold the product."""
    return [flow for flow in _due(book, product, day) if not booking_of(book, product, flow)]


def _due(book: Book, product: Product, day: date) -> list[Flow]:
    through, model = booked_through(book, product, day), model_of(book, product)
    if model.is_idle(book, product, day, through):
        return []
    return list(model.flows(book, product, day, through))


def _is_idle(book: Book, product: Product, day: date) -> bool:
    """Any trouble is for the product's own unit to report."""
    try:
        through = booked_through(book, product, day)
        return model_of(book, product).is_idle(book, product, day, through)
    except Exception:
        return False


@dated_step
def book_flows(book: Book, subject: str) -> Events:
    day = book.step_day
    for name, nets in sorted(step_positions(book, lambda p: not _is_idle(book, p, day)).items()):
        yield from attempt(book, book_product_flows, name, _flows_of(book, name, nets))
    unpaid = [key for key in book.pricing.provisional if _is_unpaid(book, key)]
    yield from attempt_each(book, await_fixing, unpaid)


@dated_step
def book_product_flows(book: Book, name: str) -> Events:
    return _flows_of(book, name, step_positions(book).get(name, {}))


def _flows_of(book: Book, name: str, nets: Mapping[str, Decimal]) -> Events:
    product, day = book.products[name], book.step_day
    model = model_of(book, product)
    model.require_flows(book, product, day, book.calendar.add(day, 1))
    flows, has_ended = _due(book, product, day), model.has_ended(book, product)
    for flow in flows:
        booking = booking_of(book, product, flow)
        if booking is None:
            yield from _pay(book, product, flow, nets, {})
        elif booking.late:
            entitled = {account: share.net for account, share in booking.shares.items()}
            for account, notional in booking.late.values():
                entitled[account] = entitled.get(account, ZERO) + notional
            yield from _pay(book, product, flow, entitled, dict(booking.shares))
    if has_ended:
        yield from end_product(book, name, "matured", _CLAUSE)


@step
def await_fixing(book: Book, key: str) -> Events:
    """It is an incident for as long as a flow that could not be estimated is overdue."""
    if _is_unpaid(book, key):
        raise ModelError("nothing has been paid, since a fixing is missing: send set_fixings")
    yield from ()


def _is_unpaid(book: Book, key: str) -> bool:
    shares = book.pricing.provisional.get(key, {}).values()
    return bool(shares) and all(each.due <= book.today and not each.amount for each in shares)


def cannot_wait(book: Book, flow: Flow) -> bool:
    """Whether no close would still find it. Any other is booked with the rest of its day's."""
    return flow.due <= (book.today if is_close_ahead(book) else book.calendar.add(book.today, 1))


def book_at_once(book: Book, product: Product, flow: Flow) -> Events:
    """Book, for those who hold the product now, a flow that cannot wait for a close."""
    if nets := holders(book, product.product):
        yield from _pay(book, product, flow, nets, {})
        yield from paid_out(book, product.product, -flow.amount, _CLAUSE)


def rebook(book: Book, product: Product, flow: Flow, shares: Mapping[str, FlowBooked]) -> Events:
    """Those for whom a flow was booked settle the difference from what it has become."""
    nets = {account: each.net for account, each in shares.items()}
    return _pay(book, product, flow, nets, dict(shares))


def correct_flows(book: Book) -> Events:
    """Whoever paid or received an estimate settles the difference once the fixings are in."""
    for shares in [dict(each) for each in book.pricing.provisional.values()]:
        first = next(iter(shares.values()))
        product = book.products[first.product]
        for flow in model_of(book, product).flows(book, product, first.due - DAY, first.due):
            if flow.name == first.flow and not flow.provisional:
                yield from rebook(book, product, flow, shares)


def _pay(
    book: Book,
    product: Product,
    flow: Flow,
    nets: Mapping[str, Decimal],
    earlier: Mapping[str, FlowBooked],
) -> Events:
    name, currency, left = product.product, product.currency, ZERO
    payable = book.calendar_for(currency).following
    for account, net in nets.items():
        was = earlier.get(account)
        if not (net or was):
            continue
        amount, was_due = _amount(product, flow, net), was.due if was else flow.due
        yield FlowBooked(
            account=account,
            product=name,
            flow=flow.name,
            due=flow.due,
            currency=currency,
            net=net,
            amount=amount,
            provisional=flow.provisional,
            was_due=None if was_due == flow.due else was_due,
            clause=_CLAUSE,
        )
        paid, due = was.amount if was else ZERO, payable(max(flow.due, book.today))
        # If the old date is still ahead, what was booked for it is set off there, and moves whole.
        is_moved = was_due != flow.due and was_due > book.today
        owed = [(was_due, -paid), (due, amount)] if is_moved else [(due, amount - paid)]
        for day, part in owed:
            if part:
                left += part
                yield obligation(
                    book.owner(account),
                    flow.kind,
                    currency,
                    part,
                    due=day,
                    clause=_CLAUSE,
                    reference=name,
                )
    yield from book_rounding(flow.kind, currency, left, _CLAUSE)


def _amount(product: Product, flow: Flow, net: Decimal) -> Decimal:
    """It is rounded in the contract's own currency, and again if it is then converted."""
    # A fraction such as 91/360 never ends, which would tip an exact half cent either way.
    own = to_places(net * flow.amount * flow.fx, 20)
    currency = product.notional_currency or product.currency
    if currency in _WHOLE_UNITS:
        own = own.quantize(ONE, _WHOLE_UNITS[currency])
    return rounded(rounded(own, currency) / flow.fx, product.currency)


@on(FlowBooked)
def _flow_booked(book: Book, event: FlowBooked) -> None:
    pricing, key = book.pricing, f"{event.due} {event.flow}"
    # The product goes to the end, so that those at the front are the ones to forget.
    flows = pricing.booked[event.product] = pricing.booked.pop(event.product, {})
    if event.was_due and (moved := flows.pop(f"{event.was_due} {event.flow}", None)):
        flows[key] = BookedFlow(event.due, moved.shares, moved.late)
        pricing.provisional.pop(f"{event.product} {event.was_due} {event.flow}", None)
    booking = flows.setdefault(key, BookedFlow(event.due))
    was = booking.shares.get(event.account)
    if was is None or was.net != event.net:
        booking.late = {k: late for k, late in booking.late.items() if late[0] != event.account}
    booking.shares[event.account] = event
    if event.provisional:
        pricing.provisional.setdefault(f"{event.product} {key}", {})[event.account] = event
    else:
        pricing.provisional.pop(f"{event.product} {key}", None)
    _forget_old(book, event.product, key)


def _forget_old(book: Book, product: str, newest: str) -> None:
    booked, oldest = book.pricing.booked, book.today - KEPT
    booked[product] = {k: v for k, v in booked[product].items() if v.due >= oldest or k == newest}
    while (first := next(iter(booked))) != product:
        if any(each.due >= oldest for each in booked[first].values()):
            break
        del booked[first]


@on(Novated)
def _novated(book: Book, event: Novated) -> None:
    """A new trade has its share of a flow that was booked early. The next close books it."""
    for trade in event.opened:
        if trade.product in book.pricing.booked:
            for booking in book.pricing.booked[trade.product].values():
                if booking.due > book.today:
                    booking.late[trade.trade] = event.account, trade.notional


@on(TradesReplaced)
def _trades_replaced(book: Book, event: TradesReplaced) -> None:
    """A trade that becomes another product's has had the flows that were booked early."""
    booked = book.pricing.booked
    for trade in event.closed:
        for booking in list(booked.get(trade.product, {}).values()):
            if event.reason == "reversed":
                booking.late.pop(trade.trade, None)
            heirs = (each for each in event.opened if each.product != trade.product)
            for heir in heirs if booking.due > book.today else ():
                flows = booked.setdefault(heir.product, {})
                flows.setdefault(f"{booking.due} {_INHERITED}", BookedFlow(booking.due))
