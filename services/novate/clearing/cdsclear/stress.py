"""Credit products in a stress scenario: valued anew at the spreads that it gives."""

from novate.clearing.cdsclear.cds import option_terms, value_at
from novate.clearing.kernel.book import Book
from novate_events.products import Product
from novate_events.stress import StressScenario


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
