"""Moving trades between accounts, with the variation margin paid on them (CDS 5.3(f), 5.6-5.8)."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import Legs, require_cover
from novate.clearing.payments.obligations import UPFRONTS, portions, rebook, waiting
from novate.clearing.reference.membership import is_client
from novate.clearing.trading.novation import require_may_trade
from novate.clearing.trading.trades import (
    Tags,
    closing,
    is_portfolio_margined,
    listed_trades,
    new_trade,
    succeeding,
    trading_account,
)
from novate.clearing.trading.variation import carry_at, carry_marks
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.trades import (
    AmendTrade,
    Trade,
    TradeAmended,
    TradesReplaced,
    TradesTransferred,
    TransferTrades,
)


@rule(TransferTrades)
def transfer_trades(book: Book, command: TransferTrades) -> Events:
    """Both accounts must stay covered, unless their requirement does not rise."""
    source, target = trading_account(book, command.source), trading_account(book, command.target)
    if source is target:
        raise Rejection(Code.INVALID, "`from` and `to` are the same account")
    book.require_sound(source.name)
    book.require_hours("trading", "CDS 5.1(c)")
    trades = listed_trades(source, command.trades) or open_trades(source, command.product)
    if not trades:
        raise Rejection(Code.UNKNOWN_TRADE, f"{source.name} has no such trades")
    require_free_to_leave(book, source)
    require_may_take(book, target, trades)
    require_cover(book, legs_of_move(source, target, trades), "CDS 5.6")
    yield from move(book, source, target, trades, "CDS 5.6")


def require_free_to_leave(book: Book, source: Account) -> None:
    if any(is_portfolio_margined(book, source.name, product) for product in source.trades):
        message = f"{source.name} is margined with futures: end its portfolio margining first"
        raise Rejection(Code.FROZEN, message, "FCM 2.1.25(d)", account=source.name)


def require_may_take(book: Book, target: Account, trades: Sequence[Trade]) -> None:
    for product in dict.fromkeys(trade.product for trade in trades):
        require_may_trade(book, target, book.products[product])


def legs_of_move(source: Account, target: Account, trades: Sequence[Trade]) -> Legs:
    signs = (source, -1), (target, 1)
    return [(a, product, n * net) for product, net in _nets(trades).items() for a, n in signs]


def move(
    book: Book,
    source: Account,
    target: Account,
    trades: Sequence[Trade],
    clause: str,
    *,
    as_executed: bool = False,
) -> Events:
    """Trades move at their last closing value, so what they earned until then stays behind.

    So does an unpaid upfront, which that value answers, unless the product has no value yet.
    Listed trades that move `as_executed` go at their own price, with all that they have earned.
    """
    values = {
        product: rounded(_carried(book, source, product, net), book.products[product].currency)
        for product, net in _nets(trades).items()
    }
    for portion in portions(trades, 1000):
        yield TradesTransferred(source.name, closing(portion), clause=clause)
        opened = succeeding(book, portion, lambda old: [(old.product, old.notional)])
        if not is_client(target):
            opened = tuple(replace(trade, branch=None) for trade in opened)
        if not as_executed:
            opened = tuple(replace(trade, price=None, executed=None) for trade in opened)
        yield TradesTransferred(target.name, (), opened, clause=clause)
    prices = book.pricing.values
    unvalued = (trade.trade for trade in trades if trade.product not in prices)
    unpaid = {book.unpaid_ancestors.get(name, name) for name in unvalued} & book.unpaid.keys()
    for number, each in waiting(book) if unpaid else ():
        is_theirs = each.kind in UPFRONTS and each.reference in unpaid
        if is_theirs and each.account == source.name and not each.overdue:
            yield from rebook(
                book, number, target.name, each.currency, amount=each.amount, clause=clause
            )
    if not as_executed:
        yield from carry_marks(book, source, target, values, clause)
    for trade in trades if as_executed else ():
        for account, lots in ((source, -trade.notional), (target, trade.notional)):
            yield from carry_at(
                account.name, book.products[trade.product], lots, trade.price or ZERO
            )


def _carried(book: Book, source: Account, product: str, net: Decimal) -> Decimal:
    """A listed contract that has had no quotation yet goes at the account's average price."""
    if (value := book.pricing.values.get(product)) is not None:
        return net * value
    whole = source.positions.get(product)
    return source.marked.get(product, ZERO) * net / whole if whole else ZERO


def _nets(trades: Sequence[Trade]) -> Mapping[str, Decimal]:
    nets: dict[str, Decimal] = {}
    for trade in trades:
        nets[trade.product] = nets.get(trade.product, ZERO) + trade.notional
    return nets


@rule(AmendTrade)
def amend_trade(book: Book, command: AmendTrade) -> Events:
    """A new branch ends the trade and opens another; a reference or desk changes in place."""
    account = trading_account(book, command.account)
    [old] = listed_trades(account, [command.trade])
    if command.previous_reference not in (None, old.reference):
        message = f"{old.trade}'s reference is not {command.previous_reference}"
        raise Rejection(Code.UNKNOWN_TRADE, message, "CDS 5.8(d)", account=account.name)
    desk, reference = command.desk or old.desk, command.reference or old.reference
    if command.branch and command.branch != old.branch:
        if not is_client(account):
            raise Rejection(Code.INVALID, "only a client has branches", "CDS 5.3(f)")
        tags = Tags(desk, command.branch, reference)
        opened = (new_trade(book, old.product, old.notional, parents=(old.trade,), tags=tags),)
        yield TradesReplaced(
            account.name, closing([old]), opened, "reallocated", clause="CDS 5.3(f)"
        )
    elif (desk, reference) != (old.desk, old.reference):
        amended = replace(old, desk=desk, reference=reference)
        yield TradeAmended(account.name, amended, old.reference, clause="CDS 5.8(d)")
    else:
        raise Rejection(Code.INVALID, f"this changes nothing about {old.trade}")
