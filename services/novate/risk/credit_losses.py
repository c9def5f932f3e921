"""What a CDS or a swaption loses in each scenario, which moves the spread and nothing else."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.polynomial import chebyshev

from novate.risk.curves import Curve, Discounts
from novate.risk.isda import LOWEST_SPREAD, Contract, contract, require_spread, require_terms
from novate.risk.scenarios import Floats, finite
from novate.risk.swaption import Forward, Swaption


def cds_losses(
    day: date,
    maturity: date,
    coupon: float,
    spread: float,
    recovery: float,
    curve: Curve,
    returns: Sequence[float] | Floats,
) -> list[float]:
    """The protection buyer's loss per unit of notional if `spread` moves by each log return.

    A gain is negative. A spread that would leave the model's range stops at its edge.
    """
    require_terms(coupon, recovery)
    require_spread("the spread", spread)
    moves, discounts = finite("returns", returns), Discounts(day, curve)
    if day >= maturity:
        return [0.0] * len(moves)
    with contract(day, maturity, recovery, discounts) as cds:
        grid = _Grid(cds, spread, moves)
        annuities = grid.interpolate([cds.legs(hazard).annuity for hazard in grid.hazards])
    values = (grid.spreads - coupon) * annuities
    return [float(loss) for loss in values[0] - values[1:]]


def swaption_losses(
    day: date,
    expiry: date,
    maturity: date,
    coupon: float,
    spread: float,
    strike: float,
    volatility: float,
    recovery: float,
    curve: Curve,
    payer: bool,
    returns: Sequence[float] | Floats,
    factor: float = 1.0,
    losses: float = 0.0,
) -> list[float]:
    """The option buyer's loss per unit of notional if the index spread moves by each log return."""
    require_spread("the spread", spread)
    option = Swaption(
        day=day,
        expiry=expiry,
        maturity=maturity,
        coupon=coupon,
        strike=strike,
        volatility=volatility,
        recovery=recovery,
        curve=curve,
        payer=payer,
        factor=factor,
        losses=losses,
    )
    with option.index() as index:
        grid = _Grid(index, spread, finite("returns", returns))
    forwards = option.forwards(grid.hazards)
    # Only the smooth legs are interpolated: the option's own value has a kink at expiry.
    protection = np.exp(grid.interpolate([math.log(each.protection) for each in forwards]))
    cost = grid.interpolate([each.cost for each in forwards])
    today, *values = map(option.value, map(Forward, protection.tolist(), cost.tolist()))
    return [today - value for value in values]


class _Grid:
    """Today's spread, then each scenario's, and the few hazard rates at which to value in full.

    Those lie at Chebyshev points of the log spread, where a polynomial fits best.
    """

    def __init__(self, cds: Contract, spread: float, moves: Floats) -> None:
        cds.hazard_at_spread(spread)  # A scenario is capped, but an impossible quote is refused.
        floor, cap = math.log(LOWEST_SPREAD), math.log(max(spread, cds.highest_spread()))
        logs = np.clip(math.log(spread) + np.append(0.0, moves), floor, cap)
        self.spreads = np.exp(logs)
        high = float(logs.max())
        half_width = max((high - float(logs.min())) / 2, 0.01)
        middle = high - half_width
        self._nodes = chebyshev.chebpts1(8 + math.ceil(8 * half_width))
        self._points = (logs - middle) / half_width
        self.hazards = [
            cds.hazard_at_spread(math.exp(middle + half_width * node)) for node in self._nodes
        ]

    def interpolate(self, at_hazards: list[float]) -> Floats:
        series = chebyshev.chebfit(self._nodes, at_hazards, len(at_hazards) - 1)
        return np.asarray(chebyshev.chebval(self._points, series), dtype=np.float64)
