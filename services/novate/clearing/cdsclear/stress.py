"""Credit products in a stress scenario: valued anew at the spreads that it gives."""

from collections.abc import Sequence

from novate.clearing.cdsclear.cds import SWAPS, option_terms, value_at, value_together
from novate.clearing.kernel.book import Book
from novate_events.money import ONE
from novate_events.products import Product
from novate_events.stress import StressScenario


def prepare_swaps(book: Book, products: Sequence[Product], scenario: StressScenario) -> None:
    swaps = [product for product in products if product.family in SWAPS]
    value_together(book, swaps, ONE, 1 + scenario.spreads)


def swap_gain(book: Book, product: Product, scenario: StressScenario) -> float | None:
    quote = book.pricing.quotes.get(product.product)
    if quote is None or quote.level is None or book.today >= product.maturity:
        return None
    stressed = value_at(book, product, quote.level * (1 + scenario.spreads)).dirty
    return (stressed - value_at(book, product, quote.level).dirty) * float(product.factor)


def swaption_gain(book: Book, product: Product, scenario: StressScenario) -> float | None:
    from novate.risk.swaption import swaption_value

    quote = book.pricing.quotes.get(product.product)
    if quote is None or quote.volatility is None:
        return None
    if (terms := option_terms(book, product, quote.volatility)) is None:
        return None
    today = swaption_value(**terms).value
    terms["spread"] *= float(1 + scenario.spreads)
    return (swaption_value(**terms).value - today) * float(product.factor)
