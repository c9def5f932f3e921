"""Random legs, held against QuantLib's schedules, day counters and coupons (FCM 2.1.9)."""

from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest
import QuantLib as ql

from novate.gateways.holidays import usual_holidays
from novate.risk.rate_dates import schedule
from novate.risk.rate_market import Market
from novate.risk.swaps import payments
from novate_events.swaps import Adjustment, Leg, Swap

CENTRES = {
    "EUTA": ql.TARGET(),
    "GBLO": ql.UnitedKingdom(),
    "JPTO": ql.Japan(),
    "USNY": ql.UnitedStates(ql.UnitedStates.FederalReserve),
}
CONVENTIONS = {
    "NONE": ql.Unadjusted,
    "FOLLOWING": ql.Following,
    "MODFOLLOWING": ql.ModifiedFollowing,
    "PRECEDING": ql.Preceding,
}
DAY_COUNTS = {
    "ACT/360": lambda dates: ql.Actual360(),
    "ACT/364": lambda dates: ql.Actual364(),
    "ACT/365.FIXED": lambda dates: ql.Actual365Fixed(),
    "NL/365": lambda dates: ql.Actual365Fixed(ql.Actual365Fixed.NoLeap),
    "ACT/ACT.ISDA": lambda dates: ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT.AFB": lambda dates: ql.ActualActual(ql.ActualActual.AFB),
    "30/360": lambda dates: ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": lambda dates: ql.Thirty360(ql.Thirty360.European),
    "30E/360.ISDA": lambda dates: ql.Thirty360(ql.Thirty360.ISDA, dates.endDate()),
    "BUS/252": lambda dates: ql.Business252(ql.Brazil()),
    "1/1": lambda dates: ql.OneDayCounter(),
}
HOLIDAYS = usual_holidays()
qdate = ql.Date.from_date


def ordinals(days):
    return [day.to_date().toordinal() for day in days]


def drawn(random, day_count):
    """A leg with odd days at one end, and QuantLib's schedule for it."""
    start = date(2024, 1, 1) + timedelta(random.randrange(1500))
    end, months = start + timedelta(random.randint(400, 1500)), random.choice((1, 3, 6, 12))
    centres, convention = random.sample(sorted(CENTRES), 2), random.choice(list(CONVENTIONS))
    adjust, is_forward = Adjustment(convention, tuple(centres)), random.random() < 0.5
    leg = Leg(
        start=start,
        end=end,
        frequency=f"{months}M",
        day_count=day_count,
        adjust=adjust,
        adjust_start=adjust,
        rate=Decimal("0.03"),
        payment_lag=random.choice((0, 2)),
        stub="short_final" if is_forward else None,
    )
    calendar, how = ql.JointCalendar(*map(CENTRES.get, centres)), CONVENTIONS[convention]
    rule = ql.DateGeneration.Forward if is_forward else ql.DateGeneration.Backward
    tenor = ql.Period(months, ql.Months)
    return leg, ql.Schedule(qdate(start), qdate(end), tenor, calendar, how, how, rule, False)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_dates_and_fractions_are_quantlib_s(day_count):
    random = Random(day_count)
    for _ in range(40):
        leg, dates = drawn(random, day_count)
        coupons = ql.FixedRateLeg(
            dates,
            DAY_COUNTS[day_count](dates),
            [1.0],
            [0.03],
            CONVENTIONS[leg.adjust.convention],
            paymentLag=leg.payment_lag,
        )
        periods = schedule(leg, HOLIDAYS)
        assert [periods.starts[0], *periods.ends] == ordinals(dates), leg
        assert periods.payments == ordinals(each.date() for each in coupons), leg
        fractions = [ql.as_coupon(each).accrualPeriod() for each in coupons]
        assert periods.fractions == pytest.approx(fractions, abs=1e-12), leg


