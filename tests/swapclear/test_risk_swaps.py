"""Discounting risk swaps and their auction (Schedule 2.1B). All rates are zero.

A dollar due in ten years loses ten times a rise in the discount rate. So does a dollar of a
ten-year swap that pays Fed Funds, so the account that is owed 50m gets such a swap on 50m.
"""

from datetime import date

import pytest

from forex_terms import cash
from fund_story import default
from swap_terms import flat_curve, fund, leg, swap, trade

A, B, C, F, M = "AAA/house", "BBB/house", "CCC/house", "FFF/house", 1_000_000
ONE, TWO, SALE = "AAA/swaps/ONE", "AAA/swaps/TWO", "risk-swaps/10Y"


def owe(house, creditor, debtor, millions):
    term = {"start": "2025-06-04", "end": "2035-06-04", "frequency": "1T", "day_count": "30/360"}
    contract = swap(leg(**term, rate="0"), leg(**term, rate="0.01"))
    upfront = round(millions * M)
    assert trade(house, creditor, debtor, 10 * upfront, contract, upfront=upfront).code is None


@pytest.fixture
def fcm(fcm):
    flat_curve(fcm, "0")
    flat_curve(fcm, "0", index="USD-FEDFUNDS")
    fund(fcm, A, B, C, fcm.client(ONE), fcm.client(TWO), amount=500 * M)
    fcm.at("09:00")
    owe(fcm, ONE, B, 30)
    owe(fcm, TWO, B, 10)
    owe(fcm, A, B, 10)
    return fcm


def held(house, column):
    product = house.row("risk_swap_pairs", bucket="10Y")[column]
    return {name: net / M for name, net in house.table("positions", "account net", product=product)}


def test_each_account_gets_back_its_risk_and_the_house_stays_flat(fcm):
    """CCC is below half a unit of 1.25m. BBB's 50.6m is rounded to 50m."""
    owe(fcm, C, B, 0.6)
    fcm.do("allot_risk_swaps", mids={"10Y": "0.0002"})
    assert held(fcm, "fed_funds") == {ONE: -30, TWO: -10, A: -10, B: 50}
    assert held(fcm, "sofr") == {ONE: 30, TWO: 10, A: 10, B: -50}
    sofr = fcm.row("risk_swap_pairs", bucket="10Y")["sofr"]
    assert float(fcm.row("products", product=sofr)["coupon"]) == -0.0002
    assert {bucket for (bucket,) in fcm.table("risk_swaps", "bucket")} == {"10Y"}
    assert fcm.refused("allot_risk_swaps") == fcm.refused("elect_cash_only", account=ONE)
    fcm.at("2025-06-03 07:00").ledger.verify()


@pytest.fixture
def offered(fcm):
    assert fcm.refused("elect_cash_only", account=A) == "ineligible"
    for client in (ONE, TWO):
        fcm.do("elect_cash_only", account=client)
    fcm.do("allot_risk_swaps", minutes=5)
    return fcm


def test_the_best_bidder_who_can_margin_them_takes_the_clients_swaps(offered):
    for account, price in ((B, -9000), (C, -8000), (F, 0)):
        offered.do("place_bid", auction=SALE, account=account, price=price)
    assert offered.refused("close_auction", auction=SALE) == "wrong_state"
    offered.at("09:05").do("close_auction", auction=SALE)
    assert held(offered, "fed_funds") == {A: -10, B: 50, C: -40}
    assert [cash(offered, each, "compensation") for each in (ONE, TWO, C)] == [-6000, -2000, 8000]
    assert offered.row("obligations", account=C)["value_date"] == date(2025, 6, 4)
    assert offered.table("risk_swaps", "status adjustment", account=ONE) == [("liquidated", -6000)]
    offered.at("2025-06-03 07:00").ledger.verify()


def test_with_no_bid_the_clients_get_their_swaps_after_all(offered):
    offered.at("09:05").do("close_auction", auction=SALE)
    assert held(offered, "fed_funds") == {ONE: -30, TWO: -10, A: -10, B: 50}


def test_a_member_that_defaults_meanwhile_gets_none_and_nor_do_those_who_faced_it(offered):
    default(offered)
    offered.do("close_auction", auction=SALE, cancel=True)
    assert held(offered, "fed_funds") == {}
    assert {status for (status,) in offered.table("risk_swaps", "status")} == {"lapsed"}
