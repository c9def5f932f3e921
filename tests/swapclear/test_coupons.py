"""Coupons and values, against figures worked from the formulas of FCM 2.1.9 and of ISDA."""

import math
from datetime import date
from decimal import Decimal as D
from fractions import Fraction
from itertools import pairwise

import pytest

from swap_terms import TARGET, euribor, euro_swap, flat_curve, fund, leg, swap, trade, weekdays

A, B, M = "AAA/house", "BBB/house", 1_000_000


def coupons(house):
    return {row["flow"]: row["amount"] for row in house.rows("coupons", account=A)}


def fix(house, series, **fixings):
    days = {f"2025-{key[1:3]}-{key[3:]}": rate for key, rate in fixings.items()}
    house.do("set_fixings", series=series, fixings=days)


@pytest.mark.parametrize(
    ("day_count", "fraction"),
    [
        ("ACT/360", Fraction(185, 360)),
        ("ACT/365.FIXED", Fraction(185, 365)),
        ("30/360", Fraction(183, 360)),
        ("30E/360", Fraction(183, 360)),
        ("ACT/ACT.ISDA", Fraction(32, 366) + Fraction(153, 365)),
    ],
)
def test_a_fixed_amount_under_each_day_count(fcm, day_count, fraction):
    fund(fcm)
    term, unadjusted = ("2024-11-30", "2025-06-03", "1T"), {"convention": "NONE"}
    fixed = leg(*term, unadjusted, day_count, rate="0.0375")
    trade(fcm, A, B, 25 * M, swap(fixed, leg(*term, unadjusted, rate="0.5")))
    fcm.at("23:45")
    assert coupons(fcm)["pays"] == D(f"{float(937_500 * fraction):.2f}")


def test_a_term_rate_fixes_two_days_ahead_and_a_weekend_moves_the_payment(fcm):
    fund(fcm)
    fix(fcm, "EUR-EURIBOR-3M", d0305="0.02511", d0306="0.09", d0307="0.09")
    floating = euribor("2025-03-07", "2026-03-07", "3M", rate="0.001")
    fixed = leg("2025-03-07", "2026-03-07", "1Y", TARGET, "30/360", rate="0.02")
    trade(fcm, A, B, 10 * M, swap(fixed, floating, "EUR"))
    fcm.at("2025-06-09 07:00")
    # 7 June is a Saturday, so 94 days: 10m x 2.611% x 94/360.
    assert fcm.table("obligations", "amount value_date", account=A, kind="coupon") == [
        (D("-68176.11"), date(2025, 6, 9))
    ]


@pytest.mark.parametrize("offset", [0, 2])
def test_an_overnight_rate_compounds_and_an_offset_keeps_the_weights(fcm, offset):
    fund(fcm)
    days = [day for day in weekdays("2025-04-28", "2025-06-04") if day != date(2025, 5, 26)]
    rates = {day: Fraction(4200 + 7 * n, 100_000) for n, day in enumerate(days)}
    term = "2025-05-05", "2025-06-04", "1T"
    floating = leg(*term, index="USD-SOFR", fixing_lag=offset, payment_lag=2)
    trade(fcm, A, B, 500 * M, swap(leg(*term, rate="0"), floating))
    known = {str(day): f"{float(rate):.5f}" for day, rate in rates.items()}
    fcm.at("2025-06-04 13:00").do("set_fixings", series="USD-SOFR", fixings=known)
    fcm.at("2025-06-06 07:00")
    growth = math.prod(
        1 + rates[days[days.index(day) - offset]] * (following - day).days / 360
        for day, following in pairwise(days[5:])
    )
    rate = round((growth - 1) * 360 / 30, 7)
    assert coupons(fcm)["receives"] == -D(f"{float(500 * M * rate * 30 / 360):.2f}")


