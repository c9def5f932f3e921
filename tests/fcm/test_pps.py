"""Calls and payments (FCM 3.2, 3.4). A dollar buys 0.80 euros, 0.64 pounds or 150 yen."""

from datetime import UTC, date, datetime
from decimal import Decimal as D

import pytest

from story import House

A, B = "AAA/house", "BBB/house"
NEW_YORK = "America/New_York"


def owe(fcm, account, **liabilities):
    for currency, amount in liabilities.items():
        fcm.do("set_margin_requirement", account=account, currency=currency, amount=amount)


def called(fcm, **where):
    return dict(fcm.table("netting", "currency net", status="instructed", **where))


def applied(fcm, account=A):
    return fcm.table("application", "liability cover currency value", account=account)


def prefer(fcm, **choices):
    """Choices made on Monday rule from Wednesday, so this ends at 07:00 that day."""
    fcm.do("set_collateral_preferences", member="AAA", group="house", **choices)
    fcm.at("2025-06-04 07:00")


def test_the_morning_calls_each_currency_apart_and_yen_has_value_the_next_day(fcm):
    owe(fcm, A, USD=1000, GBP=640, JPY=150_000)
    assert fcm.row("cover", account=A)["requirement"] == 3000
    assert fcm.at("08:00").table("netting", "currency net value_date pps") == [
        ("GBP", 640, date(2025, 6, 2), "UK"),
        ("JPY", 150_000, date(2025, 6, 3), "UK"),
        ("USD", 1000, date(2025, 6, 2), "UK"),
    ]
    fcm.at("08:59:59").pay()
    assert fcm.row("cover", account=A)["excess"] == 0
    assert len(fcm.at("2025-06-04 22:00").rows("netting")) == 3


def test_cash_covers_a_liability_in_its_currency_exactly_at_any_rate(fcm):
    fcm.do("set_prices", fx={"GBP": "0.7391"})
    owe(fcm, A, GBP="1000000.01")
    fcm.at("08:00").pay()
    assert fcm.row("cover", account=A)["excess"] == 0
    fcm.do("set_prices", fx={"GBP": "0.7013"})
    assert fcm.at("2025-06-03 22:00").table("netting", "net") == [(D("1000000.01"),)]


def test_yen_due_on_a_day_is_instructed_the_day_before(fcm):
    for what in ("500 JPY", "5 GBP"):
        fcm.flow(A, what, value_date="2025-06-03")
    assert fcm.at("08:00").table("netting", "currency value_date") == [("JPY", date(2025, 6, 3))]


def test_a_call_not_confirmed_by_nine_fails_and_stands_in_its_currency_until_new_york(fcm):
    owe(fcm, A, GBP=640)
    assert fcm.at("09:00").row("netting")["status"] == "failed"
    assert called(fcm.at("11:00"), slot="london") == {"GBP": 640}
    assert called(fcm.at("15:00", NEW_YORK), slot="new_york", pps="US") == {"USD": 1000}
    fcm.pay()
    assert (fcm.held(A), fcm.row("cover", account=A)["excess"]) == (1000, 0)


def test_an_intraday_call_is_for_one_member_in_dollars_and_has_an_hour(fcm):
    owe(fcm.at("09:10"), A, GBP=640)
    owe(fcm, B, USD=5)
    fcm.do("call_intraday", member="AAA")
    fcm.at("09:20").do("call_intraday", member="AAA")
    assert fcm.table("netting", "payment net") == [("2025-06-02/intraday/AAA/house/USD", 1000)]
    assert fcm.at("10:09:59").row("netting")["status"] == "instructed"
    assert fcm.at("10:10").row("netting")["status"] == "failed"


