"""One calendar dates payments, schedules and fixings, and amendments move them (FCM 2.1.9(a))."""

from datetime import date

import pytest

from forex_terms import deal, ndf, open_market
from novate import read_commands
from novate.errors import InputError
from story import House
from swap_terms import flat_curve, fund, leg, swap, trade

A, B, M = "AAA/house", "BBB/house", 1_000_000


def ten_thousand_a_day(house, start="2025-06-04", end="2025-06-11", **terms):
    """AAA pays 3.6% on 100m, against nothing."""
    fund(house)
    flat_curve(house, "0")
    pays, receives = (leg(start, end, "1T", rate=rate, **terms) for rate in ("0.036", "0"))
    assert trade(house, A, B, 100 * M, swap(pays, receives)).outcome == "accepted"


def owed_by_day(house):
    days = {}
    for day, amount in house.table("obligations", "value_date amount", account=A, kind="coupon"):
        days[day.day] = days.get(day.day, 0) + amount
    return {day: amount for day, amount in days.items() if amount}


@pytest.mark.parametrize("declared", ["2025-06-03 09:00", "2025-06-11 06:00"])
def test_a_new_holiday_moves_a_coupon_even_if_it_has_been_booked(fcm, declared):
    ten_thousand_a_day(fcm)
    fcm.at(declared).do("amend_calendar", centre="USNY", closed=["2025-06-11"])
    fcm.at("2025-06-13 07:00")
    moved = date(2025, 6, 12)
    assert sorted(fcm.table("coupons", "due amount", account=A)) == [(moved, 0), (moved, 80_000)]
    assert sum(owed_by_day(fcm).values()) == 80_000
    assert fcm.rows("incidents") == []


def test_a_lifted_holiday_brings_a_coupon_forward(fcm):
    ten_thousand_a_day(fcm)
    fcm.do("declare_holiday", currency="USD", day="2025-06-11")
    fcm.at("2025-06-11 06:00").do("amend_calendar", centre="USNY", opened=["2025-06-11"])
    assert owed_by_day(fcm.at("2025-06-13 07:00")) == {11: 70_000}


@pytest.mark.parametrize(("lifted", "at_once"), [("10:00", {}), ("23:45", {11: 70_000})])
def test_a_coupon_brought_forward_to_tomorrow_waits_for_a_close_still_to_come(fcm, lifted, at_once):
    ten_thousand_a_day(fcm)
    fcm.do("amend_calendar", centre="USNY", closed=["2025-06-11"])
    fcm.at(f"2025-06-10 {lifted}").do("amend_calendar", centre="USNY", opened=["2025-06-11"])
    assert owed_by_day(fcm) == at_once
    assert owed_by_day(fcm.at("2025-06-13 07:00")) == {11: 70_000}


def test_a_close_finds_a_coupon_that_is_sooner_than_earlier_closes_took_it_to_be(fcm):
    fcm.do("amend_calendar", centre="USNY", closed=["2025-06-11"])
    ten_thousand_a_day(fcm)
    fcm.at("2025-06-09 10:00").do("amend_calendar", centre="USNY", opened=["2025-06-11"])
    assert owed_by_day(fcm.at("2025-06-10 23:45")) == {11: 70_000}


def test_dividing_a_trade_loses_no_leg_when_a_holiday_has_brought_two_together(fcm):
    fund(fcm)
    flat_curve(fcm, "0")
    pays = leg("2025-06-04", "2025-06-11", "1T", rate="0.036")
    receives = leg("2025-06-04", "2025-06-12", "1T", rate="0.018")
    trade(fcm, A, B, 100 * M, swap(pays, receives))
    fcm.at("2025-06-11 06:00").do("amend_calendar", centre="USNY", closed=["2025-06-11"])
    # Both legs now fall on one day, so both are booked: a conversion takes the day as dealt with.
    assert owed_by_day(fcm) == {11: 70_000, 12: -30_000}
    fcm.at("2025-06-11 10:00").do("decompress", account=A, trade="T1", notionals=[-40 * M, -60 * M])
    # Seven days at 10,000 were due already. The eighth meets eight days at 5,000.
    assert owed_by_day(fcm.at("2025-06-13 07:00")) == {11: 70_000, 12: -30_000}


