"""The close's steps that ask the models: each product's value, sensitivities and scenarios."""

from collections.abc import Sequence

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, step
from novate.clearing.kernel.incidents import attempt, complain, cure_others, is_open
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import portions
from novate.clearing.reference.models import (
    VALUED_TOGETHER,
    closed_together,
    closing_value,
    itemised,
    market_value,
    measure,
    model_of,
    prepare,
    refresh_scenarios,
    scenarios_together,
)
from novate.clearing.trading.trades import holders
from novate_events.marks import ModelValue, ProductsValued, SensitivitiesSet
from novate_events.products import Product


@step
def value_products(book: Book, subject: str) -> Events:
    """Every product that is held, or that is quoted and has not ended."""
    quoted = {name for name in book.pricing.quotes if _is_live(book, book.products.get(name))}
    listed = quoted.union(*(account.trades for account in book.accounts.values()))
    for portion in portions(sorted(listed), VALUED_TOGETHER):
        yield from _value_portion(book, portion)
    yield from cure_others(book, value_product, listed)


def _value_portion(book: Book, names: Sequence[str]) -> Events:
    """A product whose figures came out with the others' cannot fail, and so needs no unit."""
    sound = (name for name in names if not is_open(book, value_product, name))
    found = closed_together(book, map(book.products.__getitem__, sound))
    prepare(book, (book.products[name] for name in names if name not in found))
    if book.parameters.compact_close:
        found = {name: each for name in names if (each := found.get(name) or _routine(book, name))}
        if found:
            yield ProductsValued(book.today, tuple(found.values()), clause="CDS 5.18.4")
        names = [name for name in names if name not in found]
    for name in names:
        if name in found:
            yield from itemised(book, found[name])
        else:
            yield from attempt(book, value_product, name)


def _routine(book: Book, name: str) -> ModelValue | None:
    """The model's value and gains, if all is well. Otherwise it needs a unit of its own."""
    product = book.products[name]
    try:
        [measured], valued = measure(book, product), market_value(book, product)
    except Exception:
        return None
    if valued.value is None or valued.source != "model" or is_open(book, value_product, name):
        return None
    return ModelValue(name, valued.value, measured.currency, measured.gains, valued.flag)


@step
def value_product(book: Book, name: str) -> Events:
    """If this fails, the product keeps its last value, and so nothing is paid on it tonight."""
    product = book.products[name]
    valued, measured = closing_value(book, product), list(measure(book, product))
    is_required = book.parameters.require_values or model_of(book, product).must_have_value
    if valued.value is None and is_required and holders(book, name):
        cause = valued.flag
        if cause == "missing_price":
            cause = f"{product.unpriced or 'it has no price'}: send set_quote"
        complain(book, f"it has no value, so no variation is paid: {cause}")
    yield valued
    yield from measured


@step
def renew_scenarios(book: Book, subject: str) -> Events:
    products = (each for each in book.products.values() if _is_live(book, each))
    live = [each for each in products if model_of(book, each).gives_losses]
    for portion in portions(live, VALUED_TOGETHER):
        found = scenarios_together(book, portion)
        for name in (product.product for product in portion):
            work = iter([found[name]]) if name in found else None
            yield from attempt(book, renew_product_scenarios, name, work)
    yield from cure_others(book, renew_product_scenarios, {each.product for each in live})


@step
def renew_product_scenarios(book: Book, name: str) -> Events:
    return refresh_scenarios(book, book.products[name])


def _is_live(book: Book, product: Product | None) -> bool:
    return bool(product and book.today < (product.expiry or product.maturity) and product.factor)


@on(ProductsValued)
def _products_valued(book: Book, event: ProductsValued) -> None:
    pricing = book.pricing
    for each in event.products:
        pricing.sensitivities[each.product] = SensitivitiesSet(
            each.product, event.day, each.currency, each.gains, clause=event.clause
        )
        pricing.latest.pop(each.product, None)
    pricing.values.update({each.product: each.value for each in event.products})
    book.scratch.unnumbered += 2 * len(event.products)
    book.scratch.unmarked.clear()
    book.reassess_all()
