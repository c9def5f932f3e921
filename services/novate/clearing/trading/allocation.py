"""Splitting a trade: to allocate a part of it (FCM 2.1.4), or to decompress it (FCM 2.1.12)."""

from collections.abc import Generator, Sequence
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.sessions import require_open
from novate.clearing.kernel.state import Account, Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import require_cover
from novate.clearing.trading.eligibility import require_may_trade
from novate.clearing.trading.submissions import advanced, queued
from novate.clearing.trading.trades import is_listed, listed_trades, replace_trades, trading_account
from novate.clearing.trading.transfers import legs_of_move, move
from novate_events.base import Event
from novate_events.collateral import Cover, CoverAssessed
from novate_events.money import rounded
from novate_events.outcomes import Code
from novate_events.registration import Allocate
from novate_events.trades import Decompress, Side, Trade

_SUSPENSION = "/suspension"
_CLAUSE = "FCM 2.1.4"


@rule(Allocate)
def allocate(book: Book, command: Allocate) -> Events:
    source, target = trading_account(book, command.source), trading_account(book, command.target)
    if not source.name.endswith(_SUSPENSION) or target.name.endswith(_SUSPENSION):
        message = "an allocation goes from an account named suspension to one that is not"
        raise Rejection(Code.INVALID, message, _CLAUSE)
    [trade] = listed_trades(source, [command.trade])
    product = book.products[trade.product]
    part = _in_units(book, trade, command.notional or trade.notional).copy_sign(trade.notional)
    require_open(book, product.family)
    require_may_trade(book, target, product)
    sides = Side(source.name, trade.product, -part), Side(target.name, trade.product, part)
    waiting = Submission(sides, None, allocates=trade.trade)
    undecided = [account.name for account in (source, target) if account.take_up == "manual"]
    _require_left(book, waiting)
    covers = None if undecided else require_allocable(book, waiting)
    yield from queued(book, command.id, waiting, undecided)
    if covers is not None:
        yield from finish_allocation(book, command.id, covers)


def require_allocable(book: Book, waiting: Submission) -> dict[str, Cover]:
    part = replace(_require_left(book, waiting), notional=waiting.sides[1].notional)
    source, target = (book.accounts[side.account] for side in waiting.sides)
    legs = legs_of_move(book, source, target, [part], as_executed=part.price is not None)
    return require_cover(book, legs, _CLAUSE, tolerant=True)


def _require_left(book: Book, waiting: Submission) -> Trade:
    giving, taking = waiting.sides
    [trade] = listed_trades(book.accounts[giving.account], [waiting.allocates or ""])
    if abs(taking.notional) > abs(trade.notional):
        message = f"{trade.trade} has a notional of only {abs(trade.notional)}"
        raise Rejection(Code.AMOUNT_MISMATCH, message, _CLAUSE, account=giving.account)
    return trade


def finish_allocation(
    book: Book, name: str, covers: dict[str, Cover], clause: str = _CLAUSE
) -> Events:
    """What is not allocated stays behind, as a new trade."""
    waiting = book.submissions[name]
    trade, part = _require_left(book, waiting), waiting.sides[1].notional
    source, target = (book.accounts[side.account] for side in waiting.sides)
    for side in waiting.sides:
        yield advanced(book, name, side, "allocated", clause)
    trade = yield from part_of(book, source, trade, part, clause)
    yield from move(book, source, target, [trade], clause, as_executed=trade.price is not None)
    for cover in covers.values():
        yield CoverAssessed(cover.account, cover, clause=clause)
        book.reassess(cover.account)


def part_of(
    book: Book, account: Account, trade: Trade, part: Decimal, clause: str
) -> Generator[Event, None, Trade]:
    """A trade of that size: this one, or one split off it."""
    if part == trade.notional:
        return trade
    yield from _split(
        book, account, trade, [trade.notional - part, part], reason="split", clause=clause
    )
    return next(reversed(account.trades[trade.product].values()))


@rule(Decompress)
def decompress(book: Book, command: Decompress) -> Events:
    account, clause = trading_account(book, command.account), "FCM 2.1.12(a)"
    [trade] = listed_trades(account, [command.trade])
    parts = [_in_units(book, trade, notional) for notional in command.notionals]
    if sum(parts) != trade.notional:
        message = f"the notionals add up to {sum(parts)}, not {trade.notional}"
        raise Rejection(Code.AMOUNT_MISMATCH, message, clause, account=account.name)
    yield from _split(book, account, trade, parts, reason="decompressed", clause=clause)


def _split(
    book: Book, account: Account, trade: Trade, parts: Sequence[Decimal], reason: str, clause: str
) -> Events:
    heirs = [(trade.product, part) for part in parts]
    yield from replace_trades(
        book, account.name, [trade], reason, clause=clause, into=lambda _: heirs
    )


def _in_units(book: Book, trade: Trade, notional: Decimal) -> Decimal:
    product = book.products[trade.product]
    currency = product.notional_currency or product.currency
    if is_listed(book, trade.product) and notional % 1:
        raise Rejection(Code.INVALID, f"{notional} is no whole number of lots")
    if rounded(notional, currency) != notional:
        raise Rejection(Code.INVALID, f"{notional} has more decimals than {currency}")
    return rounded(notional, currency)
