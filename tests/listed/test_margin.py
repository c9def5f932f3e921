"""Scenario margin on listed contracts, and portfolio margining (FCM 2.3.5(a), 2.1.25)."""

import math
from statistics import NormalDist

import pytest

from listed_terms import A, B, C, bond_future, deal, gained, listing, nets, option, quote
from swap_terms import flat_curve, ois, trade

SWAPS, FUTURES = "AAA/swaps/FUND", "AAA/futures/FUND"
PERIOD = {"index": "USD-SOFR", "start": "2025-09-17", "end": "2025-12-17"}


@pytest.fixture
def rates(floor):
    """Dollar rates are zero, and the two scenarios move them up and down by 10 basis points."""
    values = {"scenario_count": 2, "scenario_horizon_days": 1, "scenario_decay": "1"}
    floor.do("set_parameters", values=values | {"margin_confidence": "0.5"})
    for currency in ("USD", "EUR"):
        flat_curve(floor, "0", currency)
        history = {"last": "2025-06-02", "years": [1], "rates": [[0], ["0.001"], [0]]}
        floor.do("load_curve_history", curve=currency, **history)
    listing(floor, "F", last_trading="2025-12-16", **PERIOD)
    return floor


def margin(house, account=A):
    return float(house.row("cover", account=account)["requirement"])


def hedged(house, swaps, futures, lots=100):
    """It pays fixed on 100 million for the future's own period, which 101 bought lots offset."""
    house.lodge(swaps, 10**6)
    trade(house, swaps, B, 100_000_000, ois("0", PERIOD["start"], PERIOD["end"]))
    deal(house, "F", lots, "100", futures, C)
    quote(house, "F", "100")


def test_a_rate_future_loses_25_dollars_a_basis_point(rates):
    deal(rates, "F", 100, "100")
    assert margin(rates) == pytest.approx(25_000 * 360 / 365, rel=1e-4)


def test_a_bond_future_moves_by_its_notional_bonds_duration(rates):
    name = bond_future(rates, "G", "german", "2025-09-08", coupon="0.06", years=10)
    deal(rates, name, 1, "160")
    # At zero rates each coupon is 6 and the bond 160, so time-weighted they are 6 x 55 + 1,000.
    assert margin(rates) == pytest.approx(1330 * 0.001 * 1000 * 1.25, rel=2e-3)


def test_an_option_is_valued_anew_at_its_implied_volatility(rates):
    deal(rates, option(rates, "O", "F", strike="100"), 100, "0.04")
    for product, price in (("F", "100"), ("O", "0.04")):
        quote(rates, product, price)
    rates.at("23:45")
    normal, deviation, move = NormalDist(), 0.04 * math.sqrt(2 * math.pi), 0.1 * 360 / 365
    up, down = (
        m * normal.cdf(m / deviation) + deviation * normal.pdf(m / deviation) for m in (move, -move)
    )
    assert margin(rates, B) == pytest.approx(250_000 * (up - 0.04), rel=1e-3)
    assert margin(rates, A) == pytest.approx(250_000 * (0.04 - down), rel=1e-3)


def test_a_house_accounts_futures_never_offset_its_swaps(rates):
    hedged(rates, A, A)
    assert margin(rates) == pytest.approx(1e5 * 91 / 365 + 25_000 * 360 / 365, rel=1e-3)


def elect(house, futures=FUTURES):
    return house.send("elect_portfolio_margining", account=SWAPS, futures=futures, consent="form 1")


def test_only_the_offsetting_lots_join_the_swaps_and_they_are_frozen_there(rates):
    hedged(rates, rates.client(SWAPS), rates.client(FUTURES), 150)
    assert elect(rates).outcome == "accepted"
    rates.at("23:40")
    moved = nets(rates, "F")[SWAPS]
    assert moved in (101, 102)
    assert (margin(rates, SWAPS) < 250, nets(rates, "F")[FUTURES]) == (True, 150 - moved)
    held = rates.row("trades", account=SWAPS, product="F", status="open")["trade"]
    assert rates.refused("transfer_trades", from_=SWAPS, to=B) == "frozen"
    assert rates.refused("give_up", account=SWAPS, trade=held, taker="BBB") == "wrong_state"
    [report] = rates.ledger.report("portfolio-margining", member="AAA").sections
    assert [row["lots"] for row in report.rows] == [moved]
    quote(rates.at("2025-06-03 09:00"), "F", "99.99")
    rates.at("2025-06-04 07:00")
    assert gained(rates, SWAPS) + gained(rates, FUTURES) == -150 * 25


def test_lots_go_back_when_they_no_longer_offset_or_the_client_opts_out(rates):
    hedged(rates, rates.client(SWAPS), rates.client(FUTURES))
    elect(rates)
    deal(rates.at("2025-06-03 09:00"), "F", 130, "100", C, FUTURES)
    assert nets(rates.at("23:40"), "F") == {FUTURES: -30, C: 30}
    deal(rates.at("2025-06-04 09:00"), "F", 50, "100", FUTURES, C)
    assert nets(rates.at("23:40"), "F") == {SWAPS: 20, C: -20}
    elect(rates, None)
    assert nets(rates, "F") == {FUTURES: 20, C: -20}
    assert elect(rates.at("2025-07-04 09:00")).code == "ineligible"
    assert elect(rates.at("2025-07-05 09:00")).outcome == "accepted"


def test_it_is_for_one_legal_entity_with_one_member(rates):
    rates.client(SWAPS)
    for other in (A, rates.client("AAA/futures/OTHER"), rates.client("BBB/futures/FUND")):
        assert elect(rates, other).code == "ineligible"
    assert elect(rates, rates.client(FUTURES, lei="NOVATE00000000000034")).code == "ineligible"
