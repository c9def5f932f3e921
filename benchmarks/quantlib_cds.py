"""A standard CDS in QuantLib's ISDA engine: the peer of benchmarks, and the reference of tests."""

import math
from collections.abc import Sequence
from datetime import date, timedelta

import QuantLib as ql

from novate.risk.cds_dates import accrued_days, cash_settlement_date, coupon_periods

_date = ql.Date.from_date


def discount_curve(day: date, zero_rates: Sequence[tuple[date, float]]) -> ql.DiscountCurve:
    """The engine stops protection at a curve's last point, so one is added far ahead."""

    def through(points: list[tuple[date, float]]) -> ql.DiscountCurve:
        dates, factors = [_date(when) for when, _ in points], [factor for _, factor in points]
        curve = ql.DiscountCurve(dates, factors, ql.Actual365Fixed())
        curve.enableExtrapolation()
        return curve

    ahead = [(when, math.exp(-rate * (when - day).days / 365)) for when, rate in zero_rates]
    points, far = [(day, 1.0), *ahead], day + timedelta(days=60 * 365)
    return through([*points, (far, through(points).discount(_date(far)))])


class QuantLibCds:
    """Use it while QuantLib's evaluation date is `day`. It drops the coupon on maturity's eve."""

    def __init__(
        self, day: date, maturity: date, recovery: float, discounts: ql.YieldTermStructureHandle
    ) -> None:
        periods = coupon_periods(day, maturity)
        dates = [_date(periods[0].start), *(_date(period.end) for period in periods)]
        self._settles, self._accrued = cash_settlement_date(day), accrued_days(day, maturity) / 360
        self._discounts, self._recovery, self._hazard = discounts, recovery, ql.SimpleQuote(0.0)
        self._highest = min(100, 600 * 365 / (periods[-1].payment - day).days)
        self._swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer,
            1.0,  # notional
            1.0,  # coupon
            ql.Schedule(dates, ql.WeekendsOnly(), ql.Following),
            ql.Following,
            ql.Actual360(len(periods) == 1),  # QuantLib never treats an only period as the last
            True,  # a default pays the accrued coupon
            True,  # and pays at once
            dates[0],  # the engine moves protection up to the step-in date
            ql.FaceValueClaim(),
            ql.Actual360(True),  # the last period counts its last day
            False,  # the accrued is taken off below
            _date(day),
        )
        survival = ql.FlatHazardRate(_date(day), ql.QuoteHandle(self._hazard), ql.Actual365Fixed())
        defaults = ql.DefaultProbabilityTermStructureHandle(survival)
        self._swap.setPricingEngine(ql.IsdaCdsEngine(defaults, recovery, discounts))

    def legs(self, hazard: float) -> tuple[float, float]:
        """The protection and the clean annuity, as of the cash settlement date."""
        self._hazard.setValue(hazard)
        factor = self._discounts.discount(_date(self._settles))
        protection, coupons = self._swap.defaultLegNPV(), -self._swap.couponLegNPV()
        return protection / factor, coupons / factor - self._accrued

    def dirty(self, coupon: float, spread: float) -> float:
        def excess(hazard: float) -> float:
            protection, annuity = self.legs(hazard)
            return protection - spread * annuity

        guess = min(spread / (1 - self._recovery), 1.0)
        protection, annuity = self.legs(ql.Brent().solve(excess, 1e-14, guess, 0.0, self._highest))
        return protection - coupon * (annuity + self._accrued)
