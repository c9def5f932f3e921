"""Novation: one trade becomes two that face the house, both or neither (CDS 3.2, 5.3, 5.11)."""

from collections.abc import Callable, Collection, Mapping, Sequence

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import rule
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.sessions import require_open
from novate.clearing.kernel.state import Account, Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import require_cover
from novate.clearing.margin.values import revalued
from novate.clearing.payments.accruals import clearing_fee
from novate.clearing.reference.contracts import Arrivals
from novate.clearing.reference.membership import is_client
from novate.clearing.reference.models import model_of
from novate.clearing.trading.costs import amounts_due, legs_of, values_for
from novate.clearing.trading.eligibility import sides_of
from novate.clearing.trading.revaluation import call_losses
from novate.clearing.trading.submissions import RISK_PENDING, SCREENS, queued
from novate.clearing.trading.trades import new_trade, tags_of
from novate.clearing.trading.variation import carry_at
from novate_events.collateral import Cover
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.registration import SubmitPackage
from novate_events.trades import (
    Novated,
    Side,
    SubmitTrade,
)

_PACKAGES = "FCM 2.1.3(h)"

AFTER_NOVATION = Hook[Callable[[Book, Sequence[Side]], Events]]()
"""What is done to new trades as part of their registration."""


@rule(SubmitTrade)
def submit_trade(book: Book, command: SubmitTrade) -> Events:
    return _register(book, {command.id: command}, None)


@rule(SubmitPackage)
def submit_package(book: Book, command: SubmitPackage) -> Events:
    trades, limit = command.trades, book.parameters.package_limit
    if len(trades) > limit:
        raise Rejection(Code.CAP_EXCEEDED, f"a package has at most {limit} trades", _PACKAGES)
    if len({trade.venue is None for trade in trades}) > 1:
        message = "either all of a package's trades were made on a venue, or none"
        raise Rejection(Code.INELIGIBLE, message, _PACKAGES)
    if len({trade.price is None for trade in trades}) > 1:
        message = "either all of a package's trades are in listed contracts, or none"
        raise Rejection(Code.INELIGIBLE, message, _PACKAGES)
    if any(_cycle_of(book, trade) for trade in trades):
        raise Rejection(Code.INELIGIBLE, "a package holds only new trades", _PACKAGES)
    yield from _register(book, {f"{command.id}/{each.id}": each for each in trades}, command.id)


def _register(book: Book, trades: Mapping[str, SubmitTrade], package: str | None) -> Events:
    """Novate all the trades now, or have them all wait. A package's show as submissions."""
    group: dict[str, Submission] = {}
    undecided: list[str] = []
    is_queued, is_held = bool(package), False
    with Arrivals(book) as arrivals:
        for name, trade in trades.items():
            sides, cycle = sides_of(book, trade, arrivals), _cycle_of(book, trade)
            accounts = book.accounts[sides[0].account], book.accounts[sides[1].account]
            for account in accounts:
                if account.take_up == "manual" and not trade.venue and trade.price is None:
                    undecided.append(account.name)
            if cycle:
                _require_backloadable(book, cycle, accounts, book.products[sides[0].product])
            else:
                require_open(book, book.products[sides[0].product].family)
            if name in book.submissions:
                raise Rejection(Code.ALREADY_EXISTS, f"another trade waits as {name}")
            group[name] = Submission(sides, cycle, package=package, sub_block=trade.sub_block)
            if screen := SCREENS.of(book).get(book.products[sides[0].product].family):
                screen(book, trade, group[name])
                is_queued, is_held = True, is_held or group[name].checks == RISK_PENDING
        covers = None if undecided or cycle or is_held else require_funded(book, group.values())
    yield from arrivals.events
    is_queued |= covers is None
    for name, waiting in group.items():
        if is_held:
            waiting.checks = RISK_PENDING
        if is_queued:
            yield from queued(book, name, waiting, undecided)
        if covers is not None:
            yield from novate(book, waiting.sides, covers, name if is_queued else None)


def _cycle_of(book: Book, trade: SubmitTrade) -> str | None:
    """An old trade is backloaded, whether or not it asks to be (FCM 2.1.3(e))."""
    if trade.trade_date is None:
        return trade.cycle
    # Where the trade was made it may be tomorrow already.
    age, limit = (book.today - trade.trade_date).days, book.parameters.backload_after_days
    if age < -1:
        raise Rejection(Code.INVALID, f"the trade date, {trade.trade_date}, has not come")
    return trade.cycle or ("daily" if limit is not None and age > limit else None)


def require_funded(book: Book, group: Collection[Submission]) -> dict[str, Cover]:
    """Trades below block size are funded afterwards, unless a larger one comes with them."""
    sides: list[Side] = []
    is_small = tolerant = True
    for each in group:
        sides += each.sides
        is_small &= each.sub_block
        tolerant &= each.checks != "no_tolerance"
    if is_small:
        return {}
    return require_cover(book, legs_of(book, sides), "CDS 3.2", tolerant=tolerant)


def _require_backloadable(
    book: Book, cycle: str, accounts: Sequence[Account], product: Product
) -> None:
    if cycle == "weekly" and any(is_client(account) for account in accounts):
        raise Rejection(Code.INELIGIBLE, "the weekly cycle takes only house trades", "CDS 5.2(b)")
    if cycle == "daily" and product.option:
        raise Rejection(Code.INELIGIBLE, "the daily cycle takes no swaptions", "CDS 5.2(c)")


def novate(
    book: Book,
    sides: Sequence[Side],
    covers: Mapping[str, Cover],
    submission: str | None = None,
    clause: str = "",
) -> Events:
    """Open each side's trade and book its upfront. `covers` is what the check found, if one ran."""
    yield from revalued(values_for(book, sides))
    for side in sides:
        account, product = side.account, book.products[side.product]
        trade = new_trade(book, side.product, side.notional, tags=tags_of(side))
        cover = covers.get(book.accounts[account].pool)
        if side.price is not None:
            trade = replace(trade, price=side.price, executed=book.today)
        cited = clause or model_of(book, product).registered_under
        yield Novated(
            account=account,
            closed=(),
            opened=(trade,),
            cover=cover,
            submission=submission,
            original=side.original,
            clause=cited,
        )
        if side.price is not None:
            yield from carry_at(account, product, side.notional, side.price)
        yield from amounts_due(book, side, trade.trade)
        yield from clearing_fee(book, account, product, side.notional)
    # A loss that no collateral has been found for is margin, which the next call asks for.
    is_forborne = any(each.tolerance and (each.owed or each.lost) for each in covers.values())
    if (is_forborne or not covers) and sides[0].price is None and book.provides("sub_block"):
        yield from call_losses(book, [book.accounts[side.account] for side in sides])
    for follow in AFTER_NOVATION.of(book):
        yield from follow(book, sides)
