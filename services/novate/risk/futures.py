"""How listed contracts' prices move with the curves that swaps are valued on."""

import math
from collections.abc import Sequence
from datetime import date

import QuantLib

from novate.risk.errors import ModelError
from novate.risk.rate_indices import index_named
from novate.risk.rate_market import BUMP, Market
from novate_events.futures import Future, FutureOption


def price_gains(future: Future, market: Market, price: float | None) -> dict[str, list[float]]:
    """The rise in price for a basis point at each pillar.

    A rate future is 100 less its forward rate, with no convexity. A bond future moves in
    proportion to its notional bond, and not to the one that is cheapest to deliver.
    """
    if future.index and future.start and future.end:
        curve, year_days = _projecting(future.index, market)
        start, end = future.start.toordinal(), future.end.toordinal()
        begins, ends = market.discounts(curve, [start, end], [curve])
        prices = -100 * (begins / ends - 1) * year_days / (end - start)
    elif future.years and future.coupon is not None:
        curve, start = market.curve_for(future.currency), future.last_trading.toordinal()
        factors = market.discounts(
            curve, [start + round(365.25 * year) for year in range(future.years + 1)], [curve]
        )
        prices = 100 * (float(future.coupon) * factors[1:].sum(axis=0) + factors[-1]) / factors[0]
        prices *= (price or prices[0]) / prices[0]
    else:
        raise ModelError("it names no index or notional bond")
    return {curve: ((prices[1:] - prices[0]) * (1e-4 / BUMP)).tolist()}


def _projecting(series: str, market: Market) -> tuple[str, int]:
    stem, _, tenor = series.rpartition("-")
    index = index_named(series) or index_named(stem)
    if index is None:
        raise ModelError(f"{series} is no known index")
    own = None if index_named(series) else tenor
    return market.curve_for(index.currency, index, own), index.year_days


def option_falls(
    option: FutureOption, today: date, prices: tuple[float, float], moves: Sequence[float]
) -> list[float]:
    """The fall in an option's price for each move of its underlying.

    `prices` are the option's and the underlying's, from which Bachelier's model takes its
    volatility.
    """
    kind = QuantLib.Option.Call if option.option == "call" else QuantLib.Option.Put
    (own, underlying), strike = prices, float(option.strike)
    years, deviation = max(1, (option.last_trading - today).days) / 365, 0.0
    if own > QuantLib.bachelierBlackFormula(kind, strike, underlying, 0.0) + 1e-9:
        volatility = QuantLib.bachelierBlackFormulaImpliedVol(kind, strike, underlying, years, own)
        deviation = volatility * math.sqrt(years)
    now, *later = (
        QuantLib.bachelierBlackFormula(kind, strike, underlying + move, deviation)
        for move in (0.0, *moves)
    )
    return [now - each for each in later]
