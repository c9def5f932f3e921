"""Discounting risk swaps, and the auction of those that clients decline (Schedule 2.1B, 4 to 8).

When dollar swaps stop being discounted at Fed Funds, each account loses the risk that it had to
that rate. In each maturity bucket a pair of swaps, Fed Funds against SOFR, gives it back.
"""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import add_months
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import require_cover
from novate.clearing.reference.contracts import Arrivals
from novate.clearing.reference.membership import is_client
from novate.clearing.reference.models import to_decimal
from novate.clearing.swapclear.fixings import market, market_with
from novate.clearing.swapclear.state import swap_part
from novate.clearing.swapclear.swaps import FAMILIES, contract_of
from novate.clearing.trading.costs import legs_of
from novate.clearing.trading.eligibility import require_may_trade
from novate.clearing.trading.flows import booked_through
from novate.clearing.trading.novation import novate
from novate.clearing.trading.trades import trading_account
from novate.clearing.trading.variation import exchange
from novate.risk.errors import ModelError
from novate_events.defaults import Auction, AuctionAdvanced, BidPlaced
from novate_events.ids import HOUSE, member_of
from novate_events.money import ZERO, split, to_places
from novate_events.outcomes import Code
from novate_events.risk_swaps import (
    AllotRiskSwaps,
    Bucket,
    CashOnlyElected,
    ElectCashOnly,
    RiskSwapAdvanced,
    RiskSwapsPriced,
)
from novate_events.swaps import Adjustment, Leg, Swap
from novate_events.trades import Side

if TYPE_CHECKING:
    from novate.risk.discounting import Replicator

KIND = "risk-swaps"

_CLAUSE, _CONVERSION = "FCM Schedule 2.1B", "usd-discounting"
_DOLLAR, _FED_FUNDS, _SOFR = "USD", "USD-FEDFUNDS", "USD-SOFR"
_DAYS_TO_START = _DAYS_TO_PAY = 2
_RATE_DECIMALS = 7
# Section 5.1: each bucket's notionals are multiples of this.
_UNITS: Mapping[Bucket, int] = {
    "2Y": 5_000_000,
    "5Y": 2_500_000,
    "10Y": 1_250_000,
    "15Y": 500_000,
    "20Y": 500_000,
    "30Y": 500_000,
}


def _require_not_allotted(book: Book) -> None:
    if swap_part(book).risk_pairs or _CONVERSION in swap_part(book).conversions:
        message = "the risk swaps have been allotted, or dollar discounting has changed already"
        raise Rejection(Code.WRONG_STATE, message, _CLAUSE)


@rule(ElectCashOnly)
def elect_cash_only(book: Book, command: ElectCashOnly) -> Events:
    account = trading_account(book, command.account)
    if not is_client(account):
        raise Rejection(Code.INELIGIBLE, "only a client may take cash instead of swaps", _CLAUSE)
    book.require_sound(account.name)
    _require_not_allotted(book)
    yield CashOnlyElected(account.name, clause=_CLAUSE)


@rule(AllotRiskSwaps)
def allot_risk_swaps(book: Book, command: AllotRiskSwaps) -> Events:
    """A bucket whose cash-only clients offset each other, or that has none, needs no auction."""
    from novate.risk.discounting import Replicator

    _require_not_allotted(book)
    if taken := [name for name in map(_auction_of, _UNITS) if name in book.auctions]:
        raise Rejection(Code.ALREADY_EXISTS, f"another auction is called {taken[0]}", _CLAUSE)
    try:
        with Arrivals(book) as arrivals:
            pairs = [_pair(book, each, command.mids.get(each), arrivals) for each in _UNITS]
        swaps = {_years(p.bucket): _swap(book, p.bucket, _FED_FUNDS, p.rate) for p in pairs}
        wanted = _wanted(book, Replicator(partial(market_with, book), swaps))
    except ModelError as error:
        raise Rejection(Code.MISSING_PRICE, str(error), _CLAUSE) from None
    yield from arrivals.events
    for pair in pairs:
        bucket = pair.bucket
        yield pair
        for account, notional in _levelled(wanted[bucket], _UNITS[bucket]).items():
            yield RiskSwapAdvanced(account, bucket, notional, "allotted", clause=_CLAUSE)
        if sum(_declined(book, bucket).values(), ZERO):
            auction = Auction(
                id=_auction_of(bucket),
                account=f"{HOUSE}/{KIND}",
                products=(pair.fed_funds, pair.sofr),
                closes_at=book.now + timedelta(minutes=command.minutes),
                kind=KIND,
            )
            yield AuctionAdvanced(auction, "open", clause=_CLAUSE)
        else:
            yield from _register(book, bucket, _declined(book, bucket), None)


