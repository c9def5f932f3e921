"""More margin on swap portfolios that are large for their market (FCM 2.1.10(a))."""

from decimal import Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import step
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.initial import risk_in
from novate.clearing.margin.requirements import set_additions
from novate.clearing.swapclear.swaps import FAMILIES
from novate_events.money import ONE, ZERO, rounded_up


@step
def margin_liquidity(book: Book, subject: str) -> Events:
    accounts = book.accounts.values() if book.parameters.liquidity_bands else ()
    added = {account.name: _added(book, account) for account in accounts}
    yield from set_additions(book, "liquidity multiplier", added, "FCM 2.1.10(a)")


def _added(book: Book, account: Account) -> Decimal:
    """The whole portfolio's addition or its currencies', so that no risk is charged twice."""
    swaps: dict[str | None, list[tuple[str, Decimal]]] = {}
    for name, net in account.positions.items():
        product = book.products[name]
        if product.family in FAMILIES:
            for scope in (None, product.notional_currency or product.currency):
                swaps.setdefault(scope, []).append((name, net))
    added = {}
    for scope, positions in swaps.items():
        exposed = risk_in(book, positions)
        worst, bands = exposed.worst(book), book.parameters.liquidity_bands
        passed = (
            band.multiplier for band in bands if band.currency == scope and worst > band.above
        )
        added[scope] = exposed.margin(book) * (max(passed, default=ONE) - 1)
    whole = added.pop(None, ZERO)
    return rounded_up(max(whole, sum(added.values(), ZERO)), book.base)
