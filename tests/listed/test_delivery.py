"""Gilts and German bonds, from notice to the release of margin (FCM 2.3.9, Schedule 2.3A)."""

from datetime import date
from decimal import Decimal as D
from random import Random

import pytest
from msgspec.structs import replace

from listed_terms import (
    HIGH,
    LATER,
    LOW,
    A,
    B,
    C,
    bond,
    bond_future,
    deal,
    gained,
    nets,
    open_exchange,
    quote,
)
from story import House


@pytest.fixture
def in_2014(tmp_path):
    """The year of the rulebook's forms."""
    with House.open(tmp_path / "ledger", "2014-03-03 07:00", "fcm") as house:
        notice = next(house.ledger.events(types=["notice_published"])).event.notice
        house.do("publish_notice", notice=replace(notice, effective=date(2014, 1, 1)))
        yield open_exchange(house)
        house.ledger.verify()


def tender(house, lots, isin=LOW, account=B):
    return house.send("tender", account=account, product="G", isin=isin, lots=lots)


def bunds(house, lots=10, bonds=(), **terms):
    """AAA is long and BBB short of a Bund future that ends on Friday 6 June 2025, at 130."""
    deal(house, bond_future(house, "G", "german", "2025-06-06", **terms), lots, "130")
    house.do("set_deliverables", product="G", bonds=bonds or [bond()])
    quote(house, "G", "130")
    house.at("2025-06-06 12:00").do("set_final_price", product="G", price="130")
    return house


def additions(house, account):
    return dict(house.table("additions", "source amount", account=account))


def test_the_rulebooks_gilt_invoice(in_2014):
    house = in_2014
    deal(house, bond_future(house, "G", "gilt", "2014-03-27"), 150, "107.00")
    terms = {"price_factor": "1.2554334", "accrued": "1746.58", "daily_accrued": "17.1233"}
    house.do("set_deliverables", product="G", bonds=[bond("GB0009997114", "0.0525", **terms)])
    quote(house, "G", "107.20")
    assert tender(house.at("2014-03-06 10:59:59"), 104, "GB0009997114").outcome == "accepted"
    assert tender(house.at("11:00"), 1, "GB0009997114").code == "deadline_missed"
    house.at("11:30").do("set_final_price", product="G", price="107.41")
    assert house.rows("deliveries") == []
    columns = "per_lot consideration nominal settlement depository"
    assert house.at("12:00").table("deliveries", columns, account=A) == [
        (D("136763.91"), D("14223446.64"), 10_400_000, date(2014, 3, 10), "euroclear_uk")
    ]
    house.at("2014-03-07 07:00")
    assert nets(house, "G") == {A: 46, B: -46}
    assert gained(house, A) == 104 * 410 + 46 * 200
    [invoice, _] = house.ledger.report("deliveries", member="BBB").sections
    assert invoice.totals[0]["consideration"] == D("-14223446.64")


@pytest.mark.parametrize(
    ("symbol", "last", "settles"),
    [("BUND", "06-06", (6, 10)), ("BOBL", "09-08", (9, 10)), ("SCHATZ", "03-06", (3, 10))],
)
def test_the_rulebooks_german_invoice(in_2014, symbol, last, settles):
    house = in_2014
    deal(house, bond_future(house, "G", "german", f"2014-{last}", symbol=symbol), 203, "113")
    house.do(
        "set_deliverables", product="G", bonds=[bond(price_factor="0.950491", accrued="2258.22")]
    )
    house.at(f"2014-{last} 12:00").do("set_final_price", product="G", price="113.41")
    assert tender(house.at("16:59:59"), 200).outcome == "accepted"
    assert tender(house.at("17:00"), 3).code == "deadline_missed"
    rows = house.at("17:30").table("deliveries", "per_lot consideration settlement", account=A)
    assert {(row[0], row[2]) for row in rows} == {(D("110053.40"), date(2014, *settles))}
    assert sum(row[1] for row in rows) == D("22340840.20")
    assert house.table("tenders", "lots by_default") == [(200, False), (3, True)]


@pytest.mark.parametrize(("accrued", "cents"), [("0.005", "0.00"), ("0.00501", "0.01")])
def test_half_a_cent_is_rounded_down_before_the_lots_multiply_it(floor, accrued, cents):
    bunds(floor, 100, [bond(accrued=accrued)]).at("17:30")
    assert floor.row("deliveries", account=A)["consideration"] == 100 * (130_000 + D(cents))


