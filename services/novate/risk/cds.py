"""The value of a CDS by the ISDA standard model, and its inverse.

Coupons, spreads and recoveries are fractions: 100 basis points is 0.01.
"""

from datetime import date
from typing import NamedTuple

from novate.risk.cds_dates import accrued_days
from novate.risk.curves import Curve, Discounts
from novate.risk.isda import contract, require_spread, require_terms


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
    require_terms(coupon, recovery)
    require_spread("the spread", spread)
    discounts = Discounts(day, curve)
    if day >= maturity:
        return CdsValue(0.0, 0.0, 0.0, 0.0)
    with contract(day, maturity, recovery, discounts) as cds:
        annuity = cds.legs(cds.hazard_at_spread(spread)).annuity
    clean = (spread - coupon) * annuity
    accrued = coupon * accrued_days(day, maturity) / 360
    return CdsValue(clean, accrued, clean - accrued, annuity)


def spread_from_upfront(
    day: date, maturity: date, coupon: float, clean_upfront: float, recovery: float, curve: Curve
) -> float:
    """The quoted spread at which `cds_value` gives this `clean`: one less the price per unit."""
    require_terms(coupon, recovery)
    with contract(day, maturity, recovery, Discounts(day, curve)) as cds:
        legs = cds.legs(cds.hazard_at_upfront(coupon, clean_upfront))
    return legs.protection / legs.annuity
