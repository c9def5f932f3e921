"""Trades on an index that has been converted (Schedules 2.1D, 11 and 2.1E, 10).

A legacy trade is converted as it registers. Any other is refused.
"""

from collections.abc import Sequence
from datetime import time

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.contracts import Arrivals
from novate.clearing.swapclear.conversion import amended, convert, fixes_on_ceased, value_of
from novate.clearing.swapclear.state import swap_part
from novate.clearing.swapclear.swaps import FAMILIES, contract_of
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.trades import Side, SubmitTrade

_CUT_OFF = time(16)


def _conversion_of(book: Book, product: Product) -> str | None:
    """The conversion that ended an index on which this product has yet to fix."""
    if not (product.family in FAMILIES and product.contract):
        return None
    for name in swap_part(book).conversions:
        if fixes_on_ceased(book, contract_of(product), book.rules.conversions[name]):
            return name
    return None


def _heir(book: Book, product: Product, name: str, arrivals: Arrivals) -> tuple[str, int]:
    terms, spreads = book.rules.conversions[name], swap_part(book).spreads.get(name, {})
    heir, sign = arrivals.product(amended(book, contract_of(product), terms, spreads))
    arrivals.measure(book.products[heir])
    return heir, sign


def require_convertible(book: Book, product: Product) -> None:
    """Only a contract that has a value both before and after can be compensated."""
    if (name := _conversion_of(book, product)) is None:
        return
    terms = book.rules.conversions[name]
    until = terms.legacy_before and book.parameters.legacy_until.get(name, terms.legacy_until)
    if not until or book.today > until or (product.family == "fra" and not terms.legacy_fras):
        message = f"{terms.index} has been converted to {terms.successor}"
        raise Rejection(Code.INELIGIBLE, message, terms.clause)
    with Arrivals(book) as trial:
        for each in (product.product, _heir(book, product, name, trial)[0]):
            value_of(book, each, terms)


def require_legacy_trade(book: Book, trade: SubmitTrade, product: Product) -> None:
    """Once the index has ceased, the trade must be an old one."""
    if (name := _conversion_of(book, product)) is None:
        return
    terms = book.rules.conversions[name]
    has_ceased = terms.after and book.today > terms.after
    if (
        has_ceased
        and terms.legacy_before
        and (trade.trade_date or book.today) >= terms.legacy_before
    ):
        message = f"a trade on {terms.index} needs a trade_date before {terms.legacy_before}"
        raise Rejection(Code.INELIGIBLE, message, terms.clause)
    if book.now >= (due := book.calendar.at(book.today, _CUT_OFF)):
        shown = book.calendar.shown(due)
        message = f"a trade on {terms.index} must come before {shown}"
        raise Rejection(Code.DEADLINE_MISSED, message, terms.clause, deadline=shown)


def convert_on_registration(book: Book, sides: Sequence[Side]) -> Events:
    """Earlier trades in such a product have all been converted, so only the new ones hold it."""
    if not swap_part(book).conversions:
        return
    for product in (book.products[each] for each in dict.fromkeys(side.product for side in sides)):
        if name := _conversion_of(book, product):
            terms = book.rules.conversions[name]
            with Arrivals(book) as arrivals:
                heirs = {product.product: _heir(book, product, name, arrivals)}
            yield from arrivals.events
            before = {product.product: value_of(book, product.product, terms)}
            yield from convert(book, f"{name} legacy {book.today}", terms, before, heirs)