def _auction_of(bucket: Bucket) -> str:
    return f"{KIND}/{bucket}"


def _years(bucket: Bucket) -> int:
    return int(bucket.removesuffix("Y"))


def _swap(book: Book, bucket: Bucket, index: str, rate: Decimal | int) -> Swap:
    """The market's usual overnight index swap. Its buyer pays the fixed rate."""
    start = book.calendar_for(_DOLLAR).add(book.today, _DAYS_TO_START)
    leg = partial(
        Leg,
        start=start,
        end=add_months(start, 12 * _years(bucket)),
        frequency="1Y",
        day_count="ACT/360",
        adjust=Adjustment(centres=("USNY",)),
        payment_lag=2,
    )
    return Swap(_DOLLAR, pays=leg(rate=Decimal(rate)), receives=leg(index=index))


def _pair(book: Book, bucket: Bucket, mid: Decimal | None, arrivals: Arrivals) -> RiskSwapsPriced:
    from novate.risk.discounting import par_rate

    def par(index: str) -> Decimal:
        rate = par_rate(partial(_swap, book, bucket, index), market(book))
        return to_places(to_decimal(rate), _RATE_DECIMALS)

    rate = par(_FED_FUNDS)
    mid = rate - par(_SOFR) if mid is None else mid
    if abs(rate - mid) >= 1:
        raise Rejection(Code.INVALID, f"mids.{bucket}: is a fraction, such as 0.0002", _CLAUSE)
    fed_funds, _ = arrivals.product(_swap(book, bucket, _FED_FUNDS, rate))
    sofr, _ = arrivals.product(_swap(book, bucket, _SOFR, rate - mid))
    for name in (fed_funds, sofr):
        arrivals.measure(book.products[name])
    return RiskSwapsPriced(bucket, fed_funds, sofr, rate, mid, clause=_CLAUSE)


def _wanted(book: Book, replicator: "Replicator") -> dict[Bucket, dict[str, Decimal]]:
    """Each account's exact notionals. Swaps that are valued from outside have no known risk."""
    wanted: dict[Bucket, dict[str, Decimal]] = {bucket: {} for bucket in _UNITS}
    per_unit: dict[str, list[float]] = {}
    for account in (each for each in book.accounts.values() if _is_sound(book, each.name)):
        for name, net in account.positions.items():
            product = book.products[name]
            is_priced = product.family in FAMILIES and product.contract and not product.unpriced
            if not is_priced or contract_of(product).currency != _DOLLAR:
                continue
            if name not in per_unit:
                after = booked_through(book, product, book.today)
                per_unit[name] = replicator.notionals(contract_of(product), after)
            for amounts, share in zip(wanted.values(), per_unit[name], strict=True):
                amounts[account.name] = amounts.get(account.name, ZERO) + net * to_decimal(share)
    return wanted


def _is_sound(book: Book, account: str) -> bool:
    return book.members[member_of(account)].status not in ("defaulted", "resigned")


def _levelled(exact: Mapping[str, Decimal], unit: int) -> dict[str, Decimal]:
    """To the nearest unit. An account that is nearer to nothing is de minimis, and gets none.

    The house must stay flat, so the accounts that were rounded furthest give up what is over.
    """
    units = {name: exact[name] / unit for name in sorted(exact) if 2 * abs(exact[name]) >= unit}
    whole = {name: to_places(each, 0) for name, each in units.items()}
    while over := sum(whole.values(), ZERO):
        step = 1 if over > 0 else -1
        errors = {name: step * (n - units[name]) for name, n in whole.items() if step * n > 0}
        whole[max(errors, key=errors.__getitem__)] -= step
    return {name: each * unit for name, each in whole.items() if each}