@pytest.mark.parametrize(
    ("day", "london_cut_off", "last_call", "new_york_slot_utc"),
    [
        ("2025-03-07", "13:00", "21:00", 20),
        ("2025-03-10", "12:00", "20:00", 19),  # Only New York is on summer time
        ("2025-03-31", "13:00", "21:00", 19),
        ("2025-10-27", "12:00", "20:00", 19),  # Only London has left it
        ("2025-11-03", "13:00", "21:00", 20),
    ],
)
def test_new_yorks_deadlines_keep_its_own_clock(
    tmp_path, day, london_cut_off, last_call, new_york_slot_utc
):
    with House.open(tmp_path / "fcm", f"{day} 11:30", "fcm") as fcm:
        for when, account in ((london_cut_off, A), (f"{london_cut_off}:01", B)):
            fcm.at(when).require(account, 100)
            fcm.do("call_intraday")
            fcm.pay()
        assert fcm.table("netting", "member pps") == [("AAA", "UK"), ("BBB", "US")]
        fcm.require("CCC/house", 100)
        fcm.at(last_call).do("call_intraday")
        opened = fcm.row("netting", slot="new_york")["instructed_at"]
        assert opened == datetime.fromisoformat(day).replace(hour=new_york_slot_utc, tzinfo=UTC)
        assert fcm.at(f"{last_call}:01").refused("call_intraday") == "outside_hours"


def test_an_exceptional_call_goes_to_the_us_account(fcm):
    account = {"member": "AAA", "group": "house", "currency": "USD"}
    fcm.do("set_settlement_account", **account, bic="AAAAGB20", number="111")
    fcm.do("set_settlement_account", **account, bic="AAAAUS30", number="222", us_pps=True)
    for requirement, exceptional in ((100, False), (300, True)):
        fcm.require(A, requirement)
        fcm.do("call_intraday", exceptional=exceptional)
    assert fcm.table("netting", "net number") == [(100, "111"), (200, "222")]
    sterling = account | {"currency": "GBP", "bic": "AAAAUS30", "number": "3", "us_pps": True}
    assert fcm.refused("set_settlement_account", **sterling) == "invalid"


@pytest.mark.parametrize(
    ("asked", "tuesday"), [("09:30:00", {"EUR": 80}), ("09:30:01", {"USD": 100})]
)
def test_the_intraday_currency_changes_the_next_day_if_asked_by_half_past_nine(fcm, asked, tuesday):
    fcm.at(asked).do("set_intraday_currency", member="AAA", group="house", currency="EUR")
    fcm.at("2025-06-03 10:00").require(A, 100)
    assert called(fcm.at("11:00")) == tuesday


@pytest.mark.parametrize(
    ("closed", "liability", "call"),
    [
        (["USD"], {"USD": 1000}, {"EUR": 800}),
        (["GBP"], {"GBP": 640}, {"USD": 1000}),
        (["EUR"], {"EUR": 800}, {"GBP": 640}),
        (["USD", "EUR"], {"USD": 1000}, {"GBP": 640}),
        (["USD", "GBP"], {"GBP": 640}, {"EUR": 800}),
        (["USD", "GBP", "EUR"], {"USD": 1000}, {"USD": 1000}),
        (["EUR"], {"USD": 1000}, {"USD": 1000}),
    ],
)
def test_on_a_currency_holiday_the_next_major_currency_is_called(fcm, closed, liability, call):
    for currency in closed:
        fcm.do("declare_holiday", currency=currency, day="2025-06-03")
    owe(fcm.at("22:00"), A, **liability)
    assert called(fcm.at("2025-06-03 08:00")) == call


def test_on_juneteenth_excess_goes_first_dollars_have_value_next_day_and_new_york_is_shut(fcm):
    fcm.at("2025-06-18 22:00").require(A, 1000)
    fcm.lodge(A, "192 GBP")
    fcm.flow(B, "70")
    assert fcm.at("2025-06-19 08:00").table("netting", "member currency net value_date") == [
        ("AAA", "EUR", 560, date(2025, 6, 19)),  # (1,000 - 300) x 0.80
        ("BBB", "USD", 70, date(2025, 6, 20)),
    ]
    fcm.pay()
    fcm.at("14:00").require(B, 50)
    assert fcm.refused("call_intraday") == "outside_hours"
    assert called(fcm.at("15:30", NEW_YORK)) == {}


def test_collateral_is_applied_in_the_rulebooks_order(fcm):
    bill, bund = fcm.bill(), fcm.bond()
    for what in (f"1_000_000 {bill}", f"1_000_000 {bund}", "64_000 GBP", "500_000"):
        fcm.lodge(A, what)
    owe(fcm, A, GBP=1_600_000)
    assert applied(fcm.at("08:00")) == [
        ("GBP", "securities", "USD", 995_000),
        ("GBP", "securities", "EUR", 1_225_000),  # 1,000,000 x 0.98 / 0.80
        ("GBP", "cash", "GBP", 100_000),
        ("GBP", "uncovered", "GBP", 180_000),
    ]
    assert called(fcm) == {"GBP": 115_200}


