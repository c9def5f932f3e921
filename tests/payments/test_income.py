"""Corporate events (CDS 3.9(a), 3.12), interest (3.7(e), 3.8(e)) and fees (3.18(a))."""

from datetime import date
from decimal import Decimal

import pytest

HOUSE = "AAA/house"


@pytest.fixture
def bond(house):
    isin = house.bond()
    house.lodge(HOUSE, f"1_000_000 {isin}")
    return isin


def announce(house, isin, kind="coupon", per_100="2.5", **terms):
    terms = {"isin": isin, "kind": kind, "per_100": per_100, "record_date": "2025-06-02", **terms}
    return house.do("announce_corporate_event", **terms).id


@pytest.mark.parametrize(
    ("received", "payment"),
    [
        ("2025-06-03 10:00", "2025-06-03/first_intraday"),
        ("2025-06-03 15:59:59", "2025-06-03/remittance"),
        ("2025-06-03 16:00", "2025-06-04/post_initial"),
        ("2025-06-07 10:00", "2025-06-09/post_initial"),
    ],
)
def test_a_coupon_received_before_16_00_is_paid_that_day(house, bond, received, payment):
    event = announce(house, bond)
    house.at(received).do("receive_corporate_event", announcement=event)
    first = min(house.at("2025-06-09 10:00").rows("netting"), key=lambda r: r["instructed_at"])
    assert (first["payment"], first["net"]) == (f"{payment}/AAA/house/EUR", -25_000)
    assert house.refused("receive_corporate_event", announcement=event) == "unknown_command"


def test_a_coupon_goes_net_of_tax_to_whoever_held_on_the_record_date(house, bond):
    client = house.client("AAA/client/FUND")
    house.lodge("BBB/house", f"1_000_000 {bond}", method="pledge")
    event = announce(house, bond, withholding="0.26375")
    house.at("23:59:59").transfer(HOUSE, client, f"400_000 {bond}")
    house.at("2025-06-03 00:00").transfer(HOUSE, client, f"600_000 {bond}")
    assert house.at("12:00").rows("obligations") == []
    house.do("receive_corporate_event", announcement=event)
    owed = house.table("obligations", "account amount")
    assert owed == [(HOUSE, Decimal("-11043.75")), (client, Decimal("-7362.50"))]
    house.at("15:25").pay()
    assert {row["balance"] for row in house.rows("balances", asset="EUR")} == {0}


def test_proceeds_neither_come_before_the_record_date_nor_are_announced_after_it(house, bond):
    event = announce(house, bond, record_date="2025-06-03")
    assert house.refused("receive_corporate_event", announcement=event) == "wrong_state"
    terms = {"isin": bond, "kind": "coupon", "per_100": 1, "record_date": "2025-06-01"}
    assert house.refused("announce_corporate_event", **terms) == "deadline_missed"


@pytest.mark.parametrize(("clock", "day"), [("15:59:59", 3), ("16:00", 4)])
@pytest.mark.parametrize("kind", ["right", "share_dividend"])
def test_rights_and_shares_go_to_the_members_depository(house, bond, kind, clock, day):
    event = announce(house, bond, kind, "10", delivers="DE0001102580")
    house.at(f"2025-06-03 {clock}").do("receive_corporate_event", announcement=event)
    entitled = house.table("entitlements", "asset net remitted")
    assert entitled == [("DE0001102580", 100_000, date(2025, 6, day))]
    assert (house.rows("obligations"), len(house.rows("collateral"))) == ([], 1)


def test_a_redemption_pays_cash_and_ends_the_holding_and_its_return(house):
    gilt = house.bond("GB", "GBP")
    house.lodge(HOUSE, f"1_000_000 {gilt}")
    asked = house.request_return(HOUSE, f"1000 {gilt}").id
    event = announce(house, gilt, "redemption", "100")
    house.at("2025-06-03 11:00").do("receive_corporate_event", announcement=event)
    paid = house.at("16:00").table("netting", "slot currency net")
    assert (paid, house.rows("collateral")) == ([("remittance", "GBP", -1_000_000)], [])
    assert house.row("instructions", instruction=asked)["status"] == "void"


def test_proceeds_are_set_off_against_a_failed_call(house, bond):
    event = announce(house, bond)
    house.at("2025-06-03 15:00").require(HOUSE, "990_000")
    house.at("15:56").do("receive_corporate_event", announcement=event)
    assert house.at("16:00").row("netting", slot="remittance")["net"] == 10_000 - 25_000


@pytest.mark.parametrize(
    ("cash", "rate", "slot", "net"),
    [
        ("1_000_000 EUR", "0.02", "post_initial", "-1611.11"),  # 29 days of 55.55..., on 360
        ("1_000_000 GBP", "0.02", "post_initial", "-1589.04"),  # on 365
        ("1_000_000 EUR", "-0.005", "initial", "402.78"),
    ],
)
def test_interest_accrues_daily_and_is_paid_on_the_third_day(house, cash, rate, slot, net):
    house.lodge(HOUSE, cash)
    house.do("set_interest_rate", currency=cash[-3:], rate=rate)
    assert house.at("2025-06-30 23:59:59").rows("obligations") == []
    assert house.at("2025-07-02 23:59:59").rows("netting") == []
    paid = house.at("2025-07-03 09:30").table("netting", "slot currency net")
    assert paid == [(slot, cash[-3:], Decimal(net))]


def test_interest_follows_the_rate_the_spread_and_cash_not_yet_paid_back(house):
    house.at("2025-06-26 10:00").lodge(HOUSE, "360_000")
    house.do("set_parameters", values={"interest_spread": "0.01"})
    house.do("set_interest_rate", currency="EUR", rate="0.03", effective="2025-06-27")
    house.do("set_interest_rate", currency="EUR", rate="0.05", effective="2025-06-30")
    house.at("2025-06-27 17:00").request_return(HOUSE, "180_000")
    house.at("2025-06-30 09:30").pay()
    house.at("2025-07-01 00:00")
    assert house.row("obligations", kind="interest")["amount"] == -(3 * 20 + 20)


def test_nothing_accrues_without_a_rate_or_a_tariff(house, bond):
    house.lodge(HOUSE, "1_000_000")
    house.do("set_interest_rate", currency="USD", rate="0.04")
    assert house.at("2025-07-15 12:00").rows("accruals") == house.rows("obligations") == []


def test_fees_are_collected_in_euros_on_the_tenth_day(house, bond):
    for item, rate in (("custody", "0.0036"), ("membership", "500"), ("clearing", "4")):
        house.do("set_tariff", item=item, rate=rate)
    house.lodge("BBB/house", "1_000_000")
    product = house.at("12:00").product("CDX", currency="USD")
    house.trade(HOUSE, "BBB/house", "6_250_000", product)
    house.trade("BBB/house", HOUSE, "6_250_000", product)
    assert house.at("2025-07-14 07:59:59").rows("netting") == []
    custody = Decimal("9.80") * 29
    fees = [("AAA", 540 + custody), ("BBB", 540), ("CCC", 500), ("FFF", 500)]
    assert house.at("08:00").table("netting", "member net") == fees
    fee = {"account": HOUSE, "kind": "fee", "currency": "USD", "amount": 1}
    assert house.refused("book_cash_flow", **fee) == "ineligible"
