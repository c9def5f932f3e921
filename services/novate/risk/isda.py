"""QuantLib's ISDA engine, kept behind a lock. The other models are built on its two legs."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any, NamedTuple

import QuantLib as ql

from novate.risk.cds_dates import accrued_days, cash_settlement_date, coupon_periods
from novate.risk.curves import Discounts
from novate.risk.errors import ModelError, require_between

LOWEST_SPREAD, HIGHEST_SPREAD = 1e-6, 10.0
_LONGEST_YEARS = 51
_HIGHEST_HAZARD = 100.0
# The engine takes the logarithm of survival, which underflows near exp(-745).
_HIGHEST_CUMULATIVE_HAZARD = 600.0

# QuantLib has one evaluation date for the whole process.
_LOCK = threading.RLock()


class Legs(NamedTuple):
    """Both legs per unit of notional, as of the cash settlement date.

    `annuity` is the worth of a coupon of 100% a year, less what has accrued.
    """

    protection: float
    annuity: float

    def clean(self, coupon: float) -> float:
        return self.protection - coupon * self.annuity


class Contract:
    """One maturity on one day, ready to price at any flat hazard rate. Get it from `contract`."""

    def __init__(self, day: date, maturity: date, recovery: float, discounts: Discounts) -> None:
        periods = coupon_periods(day, maturity)
        last = periods[-1]
        self._recovery = recovery
        self._highest_hazard = min(
            _HIGHEST_HAZARD, _HIGHEST_CUMULATIVE_HAZARD * 365 / (last.payment - day).days
        )
        self._accrued = accrued_days(day, maturity) / 360
        self._to_settlement = discounts.between(day, cash_settlement_date(day))
        # The engine drops the last coupon on the eve of maturity. By then it is due in full,
        # whether or not the name survives.
        self._certain_coupon = (
            last.days / 360 * discounts.between(day, last.payment)
            if (maturity - day).days == 1
            else None
        )
        self._hazard = ql.SimpleQuote(0.0)
        survival = ql.FlatHazardRate(_date(day), ql.QuoteHandle(self._hazard), ql.Actual365Fixed())
        self._swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer,
            1.0,  # notional
            1.0,  # coupon
            ql.Schedule(
                [_date(periods[0].start), *(_date(period.end) for period in periods)],
                ql.WeekendsOnly(),
                ql.Following,
            ),
            ql.Following,
            ql.Actual360(len(periods) == 1),  # QuantLib never treats an only period as the last
            True,  # a default pays the accrued coupon
            True,  # and pays at once
            _date(periods[0].start),  # the engine moves protection up to the step-in date
            ql.FaceValueClaim(),
            ql.Actual360(True),  # the last period counts its last day
            False,  # the accrued is ours to refund, from the dates that the ledger pays by
            _date(day),
        )
        self._swap.setPricingEngine(
            ql.IsdaCdsEngine(
                ql.DefaultProbabilityTermStructureHandle(survival),
                recovery,
                _discount_curve(day, maturity, discounts),
            )
        )

    def legs(self, hazard: float) -> Legs:
        self._hazard.setValue(hazard)
        coupons = self._certain_coupon or -self._swap.couponLegNPV()
        return Legs(
            self._swap.defaultLegNPV() / self._to_settlement,
            coupons / self._to_settlement - self._accrued,
        )

    def highest_spread(self) -> float:
        """The widest spread that `hazard_at_spread` accepts."""
        legs = self.legs(self._highest_hazard * 0.99)
        if legs.clean(HIGHEST_SPREAD) >= 0:
            return HIGHEST_SPREAD
        return legs.protection / legs.annuity

    def hazard_at_spread(self, spread: float) -> float:
        """The flat hazard rate at which a contract paying `spread` needs no clean upfront."""
        if self.legs(self._highest_hazard).clean(spread) < 0:
            raise ModelError(
                f"no default rate explains a spread of {spread} with a recovery of "
                f"{self._recovery}: the widest is {self.highest_spread():.4g}"
            )
        return self._solve(lambda hazard: self.legs(hazard).clean(spread), spread)

    def hazard_at_upfront(self, coupon: float, clean_upfront: float) -> float:
        lowest, highest = (
            self.legs(self.hazard_at_spread(spread)).clean(coupon)
            for spread in (LOWEST_SPREAD, self.highest_spread())
        )
        if not lowest <= clean_upfront <= highest:
            raise ModelError(
                f"no spread gives a clean upfront of {clean_upfront}: with a coupon of {coupon} "
                f"and a recovery of {self._recovery} it lies from {lowest:.6f} to {highest:.6f}, "
                f"so a price, which is per 100, from {100 - 100 * highest:.2f} "
                f"to {100 - 100 * lowest:.2f}"
            )
        return self._solve(lambda hazard: self.legs(hazard).clean(coupon) - clean_upfront, coupon)

    def _solve(self, excess: Callable[[float], float], near_spread: float) -> float:
        guess = min(max(near_spread, LOWEST_SPREAD) / (1 - self._recovery), 1.0)
        return float(ql.Brent().solve(excess, 1e-14, guess, 0.0, self._highest_hazard))


@contextmanager
def contract(
    day: date, maturity: date, recovery: float, discounts: Discounts
) -> Iterator[Contract]:
    """Hold QuantLib at `day` for the length of the block, then put its date back.

    Use the contract only inside the block, and not inside another day's block.
    """
    if day >= maturity:
        raise ModelError(f"on {day} the contract to {maturity} has matured")
    require_between("the years to maturity", (maturity - day).days / 365, 0, _LONGEST_YEARS)
    with _LOCK:
        settings = ql.Settings.instance()
        before = settings.evaluationDate
        # An unset date reads as today's, and writing that back would pin it past midnight.
        unset = before == ql.Date.todaysDate()
        try:
            settings.evaluationDate = _date(day)
            yield Contract(day, maturity, recovery, discounts)
        except RuntimeError as error:
            raise ModelError(f"QuantLib cannot value {maturity} on {day}: {error}") from error
        finally:
            settings.evaluationDate = ql.Date() if unset else before


def require_terms(coupon: float, recovery: float) -> None:
    require_between("the coupon", coupon, 0, 1)
    require_between("the recovery", recovery, 0, 0.99)


def require_spread(name: str, spread: float) -> None:
    require_between(f"{name}, as a fraction a year,", spread, LOWEST_SPREAD, HIGHEST_SPREAD)


def _discount_curve(day: date, maturity: date, discounts: Discounts) -> Any:
    # The engine silently stops protection at the curve's last point, so put one past every payment.
    end = cash_settlement_date(maturity)
    dates = [day, *(when for when in discounts.dates if day < when < end), end]
    curve = ql.DiscountCurve(
        [_date(when) for when in dates],
        [discounts.between(day, when) for when in dates],
        ql.Actual365Fixed(),
    )
    return ql.YieldTermStructureHandle(curve)


def _date(day: date) -> Any:
    return ql.Date(day.day, day.month, day.year)
