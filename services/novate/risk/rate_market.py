"""One day's curves and fixings, as the swap model sees them. Days are ordinals."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from functools import cache, wraps
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from novate.risk.centres import Holidays
from novate.risk.curves import Curve, Discounts
from novate.risk.errors import ModelError
from novate.risk.rate_dates import adjusted, after, business_days, shifted
from novate.risk.rate_indices import DISCOUNTING, Index
from novate_events.money import to_places
from novate_events.swaps import Adjustment

PILLARS = (0.25, 0.5, 1, 2, 3, 5, 10, 20, 30, 50)
"""The terms, in years, at which a zero curve is bumped and its history is kept."""
BUMP = 1e-7
"""So small a rise in a zero rate that the change in value is the first derivative's."""

_HORIZON = timedelta(days=365 * 62)

Floats = NDArray[np.float64]
F = TypeVar("F", bound=Callable[..., Any])


def per_market(function: F) -> F:
    """Work a function of a market out once for each set of its other arguments."""

    @wraps(function)
    def remembering(market: "Market", *arguments: object) -> object:
        key = function, arguments
        if (found := market.remembered.get(key, key)) is key:
            found = market.remembered[key] = function(market, *arguments)
        return found

    return cast(F, remembering)


class Fixing(NamedTuple):
    rate: Decimal
    is_known: bool


class Growth(NamedTuple):
    """What one unit has become at an overnight rate, by the day `until`."""

    factor: Decimal
    until: int
    is_known: bool


