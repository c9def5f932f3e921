"""The ISDA standard model's two legs, for many contracts at once. The credit models stand on it.

A contract's life is cut into spans in which the forward rate is flat. So is the hazard rate, and
each span's integral has a closed form. All contracts' spans lie end to end in one array, with no
padding, and each contract's are added up in their own order. So no figure depends on its company.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from novate.risk.cds_dates import Period, accrued_days, cash_settlement_date, coupon_periods
from novate.risk.curves import Curve, Discounts
from novate.risk.errors import ModelError, require_between
from novate.risk.scenarios import Floats

LOWEST_SPREAD, HIGHEST_SPREAD = 1e-6, 10.0
_LONGEST_YEARS = 51
_HIGHEST_HAZARD = 100.0
# The chance of survival underflows near exp(-745).
_HIGHEST_CUMULATIVE_HAZARD = 600.0
_DAY = timedelta(days=1)

# A secant step this small, as a part of the rate, leaves an error far below the last bit.
_LAST_STEP = 1e-11
_SECANT_STEPS, _MOST_STEPS = 40, 140


class Legs(NamedTuple):
    """Both legs of each contract per unit of notional, as of the cash settlement date.

    `annuity` is the worth of a coupon of 100% a year, less what has accrued.
    """

    protection: Floats
    annuity: Floats

    def clean(self, coupon: float | Floats) -> Floats:
        return self.protection - coupon * self.annuity


class _Span(NamedTuple):
    """Days with one forward rate. Times are in years from the valuation day."""

    start: float
    length: float
    discount: float
    """What a unit paid at its start is worth on the cash settlement date."""
    interest: float
    """The forward rate times the length."""
    accrued: float = 0.0
    """The coupon that a default at its start would have to pay."""
    coupon: float = 0.0
    """The worth of the coupon that is paid if the name survives it."""


class Schedule:
    """The spans of one maturity, on one day and curve. Contracts that have these alike share it.

    `discounts` may be of an earlier day, for a contract that starts in the future.
    """

    def __init__(self, day: date, maturity: date, discounts: Discounts) -> None:
        if day >= maturity:
            raise ModelError(f"on {day} the contract to {maturity} has matured")
        require_between("the years to maturity", (maturity - day).days / 365, 0, _LONGEST_YEARS)
        periods = coupon_periods(day, maturity)
        self._day, self._settles, self._discounts = day, cash_settlement_date(day), discounts
        self.accrued = accrued_days(day, maturity) / 360
        self.highest_hazard = min(
            _HIGHEST_HAZARD, _HIGHEST_CUMULATIVE_HAZARD * 365 / (periods[-1].payment - day).days
        )
        # As in QuantLib, a point of the curve on the step-in date does not cut the protection.
        cuts = [day, *discounts.points_between(day + _DAY, maturity), maturity]
        self.protection = np.array([self._span(start, end) for start, end in pairwise(cuts)])
        if maturity == day + _DAY:
            # By now the last coupon is due in full, whether or not the name survives.
            premium = [self._span(day, day, coupon=self._worth(periods[-1]))]
        else:
            premium = [span for period in periods for span in self._accruing(period)]
        self.premium = np.array(premium)

    def _accruing(self, period: Period) -> Iterator[_Span]:
        """Each date stands for the end of its day, and a default is taken to come at noon."""
        first, last = max(period.start - _DAY, self._day), period.payment - _DAY
        for start, end in pairwise([first, *self._discounts.points_between(first, last), last]):
            accrued = ((start - period.start).days + 1.5) / 360
            yield self._span(start, end, accrued, self._worth(period) if end == last else 0.0)

    def _worth(self, period: Period) -> float:
        return period.days / 360 * self._discounts.between(self._settles, period.payment)

    def _span(self, start: date, end: date, accrued: float = 0.0, coupon: float = 0.0) -> _Span:
        return _Span(
            start=(start - self._day).days / 365,
            length=(end - start).days / 365,
            discount=self._discounts.between(self._settles, start),
            interest=-math.log(self._discounts.between(start, end)),
            accrued=accrued,
            coupon=coupon,
        )


def discounts_on(day: date, curve: Curve) -> Discounts:
    """Equal curves give the same object, by which `schedule` finds what it has made before."""
    return _discounts(day, tuple(curve))


_discounts = lru_cache(maxsize=32)(Discounts)
schedule = lru_cache(maxsize=1024)(Schedule)


class _Spans:
    """One leg of many contracts: each field of `_Span` as an array."""

    def __init__(self, by_contract: Sequence[Floats]) -> None:
        self._count = len(by_contract)
        self._owner = np.repeat(np.arange(self._count), [len(spans) for spans in by_contract])
        columns = np.concatenate(by_contract).T.copy()
        self._start, self._length, self._discount, self._interest = columns[:4]
        self._accrued, self._coupon = columns[4:]

    def protection(self, hazards: Floats) -> Floats:
        """The worth of a unit that is paid on default."""
        hazard = hazards[self._owner]
        at_start = np.exp(-hazard * self._start) * self._discount
        decay = hazard * self._length + self._interest
        return self._totals(hazard * self._length * at_start * _mean_left(decay))

    def premium(self, hazards: Floats) -> Floats:
        """The worth of the coupons, and of what has accrued when a default comes."""
        hazard = hazards[self._owner]
        surviving, risk = np.exp(-hazard * self._start), hazard * self._length
        decay = risk + self._interest
        left = _mean_left(decay)
        owed = self._accrued * left + self._length * (365 / 360) * _mean_left_by_time(decay, left)
        return self._totals(
            surviving * (risk * self._discount * owed + np.exp(-risk) * self._coupon)
        )

    def _totals(self, by_span: Floats) -> Floats:
        return np.asarray(np.bincount(self._owner, by_span, self._count), dtype=np.float64)


def _mean_left(decay: Floats) -> Floats:
    """The mean of exp(-decay * t), for t from 0 to 1."""
    mean: Floats = np.divide(np.expm1(-decay), -decay, out=np.ones_like(decay), where=decay != 0)
    return mean


def _mean_left_by_time(decay: Floats, mean_left: Floats) -> Floats:
    """The mean of t * exp(-decay * t). Near zero its closed form cancels, and a series serves."""
    series = 1 / 2 - decay * (1 / 3 - decay / 8)
    mean: Floats = np.divide(mean_left - np.exp(-decay), decay, out=series, where=abs(decay) > 1e-4)
    return mean


class Contracts:
    """One or more contracts, ready to price. Arguments and results have a figure for each."""

    def __init__(self, schedules: Sequence[Schedule], recoveries: Sequence[float]) -> None:
        self._protection = _Spans([each.protection for each in schedules])
        self._premium = _Spans([each.premium for each in schedules])
        self._accrued = np.array([each.accrued for each in schedules])
        self._highest = np.array([each.highest_hazard for each in schedules])
        self._recovery = np.array(recoveries, dtype=np.float64)

    def legs(self, hazards: Floats) -> Legs:
        """At flat hazard rates."""
        return Legs(
            protection=(1 - self._recovery) * self._protection.protection(hazards),
            annuity=self._premium.premium(hazards) - self._accrued,
        )

    def highest_spreads(self) -> Floats:
        """Just inside the widest that `hazards_at_spreads` accepts."""
        legs = self.legs(self._highest * 0.99)
        return np.minimum(legs.protection / legs.annuity, HIGHEST_SPREAD)

    def require_explained(self, spreads: Floats) -> None:
        for row in np.flatnonzero(self.legs(self._highest).clean(spreads) < 0):
            raise ModelError(
                f"no default rate explains a spread of {spreads[row]} with a recovery of "
                f"{self._recovery[row]}: the widest is {self.highest_spreads()[row]:.4g}"
            )

    def hazards_at_spreads(self, spreads: Floats) -> Floats:
        """The flat hazard rates at which contracts paying `spreads` need no clean upfront."""
        self.require_explained(spreads)
        return self.hazards_at_upfronts(spreads, 0.0)

    def hazards_at_upfronts(self, coupons: Floats, clean_upfronts: float | Floats) -> Floats:
        """By the secant method, which halves the bracket instead if it strays or is slow.

        Each upfront must be one that some rate gives. A rate that has been found stays as it is
        while the others are still sought.
        """
        low, high = np.zeros_like(self._highest), self._highest
        before = np.minimum(np.maximum(coupons, LOWEST_SPREAD) / (1 - self._recovery), high / 2)
        excess_before = self.legs(before).clean(coupons) - clean_upfronts
        hazards: Floats = before * (365 / 360)
        is_found = np.zeros(len(before), dtype=bool)
        for step in range(_MOST_STEPS):
            excess = self.legs(hazards).clean(coupons) - clean_upfronts
            low, high = np.where(excess < 0, hazards, low), np.where(excess > 0, hazards, high)
            with np.errstate(divide="ignore", invalid="ignore"):
                secant = hazards - excess * (hazards - before) / (excess - excess_before)
            is_sound = (low <= secant) & (secant <= high) & (step < _SECANT_STEPS)
            following = np.where(is_sound, secant, (low + high) / 2)
            before, excess_before = hazards, excess
            hazards = np.where(is_found | (excess == 0), hazards, following)
            is_found |= abs(hazards - before) <= _LAST_STEP * before
            if is_found.all():
                return hazards
        raise ModelError("the search for a default rate did not end")


def copies(of: Schedule, recovery: float, count: int) -> Contracts:
    """One contract, to be priced at so many hazard rates."""
    return Contracts([of] * count, [recovery] * count)


def require_terms(coupon: float, recovery: float) -> None:
    require_between("the coupon", coupon, 0, 1)
    require_between("the recovery", recovery, 0, 0.99)


def require_spread(name: str, spread: float) -> None:
    require_between(f"{name}, as a fraction a year,", spread, LOWEST_SPREAD, HIGHEST_SPREAD)