def _standing(book: Book, bucket: Bucket) -> dict[str, Decimal]:
    """The allotments, without those of a member that has defaulted since."""
    allotted = swap_part(book).risk_swaps.get(bucket, {})
    return _levelled({a: n for a, n in allotted.items() if _is_sound(book, a)}, _UNITS[bucket])


def _declined(book: Book, bucket: Bucket) -> dict[str, Decimal]:
    return {a: n for a, n in _standing(book, bucket).items() if a in swap_part(book).cash_only}


def _sides(book: Book, bucket: Bucket, account: str, notional: Decimal) -> list[Side]:
    pair = swap_part(book).risk_pairs[bucket]
    return [Side(account, pair.fed_funds, notional), Side(account, pair.sofr, -notional)]


def conclude_auction(book: Book, auction: Auction, ranked: Sequence[BidPlaced]) -> Events:
    """With no bid, the cash-only clients get their swaps after all (section 6.3)."""
    bucket = next(each for each in _UNITS if _auction_of(each) == auction.id)
    declined = _declined(book, bucket)
    lot = sum(declined.values(), ZERO)
    if not (ranked and lot):
        yield AuctionAdvanced(auction, "cancelled", clause=_CLAUSE)
        yield from _register(book, bucket, {} if lot else declined, None)
        return
    able = (bid for bid in ranked if _can_take(book, _sides(book, bucket, bid.account, lot)))
    if (best := next(able, None)) is None:
        message = "no bidder can margin the swaps; cancel, or wait for collateral"
        raise Rejection(Code.WRONG_STATE, message, _CLAUSE)
    yield AuctionAdvanced(auction, "sold", best.account, best.price, clause=_CLAUSE)
    yield from _register(book, bucket, declined, best)


def _can_take(book: Book, sides: Sequence[Side]) -> bool:
    try:
        for side in sides:
            require_may_trade(book, book.accounts[side.account], book.products[side.product])
        require_cover(book, legs_of(book, sides), _CLAUSE)
    except Rejection:
        return False
    return True


def _register(
    book: Book, bucket: Bucket, liquidated: Mapping[str, Decimal], best: BidPlaced | None
) -> Events:
    """All of a bucket's swaps at once. Clients share the price by the notional that they shed."""
    standing, sides = _standing(book, bucket), list[Side]()
    sizes = {account: abs(notional) for account, notional in liquidated.items()}
    paid = split(best.price, sizes, _DOLLAR) if best else {}
    for account, allotted in list(swap_part(book).risk_swaps.get(bucket, {}).items()):
        if account in liquidated:
            share = paid.get(account, ZERO)
            yield RiskSwapAdvanced(
                account, bucket, liquidated[account], "liquidated", share, clause=_CLAUSE
            )
        elif account in standing:
            yield RiskSwapAdvanced(account, bucket, standing[account], "registered", clause=_CLAUSE)
            sides += _sides(book, bucket, account, standing[account])
        else:
            yield RiskSwapAdvanced(account, bucket, allotted, "lapsed", clause=_CLAUSE)
    if best:
        lot, due = sum(liquidated.values(), ZERO), book.calendar.add(book.today, _DAYS_TO_PAY)
        yield RiskSwapAdvanced(best.account, bucket, lot, "won", -best.price, clause=_CLAUSE)
        sides += _sides(book, bucket, best.account, lot)
        owed = {best.account: best.price} | {account: -share for account, share in paid.items()}
        yield from exchange(
            "compensation", _DOLLAR, owed, due=due, clause=_CLAUSE, reference=best.auction
        )
    if sides:
        yield from novate(book, sides, {}, clause=_CLAUSE)


@on(CashOnlyElected)
def _cash_only_elected(book: Book, event: CashOnlyElected) -> None:
    swap_part(book).cash_only.add(event.account)


@on(RiskSwapsPriced)
def _risk_swaps_priced(book: Book, event: RiskSwapsPriced) -> None:
    swap_part(book).risk_pairs[event.bucket] = event


@on(RiskSwapAdvanced)
def _risk_swap_advanced(book: Book, event: RiskSwapAdvanced) -> None:
    allotted = swap_part(book).risk_swaps.setdefault(event.bucket, {})
    if event.status == "allotted":
        allotted[event.account] = event.notional
    else:
        allotted.pop(event.account, None)