class Market:
    """`curves` gives a curve's points by its name, or None. `fixings` are by series and day."""

    def __init__(
        self,
        day: date,
        curves: Callable[[str], Curve | None],
        fixings: Mapping[str, Mapping[date, Decimal]],
        holidays: Holidays,
    ) -> None:
        self.holidays = holidays
        self.day, self._curves, self._fixings = day.toordinal(), curves, fixings
        self._logs: dict[str, tuple[Any, Any] | None] = {}
        self._fixed_days: dict[str, list[date]] = {}
        self._growth: dict[tuple[Any, ...], Growth] = {}
        self.remembered: dict[object, object] = {}

    @per_market
    def curve_for(self, currency: str, index: Index | None = None, tenor: str | None = None) -> str:
        """The name of the curve that discounts a currency, or that projects an index."""
        names = [f"{index.name}-{tenor}"] if index and tenor else []
        names += [index.name] if index else []
        names += [currency] if index is None or DISCOUNTING[currency] == index.name else []
        for name in names:
            if self._nodes(name):
                return name
        raise ModelError(f"there is no curve for {names[0]}: send set_curve")

    def discounts(self, curve: str, days: Any, bumped: Sequence[str] = ()) -> Floats:
        """A row a day: the discount factor, and then with each pillar of each `bumped` curve."""
        ahead = np.minimum(np.maximum(np.subtract(days, self.day), 0), _HORIZON.days)
        logs = np.interp(ahead, *self._nodes(curve) or ())[:, None]
        width = 1 + len(PILLARS) * len(bumped)
        if curve not in bumped:
            return cast(Floats, np.exp(-logs)).repeat(width, axis=1)
        own: Floats = np.exp(-(logs + _bumps().take(ahead.astype(np.intp), axis=0)))
        if len(bumped) == 1:
            return own
        factors, first = own[:, :1].repeat(width, axis=1), 1 + len(PILLARS) * bumped.index(curve)
        factors[:, first : first + len(PILLARS)] = own[:, 1:]
        return factors

    def zero_rates(self, curve: str) -> list[float]:
        """At the pillars."""
        ahead = np.round(np.array(PILLARS) * 365).astype(int)
        rates = -np.log(self.discounts(curve, self.day + ahead)[:, 0]) * 365 / ahead
        return list(map(float, rates))

    def known(self, series: str, day: int) -> Decimal | None:
        return self._fixings.get(series, {}).get(date.fromordinal(day))

    def latest(self, series: str, day: int) -> tuple[date, Decimal] | None:
        """The last fixing up to a day, with its own day."""
        if series not in self._fixed_days:
            self._fixed_days[series] = sorted(self._fixings.get(series, ()))
        days = self._fixed_days[series]
        before = bisect_right(days, date.fromordinal(day))
        return (days[before - 1], self._fixings[series][days[before - 1]]) if before else None

    def fixing(self, index: Index, tenor: str | None, day: int) -> Fixing:
        """If it is missing, the last one before it stands in, or else the curve's short rate."""
        series = f"{index.name}-{tenor}" if tenor else index.name
        if (rate := self.known(series, day)) is not None:
            return Fixing(rate, True)
        if last := self.latest(series, day):
            return Fixing(last[1], False)
        short = self.zero_rates(self.curve_for(index.currency, index, tenor))[0]
        return Fixing(Decimal(f"{short * max(360, index.year_days) / 365:.7f}"), False)

    def interpolated(
        self, index: Index, tenors: Sequence[str], day: int, start: int, end: int
    ) -> Fixing:
        """A period's fixing. Two tenors are interpolated by calendar days."""
        if len(tenors) == 1:
            return self.fixing(index, tenors[0], day)
        short, long = (self.fixing(index, tenor, day) for tenor in tenors)
        how = Adjustment("MODFOLLOWING", (index.centre,))
        near, far = (adjusted(after(start, tenor), how, self.holidays) for tenor in tenors)
        if near == far:
            return short
        rate = short.rate + (long.rate - short.rate) * (end - near) / (far - near)
        return Fixing(to_places(rate, index.decimals), short.is_known and long.is_known)

    def growth(self, index: Index, start: int, end: int, lag: int, *, whole: bool) -> Growth:
        """Compound the fixings so far, or with estimates the `whole` period's.

        With a `lag` each day takes an earlier day's fixing, and keeps its own weight (FCM 2.1.3).
        """
        key = index.name, start, end, lag, whole
        if key not in self._growth:
            self._growth[key] = self._compound(index, start, end, lag, whole)
        return self._growth[key]

    def _compound(self, index: Index, start: int, end: int, lag: int, whole: bool) -> Growth:
        centres, holidays, factor, is_known = (index.centre,), self.holidays, Decimal(1), True
        last = end if whole else min(end, shifted(self.day, lag + 2, centres, holidays) + 1)
        days = [start, *business_days(start + 1, last, centres, holidays), last]
        for day, following in pairwise(days):
            fixed = shifted(shifted(day, 0, centres, holidays), -lag, centres, holidays)
            if not whole and fixed >= self.day and self.known(index.name, fixed) is None:
                return Growth(factor, day, is_known)
            rate, found = self.fixing(index, None, fixed)
            is_known &= found
            if index.year_days != 252:
                factor *= 1 + rate * (following - day) / index.year_days
            elif shifted(day, 0, centres, holidays) == day:
                factor *= Decimal(float(1 + rate) ** (1 / 252))
        return Growth(factor, last, is_known)

    def _nodes(self, name: str) -> tuple[Any, Any] | None:
        if name not in self._logs:
            points, today = self._curves(name), date.fromordinal(self.day)
            self._logs[name] = None
            if points:
                curve = Discounts(today, points)
                dates = sorted({*curve.dates, today + _HORIZON})
                logs = [-math.log(curve.between(today, when)) for when in dates]
                self._logs[name] = np.array([(when - today).days for when in dates]), np.array(logs)
        return self._logs[name]


@cache
def _bumps() -> Floats:
    """A row for each day ahead: nothing, and then its term shared between the pillars beside it."""
    years = np.arange(_HORIZON.days + 1) / 365
    shares = [np.interp(years, PILLARS, unit) for unit in np.eye(len(PILLARS))]
    return np.ascontiguousarray((np.array([0 * years, *shares]) * years * BUMP).T)
