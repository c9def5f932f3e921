"""Forgetting products that have ended, so that the book grows only with what is open."""

from collections.abc import Iterator
from datetime import date, timedelta

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, step
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import portions
from novate.clearing.reference.criteria import sources_of
from novate.clearing.reference.products import IN_USE
from novate_events.corrections import RegistrationWithdrawn
from novate_events.products import ProductsRetired

KEPT_AFTER_MATURITY = timedelta(days=35)
"""Time for its last payment to be corrected."""


@step
def retire_products(book: Book, subject: str) -> Events:
    oldest = book.today - KEPT_AFTER_MATURITY
    if ended := {name for name, product in book.products.items() if product.maturity < oldest}:
        ended -= set(_in_use(book))
        ended -= {each.underlying for name, each in book.products.items() if name not in ended}
    for portion in portions(sorted(ended)):
        yield ProductsRetired(tuple(portion))


def _in_use(book: Book) -> Iterator[str]:
    for account in book.accounts.values():
        yield from (*account.trades, *account.marked, *account.debts.prices)
    yield from (each.reference for each in book.obligations.values())
    yield from (each.sides[0].product for each in book.submissions.values())
    for incident in book.incidents.values():
        yield from (incident.raised.subject, *incident.positions)
    for shares in book.pricing.provisional.values():
        yield from (each.product for each in shares.values())
    for source in IN_USE.of(book):
        yield from source(book)


@on(ProductsRetired)
def _products_retired(book: Book, event: ProductsRetired) -> None:
    forgotten = book.pricing.forgotten_through
    for name in event.products:
        product = book.products[name]
        for source in sources_of(product) if name in book.serviced else ():
            forgotten[source] = max(forgotten.get(source, date.min), product.maturity)
        _forget(book, name)


@on(RegistrationWithdrawn)
def _withdrawn(book: Book, event: RegistrationWithdrawn) -> None:
    if event.what == "product":
        _forget(book, event.subject)


def _forget(book: Book, name: str) -> None:
    p = book.pricing
    tables = p.quotes, p.history, p.scenarios, p.values, p.latest, p.sensitivities, p.booked
    for table in (book.products, book.serviced, *tables):
        table.pop(name, None)
    book.untraded.discard(name)
    book.forget_product(name)
