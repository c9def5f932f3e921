"""The value of a CDS by the ISDA standard model, and its inverse.

Coupons, spreads and recoveries are fractions: 100 basis points is 0.01.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from novate.risk.cds_dates import accrued_days
from novate.risk.curves import Curve
from novate.risk.errors import ModelError
from novate.risk.isda import (
    LOWEST_SPREAD,
    Contracts,
    Schedule,
    copies,
    discounts_on,
    require_spread,
    require_terms,
    schedule,
)


class Cds(NamedTuple):
    """A contract and its quoted (conventional) spread, at the close of `day`."""

    day: date
    maturity: date
    coupon: float
    spread: float
    recovery: float
    curve: Curve

    def checked_schedule(self) -> Schedule | None:
        """None once it has matured."""
        require_terms(self.coupon, self.recovery)
        require_spread("the spread", self.spread)
        discounts = discounts_on(self.day, self.curve)
        return schedule(self.day, self.maturity, discounts) if self.day < self.maturity else None


class CdsValue(NamedTuple):
    """Per unit of notional, to the protection buyer, as of the cash settlement date.

    `clean` is the quoted upfront: `(spread - coupon) * annuity`. `accrued` is never negative, and
    `dirty`, which is `clean - accrued`, is the cash that a buyer pays to enter the contract.
    """

    clean: float
    accrued: float
    dirty: float
    annuity: float


def cds_value(
    day: date, maturity: date, coupon: float, spread: float, recovery: float, curve: Curve
) -> CdsValue:
    """Value a contract at the close of `day` from its quoted (conventional) spread.

    `dirty` holds exactly the coupons of `coupon_periods(day, maturity)`, each in full. A coupon
    paid on P is inside it up to P-2 and outside from P-1, in calendar days; so Friday's value
    still holds a coupon paid on Monday. The last coupon is inside up to the eve of maturity. From
    the maturity date on every figure is zero, even if a weekend delays that coupon.
    """
    return cds_values([Cds(day, maturity, coupon, spread, recovery, curve)])[0]


def cds_values(batch: Sequence[Cds]) -> list[CdsValue]:
    """What `cds_value` gives for each, to the last bit. One's fault refuses all: see `sifted`."""
    values = [CdsValue(0.0, 0.0, 0.0, 0.0)] * len(batch)
    live = {row: found for row, cds in enumerate(batch) if (found := cds.checked_schedule())}
    if not live:
        return values
    contracts = Contracts(list(live.values()), [batch[row].recovery for row in live])
    hazards = contracts.hazards_at_spreads(np.array([batch[row].spread for row in live]))
    for row, annuity in zip(live, contracts.legs(hazards).annuity.tolist(), strict=True):
        cds = batch[row]
        clean = (cds.spread - cds.coupon) * annuity
        accrued = cds.coupon * accrued_days(cds.day, cds.maturity) / 360
        values[row] = CdsValue(clean, accrued, clean - accrued, annuity)
    return values


def spread_from_upfront(
    day: date, maturity: date, coupon: float, clean_upfront: float, recovery: float, curve: Curve
) -> float:
    """The quoted spread at which `cds_value` gives this `clean`: one less the price per unit."""
    require_terms(coupon, recovery)
    spans = schedule(day, maturity, discounts_on(day, curve))
    cds, edges = copies(spans, recovery, 1), copies(spans, recovery, 2)
    at_edges = edges.hazards_at_spreads(np.append(LOWEST_SPREAD, cds.highest_spreads()))
    lowest, highest = edges.legs(at_edges).clean(coupon)
    if not lowest <= clean_upfront <= highest:
        raise ModelError(
            f"no spread gives a clean upfront of {clean_upfront}: with a coupon of {coupon} "
            f"and a recovery of {recovery} it lies from {lowest:.6f} to {highest:.6f}, "
            f"so a price, which is per 100, from {100 - 100 * highest:.2f} "
            f"to {100 - 100 * lowest:.2f}"
        )
    legs = cds.legs(cds.hazards_at_upfronts(np.array([coupon]), clean_upfront))
    return float(legs.protection[0] / legs.annuity[0])
