"""Zero curves that price a day's traded swaps closest to par, for a house without its own."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from statistics import median

import numpy as np

from novate.risk.centres import Holidays
from novate.risk.curves import Curve
from novate.risk.errors import ModelError
from novate.risk.rate_indices import DISCOUNTING, currency_of_curve, index_named
from novate.risk.rate_market import PILLARS, Market
from novate.risk.rate_plans import tenor_of
from novate.risk.swaps import check, worth
from novate_events.swaps import Swap

_MOST_TRADES = 120
_ROUNDS = 5
_SMOOTHING = 0.03
_USUAL_MISS = 3.0
"""In basis points. A trade that misses by more counts for less."""
_LARGEST_STEP = 200.0
_SAME_BASE = timedelta(days=31)
"""European inflation swaps trade all month with a start on the 15th."""


def fitted_curves(day: date, swaps: Iterable[Swap], holidays: Holidays) -> dict[str, Curve]:
    """By the names of `set_curve`, from swaps at par in order of time, of which the last count.

    A currency with no trade on its overnight index is discounted on its most traded curve.
    """
    quotes: dict[str, list[Swap]] = defaultdict(list)
    for swap in swaps:
        index = index_named(swap.receives.index or "")
        earliest = day - _SAME_BASE if index and index.is_price else day
        if index and swap.pays.index is None and swap.pays.start >= earliest:
            with suppress(ModelError):
                check(swap, holidays)
                tenor = f"-{tenor_of(swap.receives)}" if index.tenor else ""
                quotes[index.name + tenor].append(swap)
    curves: dict[str, Curve] = {}

    def rank(name: str) -> tuple[bool, bool, int, str]:
        is_projecting = name != DISCOUNTING[currency_of_curve(name)]
        return _is_price(name), is_projecting, -len(quotes[name]), name

    for name in sorted(quotes, key=rank):
        currency = currency_of_curve(name)
        if _is_price(name) and currency not in curves:
            continue
        with suppress(ModelError):
            traded = _spread_out(quotes[name])
            curves[name] = _fit(day, name, traded, curves.get(currency), holidays)
            curves.setdefault(currency, curves[name])
    return {name: curve for name, curve in curves.items() if name not in DISCOUNTING.values()}


def _is_price(name: str) -> bool:
    index = index_named(name)
    return index is not None and index.is_price


def _spread_out(swaps: list[Swap]) -> list[Swap]:
    """The last trade in each pair of dates, so that a busy term does not crowd out the others."""
    return list({(s.pays.start, s.pays.end): s for s in swaps}.values())[:_MOST_TRADES]


def _fit(
    day: date, name: str, swaps: list[Swap], discounting: Curve | None, holidays: Holidays
) -> Curve:
    """Gauss-Newton on each swap's miss in basis points, with a penalty on steps between pillars."""
    days = [day + timedelta(round(365 * years)) for years in PILLARS]
    level = median(float(swap.pays.rate or 0) for swap in swaps)
    rates, steps = np.full(len(days), 1e4 * level), np.diff(np.eye(len(days)), axis=0)
    for _ in range(_ROUNDS):
        curve = list(zip(days, (rates / 1e4).tolist(), strict=True))
        both = {name: curve, currency_of_curve(name): discounting or curve}
        market = Market(day, both.get, {}, holidays)
        found = [worth(swap, market, day) for swap in swaps]
        gains = np.array([each.gains[name] for each in found])
        sizes = np.maximum(np.abs(gains.sum(axis=1)), 1e-9)
        misses = np.array([each.value for each in found]) / sizes
        weights = 1 / np.sqrt(np.maximum(1, np.abs(misses) / _USUAL_MISS))
        left = np.vstack([gains * (weights / sizes)[:, None], _SMOOTHING * steps])
        right = np.concatenate([-misses * weights, -_SMOOTHING * steps @ rates])
        rates += np.linalg.lstsq(left, right)[0].clip(-_LARGEST_STEP, _LARGEST_STEP)
    return list(zip(days, (rates / 1e4).round(7).tolist(), strict=True))
