"""Discounting on a zero curve, with the ISDA standard model's flat forward rates."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

from novate.risk.errors import ModelError, require_between

Curve = Sequence[tuple[date, float]]
"""Continuously compounded ACT/365F zero rates from the valuation day, in date order."""

_MOST_POINTS = 500
_LOWEST_RATE, _HIGHEST_RATE = -0.2, 1.0


class Discounts:
    """A curve as seen on `day`.

    Points up to `day` are dropped, so yesterday's curve still serves. One point is a flat curve,
    and so is the last point of a curve that lies wholly in the past.
    """

    def __init__(self, day: date, curve: Curve) -> None:
        _check(curve)
        ahead = [point for point in curve if point[0] > day]
        points = ahead or [(day + timedelta(days=365), curve[-1][1])]
        self.dates = [day, *(when for when, _ in points)]
        self._logs = [0.0, *(rate * (when - day).days / 365 for when, rate in points)]

    def between(self, start: date, end: date) -> float:
        """What one unit paid on `end` is worth on `start`."""
        return math.exp(self._log(start) - self._log(end))

    def points_between(self, start: date, end: date) -> list[date]:
        """The dates, after one and before the other, on which the forward rate may change."""
        return self.dates[bisect_right(self.dates, start) : bisect_left(self.dates, end)]

    def _log(self, when: date) -> float:
        right = bisect_left(self.dates, when, 1, len(self.dates) - 1)
        first, last = self.dates[right - 1], self.dates[right]
        forward = (self._logs[right] - self._logs[right - 1]) * 365 / (last - first).days
        if when > last:
            # Two close points can imply a rate that is harmless for a day and absurd for years.
            name = f"the forward rate that extends the curve past {last}"
            require_between(name, round(forward, 9), _LOWEST_RATE, _HIGHEST_RATE)
        return self._logs[right - 1] + forward * (when - first).days / 365


def _check(curve: Curve) -> None:
    if not curve:
        raise ModelError("the curve is empty: give at least one zero rate")
    require_between("the number of points in a curve", len(curve), 1, _MOST_POINTS)
    for when, rate in curve:
        require_between(f"the zero rate to {when}", rate, _LOWEST_RATE, _HIGHEST_RATE)
    for (earlier, _), (later, _) in pairwise(curve):
        if later <= earlier:
            raise ModelError(f"the curve's dates must rise, but {later} follows {earlier}")
