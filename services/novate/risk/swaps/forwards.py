"""The floating rates of many legs at once: from the curves, and from fixings once they begin."""

from itertools import accumulate

import numpy as np
from msgspec import Struct

from novate.risk.day_counts import BUSINESS
from novate.risk.rate_dates import shifted
from novate.risk.rate_indices import Index
from novate.risk.rate_market import Floats, Market, per_market
from novate.risk.rate_plans import FRACTION, SPAN, SPAN_DAYS, Plan, plan_of, succeeding
from novate.risk.swaps import inflation
from novate.risk.swaps.coupons import fixed_rate, raised
from novate_events.swaps import Leg


class Remainder(Struct, frozen=True, gc=False):
    """A leg from period `first` on, with the curves that project its index and any successor.

    Its next payment counts `fx` times.
    """

    leg: Leg
    plan: Plan
    first: int
    curve: str
    later_curve: str | None = None
    fx: float = 1

    def kind(self) -> object:
        """All that decides its formulas. Legs of one kind can be stacked."""
        leg, index, successor = self.leg, self.plan.floats_on, self.leg.successor
        restated_in = self.plan.switch - self.first if successor and successor.restated else None
        rates = index and index.name, self.curve, successor and successor.index, self.later_curve
        return rates, leg.day_count == BUSINESS, leg.compounding, leg.payment_frequency, restated_in


class Stack:
    """Legs of one kind, with a row for each period. Each has `counts` rows from its `starts`.

    `forwards` notes in `estimated` the number of each leg that lacks a fixing.
    """

    def __init__(self, legs: list[Remainder], market: Market, bumped: tuple[str, ...]) -> None:
        self.legs, self.market, self.bumped = legs, market, bumped
        parts = [each.plan.rows[each.first :] for each in legs]
        self.rows: Floats = np.concatenate(parts)
        self.counts = list(map(len, parts))
        self.starts = list(accumulate(self.counts, initial=0))
        self.estimated: set[int] = set()

    def forwards(self) -> Floats:
        """Each period's rate, with a column for each bump."""
        like = self.legs[0]
        index = like.plan.floats_on
        assert index, "a fixed leg has no forward rates"
        if index.is_price:
            return self._rises(index)
        rows, market = self.rows, self.market
        factors = market.discounts(like.curve, rows[:, SPAN].T.ravel(), self.bumped)
        growths = factors[: len(rows)] / factors[len(rows) :]
        rates = _annual(index, growths, rows[:, SPAN_DAYS, None], rows[:, FRACTION, None])
        for number, each in enumerate(self.legs):
            if each.plan.fixings[each.first] <= market.day or each.leg.initial_rate is not None:
                self._fix(number, index, rates)
        if like.later_curve:
            self._succeed(like.later_curve, rates)
        return rates

    def _fix(self, number: int, index: Index, rates: Floats) -> None:
        """Put in the rates of a leg's periods that have fixed, or have begun to."""
        each, market = self.legs[number], self.market
        leg, plan, curve = each.leg, each.plan, each.curve
        for row, n in enumerate(range(each.first, plan.switch), self.starts[number]):
            is_given = n == 0 and leg.initial_rate is not None
            if plan.fixings[n] > market.day and not is_given:
                break
            running = None
            if not (index.tenor or is_given):
                period = plan.periods.starts[n], plan.periods.ends[n], plan.rows[n, FRACTION]
                running = _running(market, index, *period, leg.fixing_lag, curve, self.bumped)
            if running:
                rates[row], is_known = running
            else:
                rate, is_known = fixed_rate(leg, plan, index, market, n)
                if not is_known and plan.fixings[n] >= market.day:
                    continue
                rates[row] = float(rate)
            if not is_known:
                self.estimated.add(number)

    def _succeed(self, curve: str, rates: Floats) -> None:
        """Put in the successor's rates, for the periods that are on it."""
        heirs = []
        for each in self.legs:
            later = succeeding(each.leg)
            planned = plan_of(later, self.market.holidays)
            heirs.append(Remainder(later, planned, max(each.first, each.plan.switch), curve))
        stack = Stack(heirs, self.market, self.bumped)
        forwards = stack.forwards()
        for number, each in enumerate(self.legs):
            end, count = self.starts[number + 1], stack.counts[number]
            spread = float(each.leg.successor.spread) if each.leg.successor else 0
            rates[end - count : end] = forwards[stack.starts[number] :][:count] + spread
        self.estimated |= stack.estimated

    def _rises(self, index: Index) -> Floats:
        firsts, lasts = [], []
        for number, each in enumerate(self.legs):
            leg, plan = each.leg, each.plan
            assert leg.inflation, "a leg on a price index has inflation terms"
            for n in range(each.first, len(plan.fixings)):
                start, end, is_known = inflation.levels(
                    self.market,
                    index,
                    leg.inflation,
                    start=plan.periods.starts[n],
                    end=plan.periods.ends[n],
                    given=None if n else leg.inflation.initial_level,
                    bumped=self.bumped,
                )
                firsts.append(start)
                lasts.append(end)
                if not is_known:
                    self.estimated.add(number)
        return np.array(lasts) / np.array(firsts) - 1


@per_market
def _running(
    market: Market,
    index: Index,
    start: int,
    end: int,
    fraction: float,
    lag: int,
    curve: str,
    bumped: tuple[str, ...],
) -> tuple[Floats, bool] | None:
    """An overnight period's rate from its fixings so far and then the curve; None if it is over."""
    so_far = market.growth(index, start, end, lag, whole=False)
    if so_far.until >= end:
        return None
    first, last = so_far.until, end
    if lag:
        first, last = (
            shifted(day, -lag, (index.centre,), market.holidays) for day in (first, last)
        )
    begins, ends = market.discounts(curve, [first, last], bumped)
    rest = (begins / ends) ** ((end - so_far.until) / max(1, last - first))
    return _annual(index, float(so_far.factor) * rest, end - start, fraction), so_far.is_known


def _annual(index: Index, growths: Floats, days: Floats | int, years: Floats | float) -> Floats:
    """The index's rates at which one unit grows so much."""
    if index.year_days == 252:
        rates: Floats = raised(growths, 1 / np.maximum(years, 1 / 252)) - 1
        return rates
    return (growths - 1) * index.year_days / days
