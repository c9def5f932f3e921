"""Forward curves from members' quotes (FCM 2.2.11)."""

from decimal import Decimal as D

import pytest

from forex_terms import A, B, deal, market, ndf


def quote(house, member, spot, **points):
    terms = {"member": member, "currency": "KRW", "spot": spot}
    return house.send("quote_forex", **terms, points={t.lstrip("_"): n for t, n in points.items()})


def curve(house):
    return house.table("forward_curves", "spot points contributors")[-1]


def test_the_curve_is_the_median_of_enough_quotes_and_values_the_forwards(fcm):
    """Spot is Tuesday 24 June, and a month on is Thursday 24 July."""
    fcm.at("2025-06-20 09:00")
    quote(fcm, "AAA", "1399", TN="-0.1", _1M="-3", _3M="-9")
    quote(fcm, "BBB", "1400", TN="-0.1", _1M="-2")
    assert fcm.rows("forward_curves") == []
    quote(fcm, "CCC", "14000", TN="-0.2", _1M="-30", _3M="-8")
    assert curve(fcm) == (1400, {"2025-06-23": D("0.1"), "2025-06-24": 0, "2025-07-24": -3}, 3)
    fcm.do("set_curve", currency="USD", points=[{"date": "2035-01-02", "rate": "0"}])
    for account in (A, B):
        fcm.lodge(account, 5_000_000)
    assert deal(fcm, contract=ndf("1400", "2025-07-22", "2025-07-24")).code is None
    quote(fcm.at("22:01"), "AAA", "1500")
    value = fcm.at("23:50").row("marks", account=A)["value"]
    assert float(value) == pytest.approx(10_000_000 * (1 - 1400 / 1397), abs=0.01)


def test_a_member_quotes_every_five_minutes_and_yesterdays_quotes_do_not_count(fcm):
    for member, spot in (("AAA", "1400"), ("BBB", "1410"), ("CCC", "1420")):
        quote(fcm.at("09:00"), member, spot)
    assert quote(fcm.at("09:04"), "AAA", "1430").code == "cap_exceeded"
    quote(fcm.at("09:05"), "AAA", "1430")
    assert curve(fcm) == (1420, {}, 3)
    quote(fcm.at("2025-06-03 09:00"), "AAA", "1300")
    assert len(fcm.rows("forward_curves")) == 1
    market(fcm, "1350")
    for member in ("BBB", "CCC"):
        quote(fcm, member, "1300")
    assert curve(fcm) == (1350, {}, 0)
    assert len(fcm.rows("fx_quotes")) == 6


def test_a_month_from_a_months_last_business_day_ends_on_the_next_ones(fcm):
    """Spot is Monday 30 June."""
    for member in ("AAA", "BBB", "CCC"):
        quote(fcm.at("2025-06-26 09:00"), member, "1400", _1M="1", _2M="2")
    assert curve(fcm)[1] == {"2025-06-30": 0, "2025-07-31": 1, "2025-08-29": 2}
