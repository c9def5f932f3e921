"""Intraday losses (FCM 2.1.8(a)) and the liquidity multiplier (2.1.10(a)). Margin is 2% here."""

from decimal import Decimal as D

import pytest

from forex_terms import deal, market, open_market
from swap_terms import euro_swap, flat_curve, fund, leg, ois, swap, trade

A, B, FUND, M = "AAA/house", "BBB/house", "AAA/swaps/FUND", 1_000_000
SWAP, EURO_SWAP = ois(end="2029-06-04"), euro_swap(end="2029-06-04")


def quote(fcm, value, currency="USD"):
    fcm.do("set_quote", product=fcm.row("products", currency=currency)["product"], value=value)


def added(fcm, source="intraday loss"):
    return dict(fcm.table("additions", "account amount", source=source))


def revalued(fcm):
    fcm.do("revalue_positions")
    return added(fcm)


def test_a_loss_is_called_in_the_day_and_settled_once_in_cash_the_next_morning(fcm):
    fcm.do("set_automatic_return", account=A)
    fund(fcm.at("2025-06-03 10:00"), amount=2 * M)
    trade(fcm, A, B, 100 * M, SWAP)
    quote(fcm, "-0.003")
    assert revalued(fcm.at("10:30")) == {A: 300_000}
    fcm.at("11:00")
    assert fcm.table("netting", "member net") == [("AAA", 300_000)]
    fcm.pay()
    assert fcm.request_return(A, "1").code == "insufficient_collateral"
    fcm.at("2025-06-04 08:00")
    assert added(fcm) == {}
    assert fcm.table("obligations", "kind amount", account=A, value_date="2025-06-04") == [
        ("npv_payment", 300_000),
        ("collateral_return", -300_000),
    ]
    fcm.pay()
    quote(fcm, "-0.001")
    assert revalued(fcm) == {B: 200_000}
    quote(fcm, "-0.003")
    assert revalued(fcm) == {}


def test_an_accounts_currencies_offset_and_its_clients_do_not(fcm):
    fund(fcm, A, B, fcm.client(FUND))
    trade(fcm, A, B, 100 * M, SWAP), trade(fcm, A, B, 100 * M, EURO_SWAP)
    trade(fcm, B, FUND, 100 * M, SWAP)
    quote(fcm, "-0.01"), quote(fcm, "0.002", "EUR")
    # A loses 1 million dollars and gains 200,000 euros, which are 250,000 dollars.
    assert revalued(fcm) == {A: 750_000, B: 250_000}
    assert fcm.table("revaluations", "currency owed", account=A) == [("EUR", -200_000), ("USD", M)]


def test_an_upfront_that_pays_for_a_trades_value_is_no_loss(fcm):
    fund(fcm)
    trade(fcm, A, B, 100 * M, SWAP, upfront=2 * M)
    quote(fcm, "0.02")
    assert revalued(fcm) == {}
    assert fcm.table("revaluations", "variation booked", account=B) == [(2 * M, -2 * M)]


def test_tomorrows_coupon_leaves_the_value_and_is_no_loss(fcm):
    fund(fcm)
    flat_curve(fcm, "0")
    term = "2025-03-06", "2025-06-04", "1T"
    trade(fcm, A, B, 100 * M, swap(leg(*term, rate="0.01"), leg(*term, rate="0.05")))
    assert revalued(fcm.at("2025-06-03 10:00")) == {}
    # 100 million at 4% for 90 days of 360
    assert fcm.table("revaluations", "variation flows", account=A) == [(M, -M)]


def test_a_forward_is_revalued_on_the_latest_curve(fcm):
    open_market(fcm)
    deal(fcm)
    market(fcm, "1250")
    assert revalued(fcm) == {A: 1_200_000}  # 10 million x (1400 / 1250 - 1)


def test_a_defaulters_client_ports_whole_despite_an_intraday_loss(fcm):
    fund(fcm, B, fcm.client(FUND), amount=3 * M)
    fcm.do("appoint_backup", account=FUND, backup=fcm.client("CCC/swaps/FUND"))
    trade(fcm, FUND, B, 100 * M, SWAP)
    quote(fcm, "-0.003")
    revalued(fcm)
    fcm.do("declare_default", member="AAA", reason="missed a call", decided_by="the board")
    assert fcm.held("CCC/swaps/FUND") == 3 * M
    assert revalued(fcm) == {"CCC/swaps/FUND": 300_000}


def test_revaluation_needs_a_position_and_a_day_that_has_not_closed(fcm):
    assert fcm.refused("revalue_positions") == "wrong_state"
    fund(fcm), trade(fcm, A, B, M, SWAP)
    fcm.at("23:29:59").do("revalue_positions")
    for when in ("23:30", "2025-06-07 10:00"):
        assert fcm.at(when).refused("revalue_positions") == "outside_hours"


BANDS = [
    {"above": 3 * M, "multiplier": "1.1"},
    {"above": 10 * M, "multiplier": "1.5"},
    {"above": M, "multiplier": "1.4", "currency": "EUR"},
]


@pytest.mark.parametrize(
    ("dollars", "euros", "addition"),
    [
        (150, 0, None),  # A loss of 3 million is not above the band.
        (200, 0, 400_000),
        (600, 0, 6 * M),
        (0, 80, 800_000),  # 2 million dollars of margin
        (100, 80, 800_000),  # The euros' 40% of 2 million, not 10% of 4 million
        (400, 80, M),  # 10% of 10 million
    ],
)
def test_the_liquidity_multiplier_follows_the_worst_case_loss(fcm, dollars, euros, addition):
    fund(fcm)
    fcm.do("set_parameters", values={"liquidity_bands": BANDS})
    for millions, contract in ((dollars, SWAP), (euros, EURO_SWAP)):
        if millions:
            trade(fcm, A, B, millions * M, contract)
    assert added(fcm.at("23:31"), "liquidity multiplier").get(A) == addition


def test_the_multiplier_takes_the_worst_scenario_and_each_client_alone(fcm):
    fund(fcm, B, fcm.client(FUND), other := fcm.client("AAA/swaps/OTHER"))
    values = {"liquidity_bands": BANDS, "scenario_count": 4, "margin_confidence": "0.5"}
    fcm.do("set_parameters", values=values)
    trade(fcm, FUND, B, 100 * M, SWAP), trade(fcm, other, B, 50 * M, SWAP)
    losses = ["0.04", "0.01", "0", "0"]
    fcm.do("set_scenarios", product=fcm.row("products")["product"], losses=losses)
    # The worst loses 4 million, and margin is the mean of the worst two.
    assert added(fcm.at("23:31"), "liquidity multiplier") == {FUND: D(250_000)}
    fcm.do("set_parameters", values={"liquidity_bands": []})
    assert added(fcm.at("2025-06-03 23:31"), "liquidity multiplier") == {}
    bad = {"liquidity_bands": [{"above": 0, "multiplier": "0.9"}]}
    assert "multiplier" in fcm.send("set_parameters", values=bad).message
