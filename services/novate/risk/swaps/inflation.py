"""The levels of a price index that an inflation leg refers to (2008 ISDA Inflation Definitions).

A month's level is a fixing dated on its first day. One that is not yet published is the last
published level, grown on the index's curve, whose zero rates are rates of inflation.
"""

import math
from calendar import monthrange
from datetime import date
from decimal import Decimal
from functools import lru_cache

import numpy as np

from novate.risk.errors import ModelError
from novate.risk.rate_dates import first_of, month_of
from novate.risk.rate_indices import Index
from novate.risk.rate_market import Fixing, Floats, Market, per_market
from novate_events.money import ONE, exact, to_places
from novate_events.swaps import Inflation, in_months

_IS_INTERPOLATED = {"NONE": False, "LINEAR": True, "LINEARZEROYIELD": True}
_DECIMALS = 5

_Months = tuple[tuple[int, Decimal], ...]


def check_terms(index: Index, terms: Inflation) -> None:
    _months(index, terms, date(2000, 1, 1).toordinal())
    if terms.initial_level == 0:
        raise ModelError("its initial index level is zero")


def fixed_rise(
    market: Market, index: Index, terms: Inflation, start: int, end: int, given: Decimal | None
) -> Fixing:
    """The index's rise from `start`, or from a `given` level. Without a level, it is estimated."""
    first = given or _published(market, index, terms, start)
    last = _published(market, index, terms, end)
    if first and last:
        return Fixing(last / first - 1, True)
    begins, ends, _ = levels(market, index, terms, start=start, end=end, given=given)
    return Fixing(to_places(Decimal(float(ends[0] / begins[0] - 1)), 9), False)


def levels(
    market: Market,
    index: Index,
    terms: Inflation,
    start: int,
    end: int,
    given: Decimal | None,
    bumped: tuple[str, ...] = (),
) -> tuple[Floats, Floats, bool]:
    """At both ends, for each bump; and whether every level that should be published by now is."""
    first, is_known = _level(market, index, _months(index, terms, start), bumped)
    if given and market.latest(index.name, market.day):
        first, is_known = np.full_like(first, float(given)), True
    last, is_found = _level(market, index, _months(index, terms, end), bumped)
    return first, last, is_known and is_found


def _months(index: Index, terms: Inflation, day: int) -> _Months:
    """The months whose levels make a day's reference level, each with its weight."""
    method = terms.interpolation or ("Linear" if index.is_interpolated else "None")
    return _weighted(terms.lag or f"{index.lag}M", method, day)


@lru_cache(maxsize=1 << 16)
def _weighted(given_lag: str, method: str, day: int) -> _Months:
    lag, when = in_months(given_lag), date.fromordinal(day)
    if lag[-1] != "M" or int(lag[:-1]) > 24:
        raise ModelError(f"an inflation lag is up to 24 whole months, not {given_lag}")
    if method.upper() not in _IS_INTERPOLATED:
        raise ModelError(f"the interpolation {method} is not known")
    month = month_of(when) - int(lag[:-1])
    if when.day == 1 or not _IS_INTERPOLATED[method.upper()]:
        return ((month, ONE),)
    with exact():
        share = Decimal(when.day - 1) / monthrange(when.year, when.month)[1]
        return (month, 1 - share), (month + 1, share)


def _published(market: Market, index: Index, terms: Inflation, day: int) -> Decimal | None:
    total = Decimal(0)
    for month, weight in _months(index, terms, day):
        if (level := market.known(index.name, first_of(month).toordinal())) is None:
            return None
        total += weight * level
    return to_places(total, _DECIMALS)


@per_market
def _level(
    market: Market, index: Index, months: _Months, bumped: tuple[str, ...]
) -> tuple[Floats, bool]:
    """With no level at all, only ratios mean anything: today's reference level counts as 1."""
    today, total, is_known = date.fromordinal(market.day), np.zeros(1), True
    for month, weight in months:
        first = first_of(month).toordinal()
        level = _grown(market, index, month, bumped)
        if base := market.latest(index.name, first) or market.latest(index.name, market.day):
            level = level * (float(base[1]) / _grown(market, index, month_of(base[0]), bumped))
        total = total + float(weight) * level
        # A month's level is out by the end of the next.
        is_known &= month > month_of(today) - 2 or market.known(index.name, first) is not None
    return total, is_known


@per_market
def _grown(market: Market, index: Index, month: int, bumped: tuple[str, ...]) -> Floats:
    """From today to the day whose reference level is this month's. Back, at the short rate."""
    curve, day = market.curve_for(index.currency, index), first_of(month + index.lag).toordinal()
    back = (
        math.exp(market.zero_rates(curve)[0] * (day - market.day) / 365) if day < market.day else 1
    )
    grown: Floats = back / market.discounts(curve, [day], bumped)[0]
    return grown
