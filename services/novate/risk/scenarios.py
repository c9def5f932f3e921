"""Filtered historical simulation: past moves at today's volatility.

This is Novate's own margin model, not LCH's.
"""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from novate.risk.errors import ModelError, require_between
from novate_events.rulebook import Parameters

Floats = NDArray[np.float64]

_MOST_DAYS = 100_000
# The first move after a run of stale prices is divided by almost nothing.
_MOST_DEVIATIONS = 6


def tail_size(parameters: Parameters) -> int:
    """How many of the worst scenarios make up the expected shortfall."""
    return max(1, math.ceil(parameters.scenario_count * (1 - parameters.margin_confidence)))


def margin_returns(
    levels: Sequence[float] | Floats, parameters: Parameters, least: Decimal
) -> Floats:
    """A risk factor's scenarios. Those in its tails move by at least `least` a day."""
    horizon = parameters.scenario_horizon_days
    returns = filtered_returns(
        levels,
        count=parameters.scenario_count,
        horizon=horizon,
        decay=float(parameters.scenario_decay),
        floor_days=parameters.floor_days,
    )
    return with_least_move(returns, float(least) * math.sqrt(horizon), tail_size(parameters))


def with_least_move(moves: Sequence[float] | Floats, least: float, tail: int) -> Floats:
    """Stretch the `tail` largest rises and falls to `least`, so that calm is never free.

    Flat histories are all stretched in the same scenarios, and so a flat curve moves in parallel.
    """
    floored, tail = np.array(moves, dtype=np.float64), min(tail, len(moves) // 2)
    if least and tail:
        order = np.argsort(floored, kind="stable")
        falls, rises = order[:tail], order[-tail:]
        floored[falls] = np.minimum(floored[falls], -least)
        floored[rises] = np.maximum(floored[rises], least)
    return floored


def filtered_returns(
    levels: Sequence[float] | Floats, count: int, horizon: int, decay: float, floor_days: int = 0
) -> Floats:
    """Up to `count` overlapping log returns over `horizon` days, the most recent first.

    `levels` holds one level per business day, the oldest first. Each daily return is divided by
    the EWMA volatility of its eve, and multiplied by the latest, or by the plain volatility of the
    last `floor_days` if that is higher. A short history gives `len(levels) - horizon` returns, or
    none. A `decay` of one filters nothing.
    """
    require_between("the number of scenarios", count, 1, _MOST_DAYS)
    require_between("the horizon in days", horizon, 1, 250)
    require_between("the decay", decay, 0.5, 1)
    history = finite("levels", levels)
    if (bad := np.flatnonzero(history <= 0)).size:
        raise ModelError(f"levels[{bad[0]}] must be above zero, not {history[bad[0]]}")
    if len(history) <= horizon:
        return np.empty(0)
    every = np.diff(np.log(history))
    daily = every[-(count + horizon - 1) :]
    volatility = _volatility(daily, decay)
    eves = volatility[:-1]
    scaled = np.divide(daily, eves, out=np.zeros_like(daily), where=eves > 0)
    if decay < 1:
        scaled = scaled.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    floor = math.sqrt((every[-floor_days:] ** 2).mean()) if floor_days else 0.0
    windows = np.lib.stride_tricks.sliding_window_view(scaled * max(volatility[-1], floor), horizon)
    returns: Floats = windows[::-1][:count].sum(axis=1)
    return returns


def _volatility(daily: Floats, decay: float) -> Floats:
    """On the eve of the first return, and then after each."""
    squares = daily**2
    variance = float(squares.mean())
    variances = [variance]
    for square in squares.tolist():
        variance = decay * variance + (1 - decay) * square
        variances.append(variance)
    return np.sqrt(np.array(variances, dtype=np.float64))


def finite(name: str, values: Sequence[float] | Floats) -> Floats:
    require_between(f"the number of {name}", len(values), 0, _MOST_DAYS)
    array = np.asarray(values, dtype=np.float64)
    if (bad := np.flatnonzero(~np.isfinite(array))).size:
        raise ModelError(f"{name}[{bad[0]}] must be a finite number, not {array[bad[0]]}")
    return array