@pytest.mark.parametrize(
    ("name", "centre", "kind", "day_count", "decimals"),
    [
        ("USD-SOFR", "USGS", ql.Sofr, "ACT/360", 7),
        ("EUR-ESTR", "EUTA", ql.Estr, "ACT/360", 6),
        ("GBP-SONIA", "GBLO", ql.Sonia, "ACT/365.FIXED", 6),
    ],
)
def test_compounded_coupons_are_quantlib_s(name, centre, kind, day_count, decimals):
    random, index = Random(name), kind()
    days = index.fixingCalendar().businessDayList(ql.Date(1, 1, 2021), ql.Date(31, 12, 2022))
    fixings = {day.to_date(): Decimal(random.randint(-50, 600)).scaleb(-4) for day in days}
    market = Market(date(2023, 1, 3), {}.get, {name: fixings}, HOLIDAYS)
    index.addFixings(days, [float(rate) for rate in fixings.values()], True)
    before, ql.Settings.instance().evaluationDate = (
        ql.Settings.instance().evaluationDate,
        ql.Date(3, 1, 2023),
    )
    try:
        for _ in range(20):
            start, end = sorted(random.sample(list(fixings)[10:], 2))
            lag, adjust = random.choice((0, 2, 5)), Adjustment(centres=(centre,))
            leg = Leg(start, end, "1T", day_count, adjust, index=name, fixing_lag=lag)
            nothing = Leg(start, end, "1T", day_count, adjust, rate=Decimal(0))
            paid, _ = payments(Swap(name[:3], leg, nothing), market, start, end)
            coupon = ql.OvernightIndexedCoupon(
                qdate(end), 1.0, qdate(start), qdate(end), index, lookbackDays=lag
            )
            # ISDA rounds the compounded rate, and QuantLib does not.
            wanted = round(coupon.rate(), decimals) * coupon.accrualPeriod()
            assert (float(paid.amount), paid.is_known) == (pytest.approx(wanted, abs=1e-12), True)
    finally:
        index.clearFixings()
        ql.Settings.instance().evaluationDate = before


def test_a_yuan_swap_compounds_weeks_from_the_start_of_each_quarter():
    """The first quarter is 13 weeks, and the second has a day more."""
    start, middle, end = date(2024, 1, 22), date(2024, 4, 22), date(2024, 7, 23)
    random, adjust = Random(7), Adjustment(centres=("EUTA",))
    days = (start + timedelta(n) for n in range(-9, 190))
    fixings = {day: Decimal(random.randint(150, 250)).scaleb(-4) for day in days}
    terms = {"payment_frequency": "3M", "compounding": "straight", "stub": "long_final"}
    terms |= {"index": "CNY-FR007", "fixing_lag": 1, "fixing_centres": ("EUTA",)}
    leg = Leg(start, end, "1W", "ACT/365.FIXED", adjust, **terms)
    nothing = Leg(start, end, "1T", "ACT/365.FIXED", adjust, rate=Decimal(0))
    market = Market(end, {}.get, {"CNY-FR007-7D": fixings}, HOLIDAYS)
    *paid, _ = payments(Swap("CNY", leg, nothing), market, start, end)
    assert [each.due for each in paid] == [middle, end]
    for coupon, first, lengths in zip(
        paid, (start, middle), ([7] * 13, [7] * 13 + [1]), strict=True
    ):
        growth = 1.0
        for week, length in enumerate(lengths):
            fixed = ql.TARGET().advance(qdate(first + timedelta(weeks=week)), -1, ql.Days)
            growth *= 1 + float(fixings[fixed.to_date()]) * length / 365
        assert (float(coupon.amount), coupon.is_known) == (pytest.approx(growth - 1, 1e-12), True)


@pytest.mark.parametrize(
    ("roll", "end", "stub", "first_ends"),
    [
        ("IMM", "2026-06-17", None, "2025-06-18"),
        ("IMM", "2026-06-17", "long_initial", "2025-09-17"),
        ("EOM", "2026-06-30", None, "2025-06-30"),
        ("EOM", "2026-06-30", "long_initial", "2025-09-30"),
    ],
)
def test_a_first_stub_is_short_unless_a_long_one_is_asked_for(roll, end, stub, first_ends):
    term = date(2025, 6, 4), date.fromisoformat(end), "3M", "ACT/360", Adjustment("NONE")
    periods = schedule(Leg(*term, rate=Decimal(0), roll=roll, stub=stub), HOLIDAYS)
    assert date.fromordinal(periods.ends[0]).isoformat() == first_ends


def test_icma_measures_a_stub_against_its_regular_period():
    """A short first period of 150 days in a year of 365."""
    term = date(2027, 2, 1), date(2028, 7, 1), "1Y", "ACT/ACT.ICMA", Adjustment("NONE")
    assert schedule(Leg(*term, rate=Decimal(0)), HOLIDAYS).fractions == [150 / 365, 1]
