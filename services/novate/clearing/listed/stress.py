"""Options on futures in a stress scenario: valued anew at their underlying's price in it."""

from novate.clearing.defaults.stress import gain_on_rates
from novate.clearing.kernel.book import Book
from novate.clearing.listed.futures import quotation
from novate_events.futures import FutureOption
from novate_events.products import Product
from novate_events.stress import StressScenario


def option_gain(book: Book, product: Product, scenario: StressScenario) -> float | None:
    from novate.risk.futures import option_falls

    if not isinstance(option := product.contract, FutureOption):
        return None
    own, price = quotation(book, product.product), quotation(book, option.underlying)
    move = scenario.values.get(option.underlying)
    per_lot = (
        gain_on_rates(book, book.products[option.underlying], scenario) if move is None else move
    )
    if own is None or price is None or per_lot is None:
        return None
    points = float(option.point_value)
    [fall] = option_falls(option, book.today, (float(own), float(price)), [float(per_lot) / points])
    return -points * fall
