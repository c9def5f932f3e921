"""What a change of holidays (FCM 2.1.9(a)) or of a fixing does to the cash flows around today.

Later ones need nothing, since each close reads the facts as they then are. But a flow that has been
booked may now have another date or amount, and one that has not may now be due before any close
would find it.
"""

from collections.abc import Callable
from datetime import timedelta

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.models import Flow, model_of
from novate.clearing.trading.flows import KEPT, book_at_once, booking_of, cannot_wait, rebook
from novate_events.products import Product

WHEN_FIXING_CORRECTED = Hook[Callable[[Book, str], Events]]()
"""What else follows a correction in a series of fixings, or one that comes late."""

_Flows = dict[tuple[str, int], Flow]


def follow_amendment(book: Book) -> Events:
    """No generator itself, so that it sees the flows before the facts change."""
    names = sorted({*book.positions_by_product(), *book.pricing.booked})
    return _restate(book, {name: _near(book, book.products[name], KEPT) for name in names})


def _near(book: Book, product: Product, span: timedelta) -> _Flows:
    flows = model_of(book, product).flows(book, product, book.today - span, book.today + span)
    return {(flow.name, flow.period): flow for flow in flows}


def _restate(book: Book, before: dict[str, _Flows]) -> Events:
    for name, flows in before.items():
        product = book.products[name]
        after = _near(book, product, 2 * KEPT) if flows else {}
        for key, old in flows.items():
            if (new := after.get(key, old)) == old:
                continue
            if booking := booking_of(book, product, old):
                yield from rebook(book, product, new, booking.shares)
            elif old.due > book.today and new.due != old.due and cannot_wait(book, new):
                yield from book_at_once(book, product, new)
        if any(after.get(key, old).due != old.due for key, old in flows.items()):
            yield from _complete_days(book, product, list(after.values()))


def _complete_days(book: Book, product: Product, flows: list[Flow]) -> Events:
    """Book what shares a day with a booked flow: a trade that is converted has had that day's."""
    days = {each.due for each in flows if each.due > book.today and booking_of(book, product, each)}
    for flow in flows:
        if flow.due in days and not booking_of(book, product, flow):
            yield from book_at_once(book, product, flow)
