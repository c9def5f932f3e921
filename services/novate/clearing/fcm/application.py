"""The order in which an account's collateral meets its liability in each currency (FCM 3.4)."""

from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from typing import Literal, NamedTuple

from novate.clearing.fcm.state import fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import in_force
from novate.clearing.kernel.state import Account, Parcel
from novate.clearing.margin.counting import held_back, held_parcels, share_of_balance
from novate.clearing.margin.cover import excess_buffer, liability_value
from novate.clearing.payments.calls import shortfall
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.membership import is_segregated
from novate.clearing.reference.valuation import value
from novate_events.books import CASH
from novate_events.ids import group_of, member_of
from novate_events.money import ONE, ZERO, to_places
from novate_events.pps import Preferences, Use

Pot = tuple[Literal["securities", "cash", "buffer"], str]
"""Collateral of one form in one currency."""

# Finer than any currency's unit, and far coarser than the dust that a division leaves.
_PLACES = 30


class Application(NamedTuple):
    """All in base currency, and not yet rounded."""

    uses: list[Use]
    uncovered: dict[str, Decimal]
    unapplied: dict[Pot, Decimal]


def group_key(account: str) -> str:
    return f"{member_of(account)}/{group_of(account)}"


def preferences_of(book: Book, pool: Account) -> Preferences:
    chosen = fcm_part(book).preferences.get(group_key(pool.name), ())
    return in_force(chosen, book.today, Preferences())


def cash_worth(book: Book, pool: Account, currency: str) -> Decimal:
    """What one unit of cash adds to a balance: nothing if it is ineligible or has no rate."""
    unit = value(book, pool, Parcel(currency, CASH, ONE))
    return (1 - unit.fx_haircut) / unit.fx_rate if unit.fx_rate else ZERO


def called_for(book: Book, pool: Account) -> Decimal:
    """What a call wants covered: the requirement, any threshold, and any excess buffer."""
    counted = pool.cover.balance - held_back(book, pool, call=book.now)
    return shortfall(book, pool) + counted + excess_buffer(book, pool)


def apply_collateral(
    book: Book,
    pool: Account,
    wanted: Decimal,
    coming: Mapping[str, Decimal] = {},
    anyhow: Collection[str] = (),
) -> Application:
    """Meet `wanted`, counting cash that is `coming`. Liabilities named `anyhow` take what is left.

    A segregated client's collateral is a value in dollars (FCM 4.10.1), so all of it counts.
    """
    owed, pots = _liabilities(book, pool, wanted), _pots(book, pool, coming)
    chosen, uses = preferences_of(book, pool), []
    if is_segregated(book, pool.name):
        anyhow = list(owed)
    for liability, pot in _order(book, list(owed), list(pots), chosen, anyhow):
        if (used := min(owed[liability], pots.get(pot, ZERO))) > 0:
            owed[liability] -= used
            pots[pot] -= used
            form, currency = pot
            uses.append(Use(liability, form, currency, used))
    uncovered = {currency: left for currency, left in owed.items() if to_places(left, _PLACES)}
    return Application(uses, uncovered, pots)


def _order(
    book: Book, owed: list[str], pots: list[Pot], chosen: Preferences, anyhow: Collection[str]
) -> Iterator[tuple[str, Pot]]:
    """Each rung of FCM 3.4.1 serves every liability before the next rung serves any."""
    foreign = _ranked(book, {currency for form, currency in pots if form == "securities"})
    nominated = [*chosen.cash_order, *([chosen.call_currency] if chosen.call_currency else [])]
    securities: list[tuple[str, Pot]] = [(each, ("securities", each)) for each in owed]
    if chosen.securities_across_currencies:
        securities += [(each, ("securities", other)) for each in owed for other in foreign]
    cash: list[tuple[str, Pot]] = [(each, ("cash", each)) for each in owed]
    cash += [(each, ("cash", other)) for each in owed for other in nominated]
    yield from cash + securities if chosen.cash_first else securities + cash
    yield from ((each, pot) for each in owed if each in anyhow for pot in pots)


def _ranked(book: Book, currencies: Collection[str]) -> list[str]:
    order = book.rules.pps.currency_order
    return sorted(currencies, key=lambda c: (order.index(c) if c in order else len(order), c))


def _liabilities(book: Book, pool: Account, wanted: Decimal) -> dict[str, Decimal]:
    """What is not owed in another currency is owed in base currency."""
    owed = {each: amount / fx_rate(book, each) for each, amount in pool.liabilities.items()}
    owed[book.base] = max(ZERO, wanted - liability_value(book, pool))
    return {currency: owed[currency] for currency in _ranked(book, owed)}


def _pots(book: Book, pool: Account, coming: Mapping[str, Decimal]) -> dict[Pot, Decimal]:
    """Cash against a liability in its own currency is not rounded, so that the two net exactly."""
    pots: dict[Pot, Decimal] = {}
    held = held_parcels(book, pool, call=book.now)
    for name, holding in sorted(pool.holdings.items()):
        if holding.valuation is None or not holding.valuation.value:
            continue
        withheld, asset = [parcel for parcel in held if parcel[0] == name], holding.asset
        is_cash = holding.method == CASH
        pot: Pot = ("cash", asset) if is_cash else ("securities", book.security(asset).currency)
        if is_cash and asset in pool.liabilities:
            quantity = holding.quantity - sum(amount for _, amount in withheld)
            worth = quantity * cash_worth(book, pool, asset)
        else:
            worth = holding.valuation.value
            worth -= share_of_balance(book, pool, withheld) if withheld else ZERO
        pots[pot] = pots.get(pot, ZERO) + max(ZERO, worth)
    for currency, amount in coming.items():
        worth = amount * cash_worth(book, pool, currency)
        pots["cash", currency] = pots.get(("cash", currency), ZERO) + worth
    if pool.cover.buffer and is_segregated(book, pool.name):
        pots["buffer", book.base] = pool.cover.buffer
    return pots


def without_dust(amount: Decimal) -> Decimal:
    """A quotient made safe to round up or down."""
    return to_places(amount, _PLACES)
