"""What products are worth between two closes, and so what positions have lost unmarked."""

from collections.abc import Callable, Iterable, Mapping, Set
from decimal import Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.models import market_value, prepared
from novate.risk.errors import ModelError
from novate_events.base import Event
from novate_events.ids import HOUSE
from novate_events.marks import (
    FlowBooked,
    ProductsRevalued,
    ProductValued,
    QuoteSet,
    SensitivitiesSet,
)
from novate_events.money import MAX_RATE_DECIMALS, ZERO, rounded, to_places
from novate_events.products import Product, ProductRegistered

UNBOOKED = Hook[Callable[[Book, Product], Decimal]]()
"""What a product's buyer will pay, per unit, that has left its value and is not booked yet."""

_PORTION = 2000


def latest_value(book: Book, name: str) -> Decimal | None:
    """The last value that the journal has."""
    latest = book.pricing.latest.get(name)
    return book.pricing.values.get(name) if latest is None else latest


def current_value(book: Book, name: str) -> Decimal | None:
    """The value that the market data gives now, or failing that the latest."""
    known = book.scratch.current
    if name not in known:
        known[name] = _from_market(book, book.products[name])
    value = known[name]
    return latest_value(book, name) if value is None else value


def _from_market(book: Book, product: Product) -> Decimal | None:
    """What keeps a product from being valued is for the close to report."""
    try:
        if (value := market_value(book, product).value) is None:
            return None
        unbooked = sum(source(book, product) for source in UNBOOKED.of(book))
    except (ModelError, Rejection):
        return None
    return to_places(value - unbooked, MAX_RATE_DECIMALS) if unbooked else value


def moved_values(book: Book, products: Iterable[str]) -> dict[str, Decimal]:
    """The current values of those that the journal does not have at that value."""
    names, known = list(products), book.scratch.current
    for portion in prepared(book, [name for name in dict.fromkeys(names) if name not in known]):
        known.update({name: _from_market(book, book.products[name]) for name in portion})
    found = ((name, current_value(book, name)) for name in names)
    return {n: value for n, value in found if value is not None and value != latest_value(book, n)}


def revalued(values: Mapping[str, Decimal]) -> Events:
    items = list(values.items())
    for start in range(0, len(items), _PORTION):
        yield ProductsRevalued(dict(items[start : start + _PORTION]), clause="FCM 2.1.8(a)")


def revalue_quoted(book: Book) -> Events:
    """A new quote shows at once in the cover of those who hold the product."""
    quoted = sorted(book.scratch.requoted)
    book.scratch.requoted.clear()
    return revalued(moved_values(book, quoted))


def loss_on(
    book: Book, product: str, net: Decimal, marked: Decimal, value: Decimal | None
) -> Decimal:
    """The variation that a position would pay if it were marked at this value."""
    if not net:
        return marked
    return ZERO if value is None else marked - rounded(net * value, book.products[product].currency)


def loss_now(book: Book, account: Account, product: str) -> Decimal:
    net, marked = account.positions.get(product, ZERO), account.marked.get(product, ZERO)
    return loss_on(book, product, net, marked, latest_value(book, product))


def unmarked_losses(book: Book, account: Account) -> dict[str, Decimal]:
    """By currency, at the latest values. Whatever changes a position keeps this up to date."""
    totals = book.scratch.unmarked.get(account.name)
    if totals is None:
        totals = _count_among(book, account, account.positions.keys() | account.marked.keys())
    return totals


def just_marked(book: Book, account: Account, left_out: Set[str]) -> None:
    """Only what the close left out, or what has a later value, can now have a loss."""
    held, marked = account.positions.keys(), account.marked.keys()
    later = held & book.pricing.latest.keys()
    _count_among(book, account, later | (held & left_out) | (marked & left_out))


def _count_among(book: Book, account: Account, products: Iterable[str]) -> dict[str, Decimal]:
    totals: dict[str, Decimal] = {}
    for product in products:
        if loss := loss_now(book, account, product):
            currency = book.products[product].currency
            totals[currency] = totals.get(currency, ZERO) + loss
    book.scratch.unmarked[account.name] = totals
    return totals


def count_loss(book: Book, account: Account, product: str, sign: int) -> None:
    """Call it with -1 before a position, its mark or its value changes, and with 1 after."""
    totals = book.scratch.unmarked.get(account.name)
    if totals is not None and (loss := loss_now(book, account, product)):
        currency = book.products[product].currency
        totals[currency] = totals.get(currency, ZERO) + sign * loss


@on(Event)
def _anything(book: Book, event: Event) -> None:
    """All market data is in the house's own stream."""
    known, kind = book.scratch.current, type(event)
    if not known or kind is ProductsRevalued:
        return
    if kind is FlowBooked or event.stream() == HOUSE:
        kept = _brought_in(book, event)
        book.scratch.current = {kept: known[kept]} if kept and kept in known else {}


def _brought_in(book: Book, event: Event) -> str | None:
    """The product that an event brings in with a trade. It was valued on trial a moment ago."""
    if type(event) is ProductRegistered:
        return event.terms.product if event.terms is book.scratch.on_trial else None
    return event.product if type(event) is SensitivitiesSet else None


@on(ProductsRevalued)
def _products_revalued(book: Book, event: ProductsRevalued) -> None:
    if book.untraded.issuperset(event.values):
        book.pricing.latest.update(event.values)
        return
    held = [
        (account, product)
        for account in book.accounts.values()
        for product in event.values.keys() & account.positions.keys()
    ]
    for account, product in held:
        count_loss(book, account, product, -1)
    book.pricing.latest.update(event.values)
    for account, product in held:
        count_loss(book, account, product, 1)
        book.reassess(account.name)
    for account in book.accounts.values():
        if account.debts.prices and not event.values.keys().isdisjoint(account.debts.prices):
            book.reassess(account.name)


@on(ProductValued)
def _product_valued(book: Book, event: ProductValued) -> None:
    if event.value is not None:
        book.pricing.latest.pop(event.product, None)
        book.scratch.unmarked.clear()
        book.reassess_pools()


@on(QuoteSet)
def _quote_set(book: Book, event: QuoteSet) -> None:
    for account in book.accounts.values():
        if event.quote.product in account.positions:
            book.scratch.requoted.add(event.quote.product)
            book.reassess(account.name)
