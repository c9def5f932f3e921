"""The cash flows that a family's model finds due, and the end of its products (FCM 2.1.9).

Each close books what falls due by the next business day, so that it moves with the variation
margin in which the product's value falls by as much.
"""

from collections.abc import Mapping
from decimal import Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import dated_step, on
from novate.clearing.kernel.incidents import attempt, step_positions
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import obligation
from novate.clearing.reference.models import Flow, model_of
from novate.clearing.trading.trades import end_product
from novate.clearing.trading.variation import book_rounding
from novate_events.marks import FlowBooked
from novate_events.money import ZERO, rounded, to_places
from novate_events.products import Product

_CLAUSE = "FCM 2.1.9(g)"


@dated_step
def book_flows(book: Book, subject: str) -> Events:
    for name, nets in sorted(step_positions(book).items()):
        yield from attempt(book, book_product_flows, name, _flows_of(book, name, nets))


@dated_step
def book_product_flows(book: Book, name: str) -> Events:
    return _flows_of(book, name, step_positions(book).get(name, {}))


def _flows_of(book: Book, name: str, nets: Mapping[str, Decimal]) -> Events:
    product, day = book.products[name], book.step_day
    model = model_of(book, product)
    flows = list(model.flows(book, product, day, book.calendar.add(day, 1)))
    has_ended = model.has_ended(book, product)
    for flow in flows:
        yield from _pay(book, product, flow, nets, {})
    if has_ended:
        yield from end_product(book, name, "matured", _CLAUSE)


def correct_flows(book: Book) -> Events:
    """Whoever paid or received an estimate settles the difference once the fixings are in."""
    for booked in [dict(each) for each in book.pricing.provisional.values()]:
        first = next(iter(booked.values()))
        product = book.products[first.product]
        for flow in model_of(book, product).flows(book, product, first.due - DAY, first.due):
            if flow.name == first.flow and not flow.provisional:
                nets = {account: each.net for account, each in booked.items()}
                paid = {account: each.amount for account, each in booked.items()}
                yield from _pay(book, product, flow, nets, paid)


def _pay(
    book: Book,
    product: Product,
    flow: Flow,
    nets: Mapping[str, Decimal],
    paid: Mapping[str, Decimal],
) -> Events:
    name, currency, left = product.product, product.currency, ZERO
    due = book.calendar_for(currency).following(max(flow.due, book.today))
    for account, net in nets.items():
        if not net:
            continue
        # A fraction such as 91/360 never ends, which would tip an exact half cent either way.
        amount = rounded(to_places(net * flow.amount, 20), currency)
        yield FlowBooked(
            account=account,
            product=name,
            flow=flow.name,
            due=flow.due,
            currency=currency,
            net=net,
            amount=amount,
            provisional=flow.provisional,
            clause=_CLAUSE,
        )
        if owed := amount - paid.get(account, ZERO):
            left += owed
            yield obligation(
                account, flow.kind, currency, owed, due=due, clause=_CLAUSE, reference=name
            )
    yield from book_rounding(flow.kind, currency, left, _CLAUSE)


@on(FlowBooked)
def _flow_booked(book: Book, event: FlowBooked) -> None:
    key = f"{event.product} {event.due} {event.flow}"
    if event.provisional:
        book.pricing.provisional.setdefault(key, {})[event.account] = event
    else:
        book.pricing.provisional.pop(key, None)
