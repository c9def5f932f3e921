"""A trade registers the product that its terms describe."""

import json
from decimal import Decimal as D
from hashlib import sha256

import pytest

from swap_terms import euribor, euro_swap, flat_curve, fund, leg, ois, swap, trade

A, B = "AAA/house", "BBB/house"


def test_the_same_terms_are_one_product_however_they_are_spelt_and_from_either_side(fcm):
    fund(fcm)
    usual = ois("0.04")
    respelt = ois("0.0400", roll="4", adjust_payment={"centres": ["USNY", "USNY"]})
    respelt["pays"]["frequency"] = "12M"
    turned = swap(respelt["receives"], respelt["pays"])
    assert trade(fcm, A, B, 100_000_000, usual).outcome == "accepted"
    assert trade(fcm, A, B, 60_000_000, turned).outcome == "accepted"
    # Whoever holds such a product holds it under this name, so the digest may never change.
    plain = json.dumps(usual, sort_keys=True, separators=(",", ":")).replace("1Y", "12M")
    digest = sha256(plain.encode()).hexdigest()[:12]
    name = f"USD 20250604-20300604 4 v USD-SOFR-COMPOUND {digest}"
    assert fcm.table("products", "product family coupon") == [(name, "swap", D("0.04"))]
    fcm.do("compress", account=A)
    assert fcm.table("positions", "net trades", account=A) == [(40_000_000, 1)]


def test_any_other_term_makes_another_product(fcm):
    fund(fcm)
    for contract in (ois(), ois(payment_lag=2), ois(day_count="ACT/365.FIXED"), ois("0.04001")):
        trade(fcm, A, B, 1_000_000, contract)
    assert len(fcm.rows("positions", account=A)) == 4


def test_a_rejected_trade_registers_nothing(fcm):
    flat_curve(fcm, "0.04")
    assert trade(fcm, A, B, 1_000_000, ois()).code == "insufficient_collateral"
    assert fcm.rows("products") == fcm.rows("sensitivities") == []
    fund(fcm)
    assert trade(fcm, A, B, 1_000_000, ois()).outcome == "accepted"
    assert len(fcm.rows("products")) == len(fcm.rows("sensitivities")) == 1


@pytest.mark.parametrize(
    ("end", "margin"), [("2027-06-01", 10), ("2030-05-04", 20), ("2031-06-04", 40)]
)
def test_without_scenarios_margin_is_a_flat_rate_by_term(fcm, end, margin):
    fund(fcm)
    trade(fcm, A, B, 1000, ois(end=end))
    assert fcm.row("cover", account=A)["requirement"] == margin


def test_a_contract_can_be_registered_ahead_with_its_own_margin_rate(fcm):
    fund(fcm)
    fcm.do("register_product", contract=ois(), margin_rate="0.1")
    trade(fcm, A, B, 1000, ois())
    assert fcm.row("cover", account=A)["requirement"] == 100
    name = fcm.row("products")["product"]
    assert fcm.refused("register_product", product=name, contract=ois("0.05")) == "already_exists"


def test_what_is_not_eligible(fcm, house):
    fund(fcm)
    term = "2025-06-04", "2030-06-04"

    def inflation(frequency, **terms):
        linked = leg(*term, frequency, index="USA-CPI-U", inflation=terms)
        return swap(leg(*term, frequency, rate="0.02"), linked)

    for contract in (
        ois(end="2080-06-04"),
        ois(start="2020-06-01", end="2025-06-02"),
        ois() | {"currency": "KRW"},
        inflation("1T", floor="0"),
        inflation("1Y"),
    ):
        assert trade(fcm, A, B, 1000, contract).code == "ineligible"
    assert trade(fcm, A, B, 1000, inflation("1Y", bond="US91282CCM10")).outcome == "accepted"
    assert trade(house.at("10:00"), A, B, 1000, euro_swap()).code == "not_offered"


def test_a_swap_that_the_model_cannot_price_is_marked_and_valued_from_outside(fcm):
    fund(fcm)
    flat_curve(fcm, "0.04")
    contract = ois(index="USD-SOFR ICE Swap Rate")
    assert trade(fcm, A, B, 1_000_000, contract).code == "ineligible"
    fcm.do("register_product", product="ICE", contract=contract)
    trade(fcm, A, B, 1_000_000, contract)
    product = fcm.row("products")
    assert product["unpriced"] == "USD-SOFR ICE Swap Rate is not a known index of USD"
    fcm.at("2025-06-03 07:00")
    assert fcm.table("products", "value flag") == [(None, "missing_price")]
    fcm.do("set_quote", product=product["product"], value="0.002")
    fcm.at("2025-06-04 07:00")
    assert fcm.table("products", "valued_by flag") == [("supplied", "")]
    assert fcm.table("obligations", "kind amount", account=A) == [("npv_payment", -2000)]


def test_a_basis_swap_is_bought_by_the_payer_of_the_first_index(fcm):
    fund(fcm)
    term = "2025-06-04", "2027-06-04"
    trade(fcm, A, B, 5000, swap(euribor(*term, "6M"), euribor(*term, "3M", rate="0.001"), "EUR"))
    assert fcm.table("positions", "net", account=A) == [(-5000,)]
    assert fcm.row("products")["family"] == "basis_swap"
