"""What a CDS or a swaption loses in each scenario, which moves the spread and nothing else."""

import math
from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from novate.risk.cds import Cds
from novate.risk.curves import Curve
from novate.risk.isda import LOWEST_SPREAD, Contracts, Schedule, require_spread
from novate.risk.scenarios import Floats, finite
from novate.risk.swaption import Forward, Swaption

_AT_ONCE = 32
"""Each is priced at a dozen spreads or more, so this bounds the memory that a batch takes."""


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
    cds = Cds(day, maturity, coupon, spread, recovery, curve)
    losses: list[float] = losses_of_each([(cds, returns)])[0].tolist()
    return losses


def losses_of_each(batch: Sequence[tuple[Cds, Sequence[float] | Floats]]) -> list[Floats]:
    """What `cds_losses` gives for each, to the last bit. One's fault refuses all: see `sifted`."""
    if len(batch) > _AT_ONCE:
        parts = (batch[start : start + _AT_ONCE] for start in range(0, len(batch), _AT_ONCE))
        return [losses for part in parts for losses in losses_of_each(part)]
    live = {row: found for row, (cds, _) in enumerate(batch) if (found := cds.checked_schedule())}
    losses = [np.zeros_like(finite("returns", returns)) for _, returns in batch]
    if not live:
        return losses
    quotes, returns = zip(*(batch[row] for row in live), strict=True)
    grids = _Grids(
        schedules=list(live.values()),
        recoveries=[cds.recovery for cds in quotes],
        spreads=[cds.spread for cds in quotes],
        returns=returns,
    )
    annuities = grids.split(grids.contracts.legs(grids.hazards).annuity)
    for row, cds, grid, at_nodes in zip(live, quotes, grids.each, annuities, strict=True):
        values = (grid.spreads - cds.coupon) * grid.interpolate(at_nodes)
        losses[row] = values[0] - values[1:]
    return losses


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
    grids = _Grids([option.index(day)], [recovery], [spread], [finite("returns", returns)])
    [grid], at_nodes = grids.each, option.forward(grids.hazards)
    # Only the smooth legs are interpolated: the option's own value has a kink at expiry.
    protection = np.exp(grid.interpolate(np.log(at_nodes.protection)))
    today, *values = option.values(Forward(protection, grid.interpolate(at_nodes.cost))).tolist()
    return [today - value for value in values]


class _Grid:
    """Today's spread, then each scenario's, and the few `nodes`: spreads at which to value in full.

    Those lie at Chebyshev points of the log spread, where a polynomial fits best.
    """

    def __init__(self, spread: float, widest: float, returns: Sequence[float] | Floats) -> None:
        floor, cap = math.log(LOWEST_SPREAD), math.log(max(spread, widest))
        logs = (math.log(spread) + np.append(0.0, returns)).clip(floor, cap)
        self.spreads = np.exp(logs)
        high = float(logs.max())
        half_width = max((high - float(logs.min())) / 2, 0.01)
        middle = high - half_width
        points, self._weights = _chebyshev(8 + math.ceil(8 * half_width))
        self.nodes = np.exp(middle + half_width * points)
        self._points = (logs - middle) / half_width

    def interpolate(self, at_nodes: Floats) -> Floats:
        series = (self._weights * at_nodes).sum(axis=1)
        return np.asarray(chebyshev.chebval(self._points, series), dtype=np.float64)


@cache
def _chebyshev(count: int) -> tuple[Floats, Floats]:
    """The points, and for each term of the series through them, the weight of each one's value."""
    points = chebyshev.chebpts1(count)
    weights = np.array(chebyshev.chebvander(points, count - 1).T * (2 / count), dtype=np.float64)
    weights[0] /= 2
    return points, weights


class _Grids:
    """Several contracts' grids. `contracts` and `hazards` have a row for each node of each."""

    def __init__(
        self,
        schedules: Sequence[Schedule],
        recoveries: Sequence[float],
        spreads: Sequence[float],
        returns: Sequence[Sequence[float] | Floats],
    ) -> None:
        quoted = Contracts(schedules, recoveries)
        # A scenario is capped, but an impossible quote is refused.
        quoted.require_explained(np.array(spreads))
        self.each = list(map(_Grid, spreads, quoted.highest_spreads().tolist(), returns))
        rows = [row for row, grid in enumerate(self.each) for _ in range(len(grid.nodes))]
        self.contracts = Contracts([schedules[n] for n in rows], [recoveries[n] for n in rows])
        nodes = np.concatenate([grid.nodes for grid in self.each])
        self.hazards = self.contracts.hazards_at_spreads(nodes)

    def split(self, by_row: Floats) -> list[Floats]:
        """Each grid's part."""
        return np.split(by_row, np.cumsum([len(grid.nodes) for grid in self.each[:-1]]))
