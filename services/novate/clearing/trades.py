"""The primitives of the trade lifecycle: products, and opening and closing trades."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from novate.clearing import holdings
from novate.clearing.book import Book
from novate.clearing.cover import record_cover
from novate.clearing.engine import Events, on, rule
from novate.clearing.margin import positions_changed
from novate.clearing.rejection import Rejection
from novate.clearing.state import Account
from novate_events.ids import BUFFER, UNALLOCATED
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.trades import (
    ClosedTrade,
    Novated,
    Product,
    ProductRegistered,
    RegisterProduct,
    Trade,
    TradesChanged,
)


@rule(RegisterProduct)
def register_product(book: Book, command: RegisterProduct) -> Events:
    product = Product(
        command.product,
        command.family,
        command.currency,
        command.coupon,
        command.maturity,
        command.margin_rate,
    )
    if book.products.get(command.product, product) != product:
        raise Rejection(Code.ALREADY_EXISTS, f"{command.product} is registered with other terms")
    if command.currency not in book.parameters.eligible_currencies:
        raise Rejection(Code.INELIGIBLE, f"{command.currency} cannot be paid here", "CDS 3.18(a)")
    yield ProductRegistered(product, clause="CDS 5.16(c)")


def trading_account(book: Book, name: str) -> Account:
    account = book.account(name)
    if account.structure in (BUFFER, UNALLOCATED):
        raise Rejection(Code.INVALID, f"{name} holds no trades", "CDS 3.3")
    return account


def open_trades(account: Account, product: str | None = None) -> list[Trade]:
    products = account.trades if product is None else [product]
    return [trade for name in products for trade in account.trades.get(name, {}).values()]


def listed_trades(account: Account, names: Iterable[str]) -> list[Trade]:
    held = {trade.trade: trade for trade in open_trades(account)}
    for name in names:
        if name not in held:
            raise Rejection(Code.UNKNOWN_TRADE, f"{account.name} has no open trade {name}")
    return [held[name] for name in dict.fromkeys(names)]


def new_trade(
    book: Book, product: str, notional: Decimal, parents: tuple[str, ...] = (), nth: int = 1
) -> Trade:
    """The `nth` trade that the next event opens. Its UTI begins with the house's LEI."""
    name = f"T{book.trade_count + nth}"
    uti = f"{book.parameters.house_lei}{book.ledger[:12].upper()}{name}"
    return Trade(name, uti, product, notional, parents)


def closing(trades: Sequence[Trade]) -> tuple[ClosedTrade, ...]:
    return tuple(ClosedTrade(each.trade, each.product, each.notional) for each in trades)


@on(ProductRegistered)
def _product_registered(book: Book, event: ProductRegistered) -> None:
    book.products[event.terms.product] = event.terms


@on(TradesChanged)
def _trades_changed(book: Book, event: TradesChanged) -> None:
    account = book.accounts[event.account]
    changes: dict[str, Decimal] = {}
    for closed in event.closed:
        del account.trades[closed.product][closed.trade]
        changes[closed.product] = changes.get(closed.product, ZERO) - closed.notional
    for trade in event.opened:
        account.trades.setdefault(trade.product, {})[trade.trade] = trade
        changes[trade.product] = changes.get(trade.product, ZERO) + trade.notional
    book.trade_count += len(event.opened)
    book.open_trades += len(event.opened) - len(event.closed)
    for product, bought in changes.items():
        account.positions[product] = account.positions.get(product, ZERO) + bought
        if not account.trades[product]:
            del account.trades[product], account.positions[product]
    positions_changed(book, account, changes.items())
    if isinstance(event, Novated) and event.cover:
        record_cover(book, event.cover)
    else:
        holdings.reassess(book, account.name)
