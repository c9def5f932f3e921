"""Moving a client's futures to the swaps that they offset, and back (FCM 2.1.25)."""

from collections.abc import Callable
from decimal import Decimal
from functools import cache

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.incidents import attempt_each
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.listed.futures import first_notice_day
from novate.clearing.listed.state import listed_part
from novate.clearing.margin.initial import margin_on
from novate.clearing.reference.membership import is_client
from novate.clearing.trading.allocation import part_of
from novate.clearing.trading.trades import is_listed, trading_account
from novate.clearing.trading.transfers import move
from novate_events.futures import Future
from novate_events.ids import group_of, member_of
from novate_events.listed import (
    ElectPortfolioMargining,
    PortfolioMargined,
    PortfolioMarginingElected,
)
from novate_events.money import ZERO
from novate_events.outcomes import Code

_ELECTION, _CRITERIA, _PROCESS = "FCM 2.1.25(b)", "FCM 2.1.25(c)", "FCM 2.1.25(d)"
_WAIT_DAYS = 30
# For each lot that moves. Cents come and go with rounding, and are no offset.
_LEAST_SAVING = Decimal("0.10")


@rule(ElectPortfolioMargining)
def elect_portfolio_margining(book: Book, c: ElectPortfolioMargining) -> Events:
    """Ending it moves the futures back at once. The next call collects any margin that takes."""
    swaps, known = trading_account(book, c.account), listed_part(book).margined.get(c.account)
    book.require_sound(swaps.name)
    if (known is None) == (c.futures is None):
        state = "is already" if known else "is not"
        raise Rejection(Code.WRONG_STATE, f"{swaps.name} {state} portfolio margined", _ELECTION)
    if c.futures:
        _require_eligible(book, swaps, trading_account(book, c.futures))
    yield PortfolioMarginingElected(swaps.name, c.futures, c.consent, clause=_ELECTION)
    if known:
        yield from _rebalance(book, swaps, book.accounts[known], {})


def _require_eligible(book: Book, swaps: Account, futures: Account) -> None:
    """Two accounts are one legal entity's if they share an LEI or, having none, their name."""
    pair = swaps.name, futures.name
    names = {each.lei or each.name.rpartition("/")[2] for each in (swaps, futures)}
    groups = tuple(map(group_of, pair))
    if groups != ("swaps", "futures") or not is_client(swaps) or len(set(map(member_of, pair))) > 1:
        cause = "it joins a client's swaps and futures accounts with one member"
    elif len(names) > 1 or futures.name in listed_part(book).margined.values():
        cause = "the accounts must share an LEI or, having none, a name; and be in no other pair"
    elif "JP" in (swaps.country, futures.country):
        raise Rejection(Code.INELIGIBLE, "it is not offered to clients in JP", "FCM 1.9.2(b)")
    elif (ended := listed_part(book).parted.get(swaps.name)) and (
        book.today - ended
    ).days <= _WAIT_DAYS:
        cause = f"it ended on {ended}, and cannot be asked for again for {_WAIT_DAYS} days"
    else:
        return
    raise Rejection(Code.INELIGIBLE, cause, _CRITERIA)


@step
def margin_portfolios(book: Book, subject: str) -> Events:
    yield from attempt_each(book, margin_portfolio, sorted(listed_part(book).margined))


@step
def margin_portfolio(book: Book, name: str) -> Events:
    other = listed_part(book).margined.get(name)
    if other and member_of(name) not in book.defaults:
        swaps, futures = book.accounts[name], book.accounts[other]
        yield from _rebalance(book, swaps, futures, _offsetting(book, swaps, futures))


def _offsetting(book: Book, swaps: Account, futures: Account) -> dict[str, Decimal]:
    """Future by future, the lots that leave the two accounts' margins lowest in all."""
    joined = {name: net for name, net in swaps.positions.items() if not is_listed(book, name)}
    apart = dict(futures.positions)
    for name in swaps.positions.keys() - joined.keys():
        apart[name] = apart.get(name, ZERO) + swaps.positions[name]
    chosen = {}
    for name in sorted(each for each in apart if _is_eligible(book, each)):
        whole = apart[name]

        @cache
        def margin(lots: int, name: str = name, whole: Decimal = whole) -> Decimal:
            moved = Decimal(lots).copy_sign(whole)
            with_swaps = margin_on(book, (joined | {name: moved}).items(), swaps.name)
            alone = margin_on(book, (apart | {name: whole - moved}).items())
            return with_swaps + alone + lots * _LEAST_SAVING

        if best := _lowest(margin, int(abs(whole))):
            chosen[name] = joined[name] = ZERO + Decimal(best).copy_sign(whole)
            apart[name] -= chosen[name]
    return chosen


def _is_eligible(book: Book, name: str) -> bool:
    """A future goes back the night before it can expire or be delivered."""
    contract, tomorrow = book.products[name].contract, book.calendar.add(book.today, 1)
    return isinstance(contract, Future) and first_notice_day(book, contract) > tomorrow


def _lowest(convex: Callable[[int], Decimal], most: int) -> int:
    low, high = 0, most
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if convex(middle + 1) < convex(middle) else (low, middle)
    return low


def _rebalance(book: Book, swaps: Account, futures: Account, wanted: dict[str, Decimal]) -> Events:
    """Whatever goes back goes whole, so that no trade stays behind in a position of nothing."""
    for name in sorted({*wanted, *(each for each in swaps.trades if is_listed(book, each))}):
        before, after = swaps.positions.get(name, ZERO), wanted.get(name, ZERO)
        if after == before and after:
            continue
        yield from move(book, swaps, futures, open_trades(swaps, name), _PROCESS)
        moving, left = [], after
        for trade in open_trades(futures, name):
            if trade.notional * left > 0:
                part = min(trade.notional, left, key=abs)
                moving.append((yield from part_of(book, futures, trade, part, _PROCESS)))
                left -= part
        yield from move(book, futures, swaps, moving, _PROCESS)
        yield PortfolioMargined(
            account=swaps.name,
            futures=futures.name,
            product=name,
            lots=after - before,
            holds=after,
            clause=_PROCESS,
        )


@on(PortfolioMarginingElected)
def _elected(book: Book, event: PortfolioMarginingElected) -> None:
    if event.futures:
        listed_part(book).margined[event.account] = event.futures
    else:
        del listed_part(book).margined[event.account]
        listed_part(book).parted[event.account] = book.today
