"""A swap is refused unless the ledger can service it, or the operator does (FCM 2.1.3(g))."""

from datetime import date

import pytest

from swap_terms import flat_curve, fund, leg, ois, swap, trade

A, B, M = "AAA/house", "BBB/house", 1_000_000


def open_incidents(house):
    return house.table("incidents", "step subject", status="open")


@pytest.mark.parametrize("index", ["USD-BANANA", "GBP-SONIA"])
def test_a_dollar_swap_needs_a_dollar_index(fcm, index):
    fund(fcm)
    answer = trade(fcm, A, B, M, ois(index=index))
    assert (answer.code, "is not a known index of USD" in answer.message) == ("ineligible", True)
    assert fcm.rows("products") == []


@pytest.mark.parametrize("index", ["SGD-SORA", "ILS-SHIR"])
def test_singapore_dollars_and_shekels_clear(fcm, index):
    fund(fcm)
    fcm.do("set_prices", fx={"SGD": "1.3", "ILS": "3.5"})
    assert trade(fcm, A, B, M, ois(index=index) | {"currency": index[:3]}).outcome == "accepted"


def test_the_criteria_are_the_operator_s_to_change(fcm):
    fund(fcm)
    criterion = {"families": ["swap"], "indices": ["USD-SOFR"], "longest_months": 61}
    fcm.do("set_parameters", values={"product_criteria": [criterion]})
    assert trade(fcm, A, B, M, ois(end="2030-06-04")).outcome == "accepted"
    assert "may have 61 months" in trade(fcm, A, B, M, ois(end="2031-06-04")).message
    assert "among the product_criteria" in trade(fcm, A, B, M, ois(index="USD-FEDFUNDS")).message


def test_a_swap_without_a_value_is_an_incident_until_it_has_one(fcm):
    fund(fcm)
    trade(fcm, A, B, M, ois())
    fcm.at("2025-06-03 07:00")
    assert open_incidents(fcm) == [("value_product", fcm.row("products")["product"])]
    flat_curve(fcm, "0.04")
    assert open_incidents(fcm.at("2025-06-04 07:00")) == []


@pytest.mark.parametrize("is_late", [False, True])
def test_a_coupon_from_outside_is_paid_or_missed_aloud(fcm, is_late):
    fund(fcm)
    term = "2025-05-05", "2025-06-05", "1T"
    contract = swap(leg(*term, rate="0.04"), leg(*term, index="USD-CMS"))
    fcm.do("register_product", product="CMS", contract=contract)
    fcm.do("set_quote", product="CMS", value="0")
    assert trade(fcm, A, B, M, contract).outcome == "accepted"
    if is_late:
        assert open_incidents(fcm.at("2025-06-05 06:00")) == [("book_product_flows", "CMS")]
    fcm.do("set_coupon", product="CMS", due="2025-06-05", amount="0.0012")
    for row in fcm.rows("incidents", status="open"):
        fcm.do("retry_incident", incident=row["incident"])
    fcm.at("2025-06-09 07:00")
    assert fcm.table("obligations", "amount value_date", account=A, kind="coupon") == [
        (1200, date(2025, 6, 5))
    ]
    assert (open_incidents(fcm), fcm.rows("positions", net=M)) == ([], [])
