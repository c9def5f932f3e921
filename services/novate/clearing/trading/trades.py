"""The primitives of the trade lifecycle. Every operation closes and opens trades through them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import record_cover
from novate.clearing.margin.initial import positions_changed
from novate.clearing.margin.values import count_loss
from novate.clearing.payments.obligations import portions
from novate_events.futures import Listed
from novate_events.ids import BUFFER, UNALLOCATED, group_of, member_of
from novate_events.money import ZERO, rounded, split
from novate_events.outcomes import Code
from novate_events.payments import ObligationsMoved
from novate_events.trades import (
    ClosedTrade,
    Novated,
    PairMatched,
    Purpose,
    Side,
    Trade,
    TradeAmended,
    TradesChanged,
    TradesReplaced,
)

K = TypeVar("K")
Successors = Callable[[Trade], Iterable[tuple[str, Decimal]]]
"""The products and notionals that take a trade's place."""


class Tags(NamedTuple):
    """What a member has written on a trade."""

    desk: str | None = None
    branch: str | None = None
    reference: str | None = None


_UNTAGGED = Tags()


def trading_account(book: Book, name: str) -> Account:
    account = book.account(name)
    if account.structure in (BUFFER, UNALLOCATED):
        raise Rejection(Code.INVALID, f"{name} holds no trades", "CDS 3.3")
    return account


def listed_trades(account: Account, names: Sequence[str]) -> list[Trade]:
    held = {trade.trade: trade for trade in open_trades(account)} if names else {}
    for name in names:
        if name not in held:
            raise Rejection(Code.UNKNOWN_TRADE, f"{account.name} has no open trade {name}")
    return [held[name] for name in dict.fromkeys(names)]


def awaits_upfront(book: Book, trade: str) -> bool:
    """Whether the upfront or premium of this trade, or of the one it came from, is unpaid."""
    return book.unpaid_ancestors.get(trade, trade) in book.unpaid


def holders(book: Book, product: str) -> dict[str, Decimal]:
    """The net position of each account with a trade in the product, by account name."""
    accounts = book.accounts.values()
    return dict(sorted((a.name, a.positions[product]) for a in accounts if product in a.trades))


def new_trade(
    book: Book,
    product: str,
    notional: Decimal,
    *,
    parents: tuple[str, ...] = (),
    tags: Tags = _UNTAGGED,
    nth: int = 1,
) -> Trade:
    """The `nth` trade that the next event opens."""
    name = f"T{book.trade_count + nth}"
    uti = f"{book.parameters.house_lei}{book.ledger[:12].upper()}{name}"
    desk, branch, reference = tags
    return Trade(
        trade=name,
        uti=uti,
        product=product,
        notional=notional,
        parents=parents,
        desk=desk,
        branch=branch,
        reference=reference,
    )


def tags_of(trade: Trade | Side) -> Tags:
    return Tags(trade.desk, trade.branch, trade.reference)


def closing(trades: Sequence[Trade]) -> tuple[ClosedTrade, ...]:
    return tuple(ClosedTrade(each.trade, each.uti, each.product, each.notional) for each in trades)


def succeeding(book: Book, trades: Iterable[Trade], into: Successors) -> tuple[Trade, ...]:
    """The trades that the next event opens in place of these. Each keeps its parent's tags.

    In the same product, it also keeps the terms on which its parent was executed.
    """
    heirs = [(old, *terms) for old in trades for terms in into(old) if terms[1]]
    return tuple(
        _as_executed(
            new_trade(book, product, notional, parents=(old.trade,), tags=tags_of(old), nth=nth),
            old,
        )
        for nth, (old, product, notional) in enumerate(heirs, 1)
    )


def _as_executed(heir: Trade, old: Trade) -> Trade:
    if old.price is None or heir.product != old.product:
        return heir
    return replace(heir, price=old.price, executed=old.executed)


def is_listed(book: Book, product: str) -> bool:
    return isinstance(book.products[product].contract, Listed)


def is_portfolio_margined(book: Book, account: str, product: str) -> bool:
    """Such a contract is out of every lifecycle event, until it goes back (FCM 2.1.25(d)(iv))."""
    return is_listed(book, product) and group_of(account) == book.rules.pps.segregated_group


def replace_trades(
    book: Book,
    account: str,
    trades: Sequence[Trade],
    reason: str,
    clause: str,
    into: Successors = lambda trade: (),
) -> Events:
    """Close trades, and open their successors if they have any."""
    for portion in portions(trades, 500):
        opened = succeeding(book, portion, into)
        yield TradesReplaced(account, closing(portion), opened, reason, clause=clause)


def end_product(book: Book, product: str, reason: str, clause: str) -> Events:
    for name in holders(book, product):
        trades = open_trades(book.accounts[name], product)
        yield from replace_trades(book, name, trades, reason, clause)


