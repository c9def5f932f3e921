"""The basis swaps whose risk to Fed Funds is that which a swap has through its discounting."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from novate.risk.curves import Curve
from novate.risk.rate_indices import index_of
from novate.risk.rate_market import Market
from novate.risk.swaps import worth
from novate_events.swaps import Fra, Swap

DOLLAR, FED_FUNDS, SOFR = "USD", "USD-FEDFUNDS", "USD-SOFR"

_BUMP = 1e-6
_STEP_DAYS, _STEPS = 73, 5 * 62

Curves = Mapping[str, Curve]


class Replicator:
    """Each bucket's risk is to a bump of the zero rates that fades out at its two neighbours.

    `swaps` gives, by its term in years, each bucket's swap of a fixed rate for Fed Funds.
    `market_of` makes today's market with some curves replaced.
    """

    def __init__(self, market_of: Callable[[Curves], Market], swaps: Mapping[int, Swap]) -> None:
        self._terms = list(swaps)
        self._today = market_of({})
        self._day = date.fromordinal(self._today.day)
        # One curve may both discount and project SOFR. Only the first of these is to move.
        projecting = self._shifted(self._today.curve_for(DOLLAR, index_of(SOFR, DOLLAR)))[0]
        discounting = self._shifted(DOLLAR)
        self._markets = [market_of({DOLLAR: each, SOFR: projecting}) for each in discounting]
        funding = [
            market_of({DOLLAR: discounts, FED_FUNDS: forwards})
            for discounts, forwards in zip(discounting, self._shifted(FED_FUNDS), strict=True)
        ]
        self._hedges = np.array([_risk(swap, funding, self._day) for swap in swaps.values()]).T

    def notionals(self, contract: Swap | Fra, after: date) -> list[float]:
        """In each bucket, per unit bought of a contract's payments after a day."""
        solved = np.linalg.solve(self._hedges, _risk(contract, self._markets, after))
        return list(map(float, solved))

    def _shifted(self, curve: str) -> list[Curve]:
        """A curve as it is, and then with each bucket's bump."""
        ahead = np.arange(1, _STEPS + 1) * _STEP_DAYS
        factors = self._today.discounts(curve, self._today.day + ahead)[:, 0]
        rates, days = -np.log(factors) * 365 / ahead, ahead.tolist()
        bumps = (np.interp(ahead / 365, self._terms, each) for each in np.eye(len(self._terms)))
        return [
            [(self._day + timedelta(n), rate) for n, rate in zip(days, each.tolist(), strict=True)]
            for each in (rates, *(rates + _BUMP * bump for bump in bumps))
        ]


def _risk(contract: Swap | Fra, markets: Sequence[Market], after: date) -> list[float]:
    today, *bumped = (worth(contract, market, after).value for market in markets)
    return [value - today for value in bumped]


def par_rate(at_rate: Callable[[int], Swap], market: Market) -> float:
    """The fixed rate at which a swap is worth nothing. Its value is linear in that rate."""
    day = date.fromordinal(market.day)
    free, dear = (worth(at_rate(rate), market, day).value for rate in (0, 1))
    return free / (free - dear)