def test_bonds_go_by_coupon_and_maturity_from_a_random_buyer_in_shapes_of_fifty_million(floor):
    listed = [bond(HIGH, "0.05"), bond(LATER, maturity="2036-01-31"), bond(LOW)]
    deal(floor, bond_future(floor, "G", "german", "2025-06-06"), 600, "130", C)
    bunds(floor, 600, listed)
    for isin, lots in ((HIGH, 400), (LATER, 100), (LOW, 700)):
        tender(floor, lots, isin)
    floor.at("17:30")
    start = Random(int(floor.row("draws")["seed"], 16)).randrange(2)
    first, second = [A, C, A][start : start + 2]
    assert floor.table("deliveries", "isin lots", account=first) == [(LOW, 500), (LOW, 100)]
    assert floor.table("deliveries", "isin lots", account=second) == [
        (LOW, 100), (LATER, 100), (HIGH, 400),
    ]  # fmt: skip


def test_the_last_notice_day_of_a_gilt_settles_on_the_next(floor):
    deal(floor, bond_future(floor, "G", "gilt", "2025-06-26"), 10, "92")
    floor.do("set_deliverables", product="G", bonds=[bond(daily_accrued="10")], final=False)
    assert tender(floor.at("2025-06-03 09:00"), 1).code == "ineligible"
    floor.do("set_deliverables", product="G", bonds=[bond(daily_accrued="10"), bond(HIGH, "0.05")])
    deal(floor, "G", 5, "92")
    assert tender(floor, 11).code == "amount_mismatch"  # Five were sold only today.
    floor.at("2025-06-26 11:30").do("set_final_price", product="G", price="93")
    assert tender(floor.at("2025-06-27 09:59:59"), 5, HIGH).outcome == "accepted"
    assert tender(floor.at("10:00"), 5).code == "deadline_missed"
    assert floor.at("11:00").table("deliveries", "isin lots per_lot settlement", account=A) == [
        (LOW, 10, 93_300, date(2025, 6, 30)),
        (HIGH, 5, 93_000, date(2025, 6, 30)),
    ]
    floor.at("2025-06-30 07:00")
    assert (gained(floor, A), floor.rows("positions")) == (15_000, [])


def test_margin_is_held_until_the_morning_after_delivery(floor):
    bunds(floor).at("17:30")
    name = floor.row("deliveries", account=A)["delivery"]
    quote(floor, bond_future(floor, "NEXT", "german", "2025-09-08"), "129")
    floor.at("2025-06-09 14:00").do("match_delivery", delivery=name, account=A)
    # Four points on ten lots, and for the buyer the point by which prices fell; a euro is 1.25.
    assert additions(floor, A) == {"contingent": 12_500, "delivery": 50_000}
    assert additions(floor, B) == {"delivery": 50_000}
    assert floor.at("14:01").table("deliveries", "status") == [("matched",), ("unmatched",)]
    assert floor.refused("confirm_delivery", delivery=name) == "wrong_state"
    floor.at("2025-06-10 07:00").do("confirm_delivery", delivery=name)
    assert floor.refused("confirm_delivery", delivery=name) == "unknown_instruction"
    books = floor.table("balances", "asset balance", account=A, book="delivery")
    assert dict(books) == {LOW: 1_000_000, "EUR": -1_300_000}
    assert additions(floor.at("2025-06-11 06:59"), B)
    assert additions(floor.at("07:00"), A) == additions(floor, B) == {}


def test_a_late_delivery_is_charged_and_cured_when_the_charges_are_paid(floor):
    floor.do("set_interest_rate", currency="EUR", rate="0.02")
    name = bunds(floor, designated=True).at("17:30").row("deliveries", account=A)["delivery"]
    assert floor.at("2025-06-10 07:01").table("deliveries", "status") == [("failed",)] * 2
    floor.at("2025-06-12 09:00").do("set_interest_rate", currency="EUR", rate="0.053")
    floor.at("2025-06-16 21:30")
    floor.do("confirm_delivery", delivery=name, adjust=True, coupon="2.5", costs="300")
    # Two closes at 2% and two at 5.3% average 3.65%, for six days on 1,300,000.
    assert gained(floor, B, "settlement_adjustment") == 780
    assert gained(floor, A, "dividend_adjustment") == 25_000
    assert gained(floor, B, "borrowing_cost") == -300
    assert additions(floor.at("2025-06-17 08:00"), B)
    floor.pay()
    assert additions(floor.at("2025-06-18 07:00"), B) == {}


def test_only_a_designated_contract_is_adjusted(floor):
    name = bunds(floor).at("2025-06-11 09:00").row("deliveries", account=A)["delivery"]
    assert floor.refused("confirm_delivery", delivery=name, adjust=True) == "not_offered"