def test_a_member_may_put_cash_first_and_name_the_currencies_that_follow(fcm):
    prefer(fcm, cash_first=True, cash_order=["JPY", "EUR"])
    for what in (f"1_000_000 {fcm.bill()}", "80 EUR", "15_000 JPY", "64 GBP", "100"):
        fcm.lodge(A, what)
    fcm.require(A, 1000)
    assert applied(fcm.at("08:00")) == [
        ("USD", "cash", "USD", 100),
        ("USD", "cash", "JPY", 100),
        ("USD", "cash", "EUR", 100),
        ("USD", "securities", "USD", 700),
    ]


def test_a_member_may_keep_securities_to_their_currency_and_be_called_in_another(fcm):
    prefer(fcm, securities_across_currencies=False, call_currency="EUR")
    fcm.lodge(A, f"1_000_000 {fcm.bill()}")
    owe(fcm, A, GBP=640)
    assert called(fcm.at("08:00")) == {"EUR": 800}
    fcm.pay()
    assert called(fcm.at("2025-06-05 08:00")) == {}


def test_preferences_need_two_business_days(fcm):
    fcm.do("set_collateral_preferences", member="AAA", group="house", call_currency="EUR")
    fcm.at("22:00").require(A, 100)
    assert called(fcm.at("2025-06-03 08:00")) == {"USD": 100}
    assert fcm.row("preferences", subject="call_currency")["effective"] == date(2025, 6, 4)
    choice = {"member": "AAA", "group": "house"}
    assert fcm.refused("set_collateral_preferences", **choice, cash_order=["XAU"]) == "ineligible"
    assert fcm.refused("set_collateral_preferences", member="AAA", group="sbs") == "invalid"


def test_a_liability_in_a_currency_that_cannot_be_lodged_is_called_once_in_dollars(fcm):
    fcm.do("set_prices", fx={"BRL": "5"})
    owe(fcm, A, BRL=500)
    assert called(fcm.at("08:00")) == {"USD": 100}
    fcm.pay()
    assert called(fcm.at("2025-06-03 08:00")) == {}


def test_a_liability_needs_a_rate_and_the_fcm_rulebook(fcm, house):
    terms = {"account": A, "currency": "CHF", "amount": 1}
    assert fcm.refused("set_margin_requirement", **terms) == "missing_price"
    assert house.refused("set_margin_requirement", **terms) == "not_offered"


def test_auto_repay_returns_only_dollars_that_no_liability_uses_until_it_is_disabled(fcm):
    fcm.lodge(A, "1000", requirement=300)
    fcm.lodge(A, "6400 GBP")
    fcm.do("set_automatic_return", account=A)
    assert called(fcm.at("2025-06-03 08:00")) == {}
    assert called(fcm.at("2025-06-04 08:00")) == {"USD": -700}
    fcm.pay()
    fcm.require(A, 0)
    fcm.do("set_parameters", values={"automatic_repayment": False})
    assert called(fcm.at("2025-06-05 08:00")) == {}
    assert fcm.refused("set_automatic_return", account=fcm.client("AAA/swaps/F")) == "invalid"


def test_a_recovery_from_a_failed_bank_is_shared_by_what_was_missed(fcm):
    terms = {"bank": "Omega", "currency": "GBP", "amount": 110, "costs": 10}
    assert (
        fcm.refused("share_bank_recovery", **terms, missed={"ZZZ/house": 100}) == "unknown_account"
    )
    fcm.do("share_bank_recovery", **terms, missed={A: 100, B: 200})
    assert fcm.table("obligations", "account amount") == [(A, D("-33.33")), (B, D("-66.67"))]


def test_a_call_says_which_collateral_could_not_meet_its_currency(fcm):
    """Spare dollars do not meet a liability in pounds in the morning. 640 pounds are $1,000."""
    fcm.lodge(A, "5000")
    owe(fcm, A, USD=2000, GBP=640)
    columns = "currency amount requirement counted adjustments short"
    assert fcm.at("08:00").table("calls", columns) == [
        ("GBP", 640, 3000, 5000, {"not_applied": 3000}, {"GBP": 1000})
    ]
