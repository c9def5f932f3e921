"""Each deadline and cut-off of CDS section 3, from both sides. 2 June 2025 is a Monday."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

MONDAY = date(2025, 6, 2)


def second(clock, seconds):
    return f"{datetime.fromisoformat(f'2025-06-02 {clock}') + timedelta(seconds=seconds):%H:%M:%S}"


def parcel(house, route):
    """An account, asset and method that take this route, with 1,000,000 of it."""
    account = house.client("FFF/swaps/FUND") if route.startswith("fcm") else "AAA/house"
    asset = {"base_cash": "EUR", "foreign_cash": "GBP", "fcm_dollars": "USD"}.get(route)
    if route == "fcm_bills":
        asset = house.bill()
    method = route if route in ("triparty", "pledge") else "bilateral"
    return {"account": account, "asset": asset or house.bond(), "method": method, "amount": 10**6}


def prepared(house, command, route):
    terms = parcel(house, route)
    if command == "request_return":
        house.do("confirm_lodgement", lodgement=house.do("lodge_collateral", **terms).id)
    return terms


def value_date(house, answer):
    return house.row("instructions", instruction=answer.id)["value_date"]


# The command, its route, the usual notice in days and its time, and the time in atypical markets.
NOTICES = [
    ("lodge_collateral", "base_cash", 0, "18:00", "16:00"),  # 3.7(f)
    ("lodge_collateral", "foreign_cash", 1, "16:45", "16:00"),  # 3.8(f)
    ("lodge_collateral", "fcm_dollars", 0, "17:00", "16:00"),  # 3.8(g)
    ("lodge_collateral", "bilateral", 0, "17:15", "16:00"),  # 3.10.1(b)
    ("lodge_collateral", "triparty", 1, "16:00", "16:00"),  # 3.10.2(c)
    ("lodge_collateral", "pledge", 1, "17:15", "16:00"),  # 3.15(a)
    ("lodge_collateral", "fcm_bills", 0, "17:15", "18:00"),  # 3.17(a)
    ("request_return", "base_cash", None, None, "16:00"),  # 3.7(g)
    ("request_return", "foreign_cash", 1, "16:00", "16:00"),  # 3.8(h)
    ("request_return", "fcm_dollars", 0, "17:00", "16:00"),  # 3.8(i)
    ("request_return", "bilateral", 1, "16:00", "16:00"),  # 3.10.1(c)
    ("request_return", "triparty", 0, "12:00", "12:00"),  # 3.10.2(d)
    ("request_return", "pledge", 1, "16:00", "16:00"),  # 3.15(b)
    ("request_return", "fcm_bills", 0, "17:00", "18:00"),  # 3.17(b)
]


@pytest.mark.parametrize(("command", "route", "days", "clock"), [n[:4] for n in NOTICES if n[3]])
def test_notice_a_second_late_loses_a_day(house, command, route, days, clock):
    terms = prepared(house, command, route) | {"amount": 1000}
    day = MONDAY + timedelta(days)
    assert value_date(house, house.at(clock).do(command, **terms)) == day
    house.at(second(clock, 1))
    assert value_date(house, house.do(command, **terms)) == day + timedelta(1)
    assert house.refused(command, **terms, value_date=day) == "deadline_missed"
    assert {row["route"] for row in house.rows("instructions")} == {route}


@pytest.mark.parametrize(("command", "route", "clock"), [(n[0], n[1], n[4]) for n in NOTICES])
def test_an_atypical_market_needs_five_days_notice(house, command, route, clock):
    terms = prepared(house, command, route) | {"amount": 1000}
    house.do("declare_atypical_market", first="2025-06-02", last="2025-06-13")
    assert value_date(house, house.at(clock).do(command, **terms)) == date(2025, 6, 9)
    house.at(second(clock, 1))
    assert value_date(house, house.do(command, **terms)) == date(2025, 6, 10)
    assert house.refused(command, **terms, value_date="2025-06-09") == "deadline_missed"


def test_the_days_around_an_atypical_period_are_as_usual(house):
    house.do("declare_atypical_market", first="2025-06-03", last="2025-06-04")
    terms = parcel(house, "bilateral")
    days = [f"2025-06-0{day}" for day in (2, 3, 4, 5)]
    codes = [house.send("lodge_collateral", **terms, value_date=day).code for day in days]
    assert codes == [None, "deadline_missed", "deadline_missed", None]


def test_a_value_date_is_a_business_day_near_today(house):
    terms = parcel(house, "base_cash")
    for day in ("2025-06-07", "2052-06-03"):
        assert house.refused("lodge_collateral", **terms, value_date=day) == "invalid"
    house.at("2025-06-07 10:00")
    assert value_date(house, house.do("lodge_collateral", **terms)) == date(2025, 6, 9)


def cut_offs(route, *steps):
    """Cases on both sides of each time in `counts for, time, counts for, time, ...`."""
    for before, clock, after in zip(steps[::2], steps[1::2], steps[2::2], strict=False):
        yield route, second(clock, -1), before
        yield route, clock, after


MORNING = "first_intraday", "10:30", "additional_specific", "11:45", "second_intraday"
CUT_OFFS = [
    *cut_offs("base_cash", "now", "18:00", "initial"),
    *cut_offs("foreign_cash", *MORNING, "14:30", "initial"),
    *cut_offs("bilateral", *MORNING, "14:30", "novation", "17:15", "initial"),
    *cut_offs("triparty", *MORNING, "15:00", "novation", "17:15", "initial"),
    *cut_offs("pledge", *MORNING, "14:30", "novation", "17:15", "initial"),
    *cut_offs("fcm_dollars", "initial", "18:00", "tomorrow's first_intraday"),
    *cut_offs("fcm_bills", "now", "18:00", "initial"),
]
CALLS = [("03", "11:25"), ("03", "15:25"), ("04", "08:00"), ("04", "11:25")]
FIRST_CALL = {
    "now": 0, "first_intraday": 0, "additional_specific": 1, "second_intraday": 1, "novation": 2,
    "initial": 2, "tomorrow's first_intraday": 3,
}  # fmt: skip


@pytest.mark.parametrize(("route", "clock", "counts_for"), CUT_OFFS)
def test_the_time_of_confirmation_decides_the_first_call_it_meets(house, route, clock, counts_for):
    terms = parcel(house, route)
    lodgement = house.do("lodge_collateral", **terms, value_date="2025-06-03").id
    house.at(f"2025-06-03 {clock}").do("confirm_lodgement", lodgement=lodgement)
    house.require(terms["account"], "1000")
    confirmed = house.now
    house.at("2025-06-04 11:25")
    called = [f"{row['instructed_at'].astimezone(confirmed.tzinfo):%d %H:%M}"
              for row in house.rows("netting")]  # fmt: skip
    too_soon = [" ".join(call) for call in CALLS[: FIRST_CALL[counts_for]]]
    assert called == [call for call in too_soon if call > f"{confirmed:%d %H:%M}"]
    assert house.row("instructions")["counts_for"] == counts_for.split()[-1]


@pytest.mark.parametrize(
    ("route", "clock", "code"),
    [
        ("bilateral", "17:14:59", None),
        ("bilateral", "17:15", "insufficient_collateral"),
        ("foreign_cash", "14:29:59", None),
        ("foreign_cash", "14:30", "insufficient_collateral"),
        ("base_cash", "17:59:59", None),
        ("base_cash", "18:00", "insufficient_collateral"),
    ],
)
def test_the_last_cut_off_decides_whether_it_backs_todays_trades(house, route, clock, code):
    house.product()
    house.lodge("BBB/house", "1_000_000")
    lodgement = house.do("lodge_collateral", **parcel(house, route)).id
    house.at(f"2025-06-03 {clock}").do("confirm_lodgement", lodgement=lodgement)
    assert house.trade("AAA/house", "BBB/house", "1_000_000").code == code
    assert house.at("2025-06-04 08:00").trade("AAA/house", "BBB/house", "1_000_000").code is None


@pytest.mark.parametrize(("clock", "debits"), [("11:44:59", []), ("11:45", [Decimal(980_000)])])
def test_a_replacement_must_come_before_11_45_to_spare_the_debit(house, clock, debits):
    old, new = house.bond(), house.bond()
    house.lodge("AAA/house", f"1_000_000 {old}")
    house.at("12:00").require("AAA/house", "980_000")
    house.request_return("AAA/house", f"1_000_000 {old}")
    house.at(f"2025-06-03 {clock}").lodge("AAA/house", f"1_000_000 {new}")
    assert [row["net"] for row in house.at("12:25").rows("netting")] == debits


def test_an_asset_that_comes_early_counts_from_its_value_date(house):
    house.lodge("AAA/house", "1000 EUR", requirement="1000", value_date="2025-06-03")
    assert house.at("08:00").row("netting")["net"] == 1000
    assert house.at("2025-06-03 12:00").rows("netting", date="2025-06-03") == []


@pytest.mark.parametrize(
    ("clock", "payment"),
    [
        ("07:00", "2025-06-02/first_intraday"),
        ("10:45", "2025-06-02/first_intraday"),
        ("10:45:01", "2025-06-02/second_intraday"),
        ("15:24:59", "2025-06-02/second_intraday"),
        ("15:25", "2025-06-03/initial"),
        ("17:15", "2025-06-03/initial"),
        ("17:15:01", "2025-06-03/first_intraday"),
    ],
)
def test_the_slot_at_which_euros_are_debited_on_request(house, clock, payment):
    house.at(clock).notify("AAA/house", "500", funding="debit")
    house.at("2025-06-03 12:00")
    assert house.table("netting", "payment net") == [(f"{payment}/AAA/house/EUR", 500)]


@pytest.mark.parametrize(("funding", "clock"), [("transfer", "11:50"), ("debit", "10:45")])
def test_euros_after_the_first_intraday_slot_are_capped(house, funding, clock):
    house.do("set_parameters", values={"late_cash_cap": "1000"})
    client = house.client("AAA/client/FUND")
    terms = {"asset": "EUR", "funding": funding}
    house.at(clock).notify("AAA/house", "5000", funding=funding)
    first = house.at(second(clock, 1)).notify("AAA/house", "600", funding=funding)
    refusal = house.refused("lodge_collateral", account=client, amount="400.01", **terms)
    assert refusal == "cap_exceeded"
    house.notify(client, "400", funding=funding)
    house.notify("BBB/house", "1000", funding=funding)
    house.do("cancel_instruction", instruction=first)
    house.notify(client, "600", funding=funding)
    assert house.refused("lodge_collateral", account=client, amount="1", **terms) == "cap_exceeded"
    house.at("2025-06-03 12:00").notify(client, "1000", funding=funding)


@pytest.mark.parametrize(("asset", "clock"), [("EUR", "19:30"), ("GBP", "16:00")])
def test_cash_not_allocated_on_its_day_goes_back(house, asset, clock):
    pool, client = "AAA/client/unallocated", house.client("AAA/client/FUND")
    house.lodge(pool, f"1000 {asset}", value_date="2025-06-03")
    house.at(f"2025-06-03 {second(clock, -1)}")
    house.do("transfer_collateral", from_=pool, to=client, asset=asset, amount=300)
    assert house.held(pool, asset) == 700
    house.at(clock)
    assert (house.held(pool, asset), house.held(client, asset)) == (0, 300)
    paid = house.at("2025-06-04 09:30").table("netting", "slot group net")
    assert paid == ([("post_initial", "client", -700)] if asset == "EUR" else [])


@pytest.mark.parametrize(("clock", "day"), [("16:00", 3), ("16:00:01", 4)])
def test_automatic_return_starts_the_day_after_notice_by_16_00(house, clock, day):
    house.lodge("AAA/house", "1000")
    house.at(clock).do("set_automatic_return", account="AAA/house")
    first = house.at("2025-06-04 09:30").rows("netting", slot="post_initial")[0]
    assert (first["date"].day, first["net"]) == (day, -1000)


@pytest.mark.parametrize(
    ("route", "day", "clock"),
    [
        *((route, 4, "13:00") for route in ("foreign_cash", "bilateral", "pledge")),
        ("triparty", 3, "13:00"),
        ("fcm_dollars", 3, "17:00"),
        ("fcm_bills", 3, "17:00"),
    ],
)
def test_the_time_at_which_a_returned_asset_leaves(house, route, day, clock):
    terms = prepared(house, "request_return", route)
    house.at("2025-06-03 09:00").do("request_return", **terms)
    house.at(f"2025-06-0{day} {second(clock, -1)}")
    assert house.held(terms["account"], terms["asset"]) == 10**6
    assert house.at(clock).held(terms["account"], terms["asset"]) == 0


# A slot, its hours, an obligation that it takes, and the slot for one booked as it opens.
SLOTS = [
    ("initial", "08:00", "08:55", "100 EUR", "first_intraday"),
    ("post_initial", "09:30", "09:45", "-100 EUR", "first_intraday"),
    ("first_intraday", "11:25", "11:50", "100 EUR", "second_intraday"),
    ("second_intraday", "15:25", "15:55", "-100 EUR", "post_initial"),
    ("initial", "08:00", "08:55", "100 USD", "initial"),
    ("post_initial", "09:30", "16:30", "-100 USD", "post_initial"),
]


@pytest.mark.parametrize(("slot", "opens", "closes", "flow", "next_slot"), SLOTS)
def test_the_edges_of_a_slot(house, slot, opens, closes, flow, next_slot):
    house.at(second(opens, -1)).flow("AAA/house", flow)
    assert house.rows("netting") == []
    house.at(opens).flow("BBB/house", flow)
    assert house.table("netting", "slot member") == [(slot, "AAA")]
    payment = house.row("netting")["payment"]
    assert house.at(second(closes, -1)).row("netting", payment=payment)["status"] == "instructed"
    assert house.at(closes).row("netting", payment=payment)["status"] == "failed"
    later = house.at("2025-06-03 09:30").rows("netting", member="BBB")
    assert min(later, key=lambda row: row["instructed_at"])["slot"] == next_slot


@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_a_new_settlement_account_needs_fifteen_days(house, currency):
    account = {"member": "AAA", "group": "house", "currency": currency, "bic": "AAAAFRP0"}
    house.do("set_settlement_account", **account, number="OLD")
    new = account | {"number": "NEW", "agent": "BBBBFRP0"}
    refusal = house.refused("set_settlement_account", **new, effective="2025-06-16")
    assert refusal == "deadline_missed"
    house.do("set_settlement_account", **new, effective="2025-06-17")
    for day in (16, 17):
        house.at(f"2025-06-{day} 07:00").flow("AAA/house", f"1 {currency}")
        house.at("08:00").pay()
    assert house.table("netting", "number agent") == [("OLD", None), ("NEW", "BBBBFRP0")]


@pytest.mark.parametrize(("clock", "called"), [("11:50", []), ("11:50:01", [(401,)])])
def test_early_notice_does_not_get_late_euros_past_the_cap(house, clock, called):
    house.do("set_parameters", values={"late_cash_cap": "1000"})
    notices = [house.notify("AAA/house", amount) for amount in ("600", "401", "400")]
    house.at(clock).require("AAA/house", "1401")
    for notice in notices:
        house.do("confirm_lodgement", lodgement=notice)
    assert house.held("AAA/house") == 1401
    assert house.at("2025-06-03 12:00").table("netting", "net") == called