def test_a_fra_pays_the_discounted_difference_and_a_missing_fixing_is_corrected(fcm):
    fund(fcm)
    fix(fcm, "EUR-EURIBOR-6M", d0530="0.02")
    terms = {"kind": "fra", "currency": "EUR", "start": "2025-06-05", "end": "2025-12-05"}
    terms |= {"rate": "0.02", "index": "EUR-EURIBOR", "tenors": ["6M"], "day_count": "ACT/360"}
    trade(fcm, A, B, 100 * M, terms | {"fixing_lag": 2})
    fcm.at("2025-06-05 09:30")
    assert fcm.table("coupons", "amount provisional", account=A) == [(0, True)]
    fix(fcm, "EUR-EURIBOR-6M", d0603="0.023")
    # 100m x 0.3% x 183/360 = 152,500, over 1 + 2.3% x 183/360.
    assert fcm.table("coupons", "amount provisional", account=A) == [(D("-150737.63"), False)]


def test_a_flow_that_waits_for_its_fixing_is_an_incident_until_that_comes(fcm):
    fund(fcm)
    fix(fcm, "EUR-EURIBOR-6M", d0530="0.02")
    terms = {"kind": "fra", "currency": "EUR", "start": "2025-06-05", "end": "2025-12-05"}
    terms |= {"rate": "0.02", "index": "EUR-EURIBOR", "tenors": ["6M"], "day_count": "ACT/360"}
    trade(fcm, A, B, 100 * M, terms | {"fixing_lag": 2})
    assert fcm.at("2025-06-06 09:30").table("incidents", "status", step="await_fixing") == [
        ("open",)
    ]
    fix(fcm, "EUR-EURIBOR-6M", d0603="0.023")
    assert fcm.at("2025-06-09 09:30").table("incidents", "status", step="await_fixing") == [
        ("cured",)
    ]


def test_a_non_deliverable_coupon_is_paid_in_dollars_at_its_fixing(fcm):
    fund(fcm)
    fcm.do("set_prices", fx={"KRW": "1400"})
    fcm.do("set_fixings", series="USD/KRW", fixings={"2025-06-02": "1375"})
    term = "2024-06-04", "2025-06-04", "1T", {"convention": "NONE"}, "ACT/365.FIXED"
    contract = swap(leg(*term, rate="0.011"), leg(*term, rate="0.033"), "KRW", settlement={})
    trade(fcm, A, B, 10_000 * M, contract)
    fcm.at("2025-06-04 07:00")
    assert fcm.table("obligations", "currency amount", account=A, kind="coupon") == [
        ("USD", 80_000),
        ("USD", -240_000),
    ]


def test_variation_is_the_discounted_legs_and_price_alignment_its_interest(fcm):
    fund(fcm)
    flat_curve(fcm, "0.02", "EUR")
    flat_curve(fcm, "0.03", "EUR", index="EUR-EURIBOR-6M")
    fcm.do("set_interest_rate", currency="EUR", rate="0.018")
    trade(fcm, A, B, 100 * M, euro_swap("0.025", "2025-09-15", "2026-09-15"))
    fcm.at("2025-06-04 07:00")
    start, middle, end = ((day - date(2025, 6, 2)).days / 365 for day in PERIODS)
    floating = sum(
        (math.exp(0.03 * (b - a)) - 1) * math.exp(-0.02 * b)
        for a, b in ((start, middle), (middle, end))
    )
    [first, _] = fcm.table("obligations", "amount", account=A, kind="npv_payment")
    assert float(-first[0]) == pytest.approx(
        1e8 * (floating - 0.025 * math.exp(-0.02 * end)), abs=0.02
    )
    aligned = fcm.row("obligations", account=A, kind="price_alignment")["amount"]
    assert aligned == round(-first[0] * D("0.018") / 360, 2)


PERIODS = date(2025, 9, 15), date(2026, 3, 16), date(2026, 9, 15)


def test_a_yen_coupon_is_rounded_down_and_has_value_on_its_due_date(fcm):
    fund(fcm)
    term = "2025-05-06", "2025-06-05", "1T", {"convention": "NONE"}, "ACT/365.FIXED"
    trade(fcm, A, B, 1000 * M, swap(leg(*term, rate="0"), leg(*term, rate="0.01"), "JPY"))
    fcm.at("2025-06-04 08:30")
    # 1bn x 1% x 30/365 is 821,917.81, and yen are instructed on the day before.
    assert fcm.table("netting", "net value_date", member="AAA", currency="JPY") == [
        (-821_917, date(2025, 6, 5))
    ]