def take_out(
    book: Book,
    account: Account,
    product: str,
    amount: Decimal,
    reason: str,
    clause: str,
    into: Mapping[str, Decimal] | None = None,
) -> Events:
    """Take a signed amount out of a position, oldest trades first, and reopen what is left.

    `into` gives the notionals that take the amount's place, which the trades share pro rata.
    """
    taken: dict[str, Decimal] = {}
    trades = [trade for trade in open_trades(account, product) if trade.notional * amount > 0]
    for trade in trades:
        if amount:
            taken[trade.trade] = min(trade.notional, amount, key=abs)
            amount -= taken[trade.trade]

    sizes, currency = (
        {name: abs(each) for name, each in taken.items()},
        book.products[product].currency,
    )
    shares = {name: split(total, sizes, currency) for name, total in (into or {}).items()}

    def successors(trade: Trade) -> Iterator[tuple[str, Decimal]]:
        yield product, trade.notional - taken[trade.trade]
        yield from ((name, each[trade.trade]) for name, each in shares.items())

    yield from replace_trades(
        book, account.name, trades[: len(taken)], reason, clause=clause, into=successors
    )


def apportion(notionals: Mapping[K, Decimal], ratio: Decimal, currency: str) -> dict[K, Decimal]:
    """A fraction of each notional, rounded so that what is bought still equals what is sold."""
    shares = dict.fromkeys(notionals, ZERO)
    for sign in (1, -1):
        if side := {key: abs(each) for key, each in notionals.items() if each * sign > 0}:
            total = rounded(sign * ratio * sum(side.values()), currency)
            shares |= split(total, side, currency)
    return shares


def matched_pairs(book: Book, product: str) -> list[tuple[str, str, Decimal]]:
    """Buyers against sellers, in order of name. Ending a pair leaves the others as they are."""
    positions, pairs = holders(book, product), []
    sellers = [name for name, net in reversed(positions.items()) if net < 0]
    for buyer, left in list(positions.items()):
        while left > 0:
            amount = min(left, -positions[sellers[-1]])
            pairs.append((buyer, sellers[-1], amount))
            left -= amount
            positions[sellers[-1]] += amount
            if not positions[sellers[-1]]:
                sellers.pop()
    return pairs


def counterparts(book: Book, product: str, account: str, amount: Decimal) -> dict[str, Decimal]:
    """An account's signed amount and, along its matched pairs, the opposite amounts of others."""
    found, left = {account: amount}, abs(amount)
    for buyer, seller, paired in matched_pairs(book, product):
        if left and account in (buyer, seller):
            part = min(left, paired)
            found[seller if account == buyer else buyer] = -part.copy_sign(amount)
            left -= part
    return found


def announce_pairs(book: Book, product: str, purpose: Purpose, clause: str) -> Events:
    for buyer, seller, amount in matched_pairs(book, product):
        yield PairMatched(
            account=buyer,
            purpose=purpose,
            product=product,
            notional=amount,
            counterparty=member_of(seller),
            clause=clause,
        )
        yield PairMatched(
            account=seller,
            purpose=purpose,
            product=product,
            notional=-amount,
            counterparty=member_of(buyer),
            clause=clause,
        )


@on(TradesChanged)
def _trades_changed(book: Book, event: TradesChanged) -> None:
    account = book.accounts[event.account]
    changes: dict[str, Decimal] = {}
    for closed in event.closed:
        del account.trades[closed.product][closed.trade]
        changes[closed.product] = changes.get(closed.product, ZERO) - closed.notional
    for trade in event.opened:
        account.trades.setdefault(trade.product, {})[trade.trade] = trade
        changes[trade.product] = _plus(changes.get(trade.product), trade.notional)
        for parent in trade.parents:
            if awaits_upfront(book, parent):
                book.unpaid_ancestors[trade.trade] = book.unpaid_ancestors.get(parent, parent)
    book.trade_count += len(event.opened)
    book.open_trades += len(event.opened) - len(event.closed)
    for product, bought in changes.items():
        book.untraded.discard(product)
        count_loss(book, account, product, -1)
        account.positions[product] = _plus(account.positions.get(product), bought)
        count_loss(book, account, product, 1)
        if uneven := book.uneven.pop(product, ZERO) + bought:
            book.uneven[product] = uneven
        if not account.trades[product]:
            del account.trades[product], account.positions[product]
    positions_changed(book, account, changes.items())
    if isinstance(event, Novated) and event.cover:
        record_cover(book, event.cover)
    else:
        book.reassess(account.name)


def _plus(total: Decimal | None, amount: Decimal) -> Decimal:
    """Most swaps are a position by themselves, which then shares its trade's figure in memory."""
    if total is None:
        return amount if amount.same_quantum(ZERO) else ZERO + amount
    return total + amount


@on(ObligationsMoved)
def _upfronts_paid(book: Book, event: ObligationsMoved) -> None:
    # Not on cancellation: an upfront that moves to another account is cancelled and booked anew.
    if book.unpaid_ancestors and event.status == "settled":
        known = book.unpaid_ancestors.items()
        book.unpaid_ancestors = {trade: first for trade, first in known if first in book.unpaid}


@on(TradeAmended)
def _trade_amended(book: Book, event: TradeAmended) -> None:
    book.accounts[event.account].trades[event.trade.product][event.trade.trade] = event.trade
