"""Moving trades between accounts, with the variation margin paid on them (CDS 5.3(f), 5.6-5.8)."""

from collections.abc import Container, Mapping, Sequence
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import INTRADAY_LOSS, require_cover
from novate.clearing.margin.debts import Due, Leg, Legs, handed_over
from novate.clearing.margin.values import moved_values, revalued
from novate.clearing.payments.obligations import UPFRONTS, hand_over, portions, waiting
from novate.clearing.reference.membership import is_client
from novate.clearing.trading.eligibility import require_may_trade
from novate.clearing.trading.revaluation import call_losses
from novate.clearing.trading.trades import (
    Tags,
    closing,
    is_portfolio_margined,
    listed_trades,
    new_trade,
    succeeding,
    trading_account,
)
from novate.clearing.trading.variation import carry_marks, lots_worth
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
    require_cover(book, legs_of_move(book, source, target, trades), "CDS 5.6")
    yield from move(book, source, target, trades, "CDS 5.6")


def require_free_to_leave(book: Book, source: Account) -> None:
    if any(is_portfolio_margined(book, source.name, product) for product in source.trades):
        message = f"{source.name} is margined with futures: end its portfolio margining first"
        raise Rejection(Code.FROZEN, message, "FCM 2.1.25(d)", account=source.name)


def require_may_take(book: Book, target: Account, trades: Sequence[Trade]) -> None:
    for product in dict.fromkeys(trade.product for trade in trades):
        require_may_trade(book, target, book.products[product])


def legs_of_move(
    book: Book,
    source: Account,
    target: Account,
    trades: Sequence[Trade],
    *,
    as_executed: bool = False,
    staying: Container[int] = (),
) -> Legs:
    """What `move` would do, for the cover check."""
    nets, carried = _nets(trades), _marks_of(book, source, trades, as_executed)
    values = moved_values(book, nets)
    legs: list[Leg | Due] = [
        Leg(account, product, sign * net, sign * carried[product], values.get(product))
        for product, net in nets.items()
        for account, sign in ((source, -1), (target, 1))
    ]
    return [*legs, *handed_over(book, _upfronts_of(book, source, trades, staying), target)]


def move(
    book: Book,
    source: Account,
    target: Account,
    trades: Sequence[Trade],
    clause: str,
    *,
    as_executed: bool = False,
    staying: Container[int] = (),
) -> Events:
    """The one way in which a position changes hands, with all that is owed on it or to it.

    Trades move at their last closing value, so what they earned until then stays behind, and what
    they have lost since goes along. An unpaid upfront stays, since that value answers it, unless
    the product has had no close yet and the upfront is not among the obligations that are
    `staying`. Listed trades that move `as_executed` go at their own price.
    """
    carried, upfronts = (
        _marks_of(book, source, trades, as_executed),
        _upfronts_of(book, source, trades, staying),
    )
    yield from revalued(moved_values(book, carried))
    for portion in portions(trades, 1000):
        yield TradesTransferred(source.name, closing(portion), clause=clause)
        opened = succeeding(book, portion, lambda old: [(old.product, old.notional)])
        if not is_client(target):
            opened = tuple(replace(trade, branch=None) for trade in opened)
        if not as_executed:
            opened = tuple(replace(trade, price=None, executed=None) for trade in opened)
        yield TradesTransferred(target.name, (), opened, clause=clause)
    yield from hand_over(book, upfronts, target.name, clause)
    yield from carry_marks(book, source, target, carried, clause)
    if any(INTRADAY_LOSS in account.additions for account in book.accounts.values()):
        yield from call_losses(book, [source, target])


def _marks_of(
    book: Book, source: Account, trades: Sequence[Trade], as_executed: bool
) -> dict[str, Decimal]:
    if not as_executed:
        return {
            product: rounded(_carried(book, source, product, net), book.products[product].currency)
            for product, net in _nets(trades).items()
        }
    marks: dict[str, Decimal] = {}
    for trade in trades:
        worth = lots_worth(book.products[trade.product], trade.notional, trade.price)
        marks[trade.product] = marks.get(trade.product, ZERO) + worth
    return marks


def _upfronts_of(
    book: Book, source: Account, trades: Sequence[Trade], staying: Container[int]
) -> list[int]:
    unvalued = (trade.trade for trade in trades if trade.product not in book.pricing.values)
    unpaid = {book.unpaid_ancestors.get(name, name) for name in unvalued} & book.unpaid.keys()
    return [
        number
        for number, each in (waiting(book) if unpaid else ())
        if each.kind in UPFRONTS and each.reference in unpaid and not each.manual
        if each.account == source.name and not each.overdue and number not in staying
    ]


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
