"""Inflation swaps are valued and paid (FCM 2.1.9(n))."""

import math
from decimal import Decimal as D

import pytest

from swap_terms import flat_curve, fund, leg, swap, trade

A, B, M = "AAA/house", "BBB/house", 1_000_000
AS_AGREED = {"adjust": {"convention": "NONE"}, "day_count": "1/1"}


def zero_coupon(start, end, index, currency):
    fixed = leg(start, end, "1Y", rate="0.03", payment_frequency="1T", **AS_AGREED)
    return swap(fixed, leg(start, end, "1T", index=index, inflation={}, **AS_AGREED), currency)


def coupons(house):
    return dict(house.table("coupons", "flow amount", account=A))


def test_the_index_s_rise_is_paid_against_a_compounded_rate(fcm):
    fund(fcm)
    fcm.do("set_fixings", series="UK-RPI", fixings={"2023-04-01": "400", "2025-04-01": "430"})
    trade(fcm, A, B, M, zero_coupon("2023-06-05", "2025-06-05", "UK-RPI", "GBP"))
    # 1.03 squared is 1.0609, and the index has risen by 7.5%.
    assert coupons(fcm.at("2025-06-05 07:00")) == {"pays": 60_900, "receives": -75_000}


def test_american_prices_are_interpolated_by_the_day(fcm):
    fund(fcm)
    levels = {"2024-03-01": "300", "2024-04-01": "303", "2025-03-01": "312", "2025-04-01": "318"}
    fcm.do("set_fixings", series="USA-CPI-U", fixings=levels)
    trade(fcm, A, B, M, zero_coupon("2024-06-04", "2025-06-04", "USA-CPI-U", "USD"))
    # The 4th is a tenth into June: 312.6 / 300.3 - 1.
    assert coupons(fcm.at("2025-06-04 07:00"))["receives"] == D("-40959.04")


def test_its_value_comes_from_the_curve_of_inflation(fcm):
    fund(fcm)
    flat_curve(fcm, "0.04", "GBP")
    flat_curve(fcm, "0.035", "GBP", index="UK-RPI")
    trade(fcm, A, B, M, zero_coupon("2025-07-01", "2030-07-01", "UK-RPI", "GBP"))
    gain = math.exp(0.035 * 1826 / 365) - 1.03**5
    value = fcm.at("2025-06-03 07:00").row("products")["value"]
    assert float(value) == pytest.approx(gain * math.exp(-0.04 * 1855 / 365), abs=1e-8)