def test_a_whole_list_replaces_the_holidays_of_its_days(fcm):
    span = {"first": "2026-01-01", "last": "2026-01-31"}
    fcm.do("amend_calendar", centre="USNY", closed=["2026-01-01", "2026-01-20"], **span)
    assert fcm.table("centres", "closed opened", centre="USNY") == [
        ((date(2026, 1, 20),), (date(2026, 1, 19),))
    ]


def holiday_file(tmp_path, text):
    (file := tmp_path / "holidays.csv").write_text(text)
    span = {"first": "2026-01-01", "last": "2026-01-31", "at": "2025-06-02T10:00:00+01:00"}
    return read_commands(file, type="amend_calendar", defaults=span, warn=lambda text: None)


def test_a_file_with_a_holiday_on_each_row_is_one_list_for_each_centre(fcm, tmp_path):
    rows = "centre,closed\nUSNY,2026-01-01\nGBLO,2026-01-01\nUSNY,2026-01-20\nGBLO,2026-01-02\n"
    fcm.ledger.submit(holiday_file(tmp_path, rows))
    for centre, days in (("USNY", [1, 20]), ("GBLO", [1, 2])):
        holidays = fcm.row("centres", centre=centre)["holidays"]
        assert [day.day for day in holidays if f"{day:%Y-%m}" == "2026-01"] == days


def test_rows_that_would_lift_each_others_holidays_refuse_their_file(tmp_path):
    with pytest.raises(InputError, match=r"row 3: it would lift the holidays of .*row 2"):
        holiday_file(tmp_path, "id,centre,closed\na,USNY,2026-01-01\nb,USNY,2026-01-20\n")


def test_a_swap_on_an_unknown_centre_waits_for_its_calendar(fcm):
    fund(fcm)
    legs = [leg("2025-06-04", "2026-06-04", "1T", {"centres": ["AEDU"]}, rate=r) for r in "01"]
    assert "no calendar for AEDU" in trade(fcm, A, B, M, swap(*legs)).message
    national_day = {"centre": "AEDU", "closed": ["2025-12-02"]}
    assert fcm.refused("amend_calendar", **national_day) == "invalid"
    fcm.do("amend_calendar", **national_day, first="2025-01-01", last="2026-12-31")
    assert trade(fcm, A, B, M, swap(*legs)).outcome == "accepted"


def test_days_long_past_cannot_change_under_open_trades(fcm):
    ten_thousand_a_day(fcm)
    assert fcm.refused("amend_calendar", centre="USNY", closed=["2025-05-01"]) == "invalid"


@pytest.mark.parametrize(
    ("centre", "day"),
    [("HKHK", "2027-02-08"), ("TWTA", "2027-02-08"), ("COBO", "2027-07-20")],
)
def test_a_new_ledger_knows_lunar_new_year_and_colombia_s_independence(fcm, centre, day):
    assert date.fromisoformat(day) in fcm.row("centres", centre=centre)["holidays"]


def test_a_forward_cannot_fix_on_its_currency_s_holiday(fcm):
    open_market(fcm)
    answer = deal(fcm, contract=ndf(valuation="2025-08-15", settlement="2025-08-19"))
    assert "no business day for KRW" in answer.message


def test_cdsclear_moves_no_dollars_on_4_july(tmp_path):
    with House.open(tmp_path / "ledger", "2025-07-03 09:00") as house:
        house.flow(A, "1_000_000 USD")
        house.at("2025-07-04 12:00")
        assert house.rows("netting", date="2025-07-04") == []
        house.at("2025-07-07 09:00")
        assert house.table("netting", "date currency") == [(date(2025, 7, 7), "USD")]


def test_the_house_opens_on_good_friday_by_notice(tmp_path):
    with House.open(tmp_path / "ledger", "2026-04-01 09:00", "fcm") as house:
        assert house.refused("open_on_good_friday", day="2026-04-10") == "invalid"
        house.do("open_on_good_friday", day="2026-04-03")
        ten_thousand_a_day(house.at("2026-04-03 10:00"), "2026-04-07", "2026-04-08")
        house.at("2026-04-04 10:00")
        assert house.table("obligations", "kind amount", account=A) == [("npv_payment", 10_000)]


def test_thursday_is_too_late_for_that_notice(tmp_path):
    with House.open(tmp_path / "ledger", "2026-04-02 09:00", "fcm") as house:
        assert house.refused("open_on_good_friday", day="2026-04-03") == "outside_hours"
