"""Ending swaps at the house's price when their index has ceased or is disrupted (FCM 2.1.9(m))."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.swapclear.swaps import FAMILIES
from novate.clearing.trading.trades import end_product, holders
from novate.clearing.trading.variation import SETTLEMENT, VARIATION, book_rounding, settle_position
from novate_events.conversion import InvoiceBack
from novate_events.marks import ProductValued
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.products import ProductRegistered

_CLAUSE = "FCM 2.1.9(m)"


@rule(InvoiceBack)
def invoice_back(book: Book, command: InvoiceBack) -> Events:
    """An account that has traded out of a swap today settles its variation now too."""
    for name in command.values:
        if book.product(name).family not in FAMILIES or not holders(book, name):
            raise Rejection(Code.INVALID, f"{name} is no swap with open trades", _CLAUSE)
    _require_balanced(book, command.values)
    totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for name, value in command.values.items():
        product = book.products[name]
        due = book.calendar_for(product.currency).following(book.today)
        yield ProductRegistered(replace(product, eligible=False), clause=_CLAUSE)
        yield ProductValued(name, value, "invoiced_back", clause=_CLAUSE)
        for account in book.accounts.values():
            amount = rounded(account.positions.get(name, ZERO) * value, product.currency)
            totals[SETTLEMENT, product.currency] -= amount
            totals[VARIATION["ctm"], product.currency] += account.marked.get(name, ZERO)
            yield from settle_position(account, product, amount, due=due, clause=_CLAUSE)
        yield from end_product(book, name, "invoiced_back", _CLAUSE)
    for (kind, currency), left in totals.items():
        yield from book_rounding(kind, currency, left, _CLAUSE)


def _require_balanced(book: Book, values: Mapping[str, Decimal]) -> None:
    """A basis swap that one side has split balances only with its halves, in cash as in risk."""
    nets: dict[str, Decimal] = defaultdict(Decimal)
    for account in book.accounts.values():
        for name, net in account.positions.items():
            nets[name] += net
    uneven = {name: book.products[name].currency for name, net in sorted(nets.items()) if net}
    for currency in sorted({uneven[name] for name in values if name in uneven}):
        group = [name for name in uneven if uneven[name] == currency]
        if missing := [name for name in group if name not in values]:
            message = f"split basis swaps in {currency} end together: name {missing[0]} too"
            raise Rejection(Code.INVALID, message, _CLAUSE)
        cost = rounded(sum((nets[name] * values[name] for name in group), ZERO), currency)
        if abs(cost) > 1:
            message = f"the values of the split basis swaps are {abs(cost)} {currency} apart"
            raise Rejection(Code.INVALID, message, _CLAUSE)
