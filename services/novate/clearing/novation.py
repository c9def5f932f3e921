"""Novation: one trade becomes two that face the house, both or neither (CDS 3.2, 5.11)."""

from novate.clearing.accruals import clearing_fee
from novate.clearing.book import Book
from novate.clearing.cover import require_cover
from novate.clearing.engine import Events, rule
from novate.clearing.obligations import obligation, portions
from novate.clearing.rejection import Rejection
from novate.clearing.trades import closing, listed_trades, new_trade, open_trades, trading_account
from novate_events.money import rounded
from novate_events.outcomes import Code
from novate_events.trades import Novated, SubmitTrade, TradesTransferred, TransferTrades


@rule(SubmitTrade)
def submit_trade(book: Book, command: SubmitTrade) -> Events:
    buyer, seller = trading_account(book, command.buyer), trading_account(book, command.seller)
    product = book.product(command.product)
    book.require_hours("trading", "CDS 5.1(c)")
    if buyer is seller:
        raise Rejection(Code.INVALID, "the buyer and the seller are the same account")
    if product.maturity <= book.today:
        raise Rejection(Code.INELIGIBLE, f"{product.product} matured on {product.maturity}")
    currency = product.currency
    notional, upfront = rounded(command.notional, currency), rounded(command.upfront, currency)
    if (notional, upfront) != (command.notional, command.upfront):
        raise Rejection(Code.INVALID, f"the amounts have more decimals than {currency}")
    due = command.upfront_date or book.calendar.add(book.today, book.parameters.upfront_lag_days)
    book.require_near("upfront_date", due)
    legs = (buyer, product.product, notional), (seller, product.product, -notional)
    covers = require_cover(book, legs, "CDS 3.2")
    for (account, _, bought), paid in zip(legs, (upfront, -upfront), strict=True):
        trade = new_trade(book, product.product, bought)
        yield Novated(account.name, (), (trade,), covers[account.pool], clause="CDS 5.11")
        if paid:
            yield obligation(
                account.name, "upfront", currency, paid, due, "CDS 3.18(a)", trade.trade
            )
        yield from clearing_fee(book, account.name, currency, notional)


@rule(TransferTrades)
def transfer_trades(book: Book, command: TransferTrades) -> Events:
    """Both accounts must stay covered, unless their requirement does not rise."""
    source, target = trading_account(book, command.source), trading_account(book, command.target)
    if source is target:
        raise Rejection(Code.INVALID, "`from` and `to` are the same account")
    book.require_hours("trading", "CDS 5.1(c)")
    trades = listed_trades(source, command.trades) or open_trades(source, command.product)
    if not trades:
        raise Rejection(Code.UNKNOWN_TRADE, f"{source.name} has no such trades")
    legs = [(a, t.product, t.notional * n) for t in trades for a, n in ((source, -1), (target, 1))]
    require_cover(book, legs, "CDS 5.6")
    for portion in portions(trades):
        yield TradesTransferred(source.name, closing(portion), clause="CDS 5.6")
        opened = tuple(
            new_trade(book, old.product, old.notional, (old.trade,), nth)
            for nth, old in enumerate(portion, 1)
        )
        yield TradesTransferred(target.name, (), opened, clause="CDS 5.6")
