"""Margin, its add-ons, the excess buffer and intraday calls (FCM 2.2.13-2.2.19)."""

import math
from decimal import Decimal as D

import pytest

from forex_terms import A, B, C, deal, market, ndf, ndo, open_market, swings

LATER = ndf(valuation="2025-07-08", settlement="2025-07-10")


def requirement(house, account=A):
    return house.row("cover", account=account)["requirement"]


def called(house, slot, account=A):
    rows = house.rows("obligations", account=account, kind="margin_call")
    return sum(
        row["amount"] for row in rows if f"{house.now:%Y-%m-%d}/{slot}/" in str(row["payment"])
    )


def test_margin_is_the_worse_scenario_and_tenors_offset(fcm):
    open_market(fcm)
    swings(fcm)
    deal(fcm)
    assert requirement(fcm) == 100_000  # 1% of a delta of 10 million
    deal(fcm, C, A, 4_000_000, LATER)
    assert requirement(fcm) == 60_000


def test_an_option_is_valued_anew_in_each_scenario(fcm):
    open_market(fcm)
    swings(fcm, "0.05")
    market(fcm, volatility="0")
    deal(fcm, contract=ndo("call", "1410"))
    fcm.at("23:50")
    # Out of the money it has no delta, and a rise of 5% costs its seller all the same.
    expected = 1e7 * (1 - 1410 / (1400 * math.exp(0.05)))
    assert float(requirement(fcm, B)) == pytest.approx(expected, abs=0.02)
    assert requirement(fcm) == 0


def test_add_ons_for_credit_sovereign_risk_and_concentration(fcm):
    fund = fcm.client("BBB/swaps/FUND")
    open_market(fcm, {A: 10**7, fund: 10**7})
    charges = {"sovereign_charge": "0.1", "liquidity_charge": "0.2", "effective": "2025-06-02"}
    fcm.do("set_currency_pair", currency="KRW", liquidity_threshold=10_000_000, **charges)
    fcm.do("set_forex_risk", member="AAA", credit_charge="0.5", risk_status=True, additional=7)
    deal(fcm, A, fund)
    fcm.do("run_margin")
    assert requirement(fcm) == 600_000 + 60_000 + 300_000 + 7
    deal(fcm, A, fund)
    fcm.do("run_margin")
    assert requirement(fcm) == 1_200_000 + 120_000 + 240_000 + 600_000 + 7
    assert requirement(fcm, fund) == 1_200_000 + 120_000


def test_completion_margin_covers_the_hedge_that_tomorrows_fixing_removes(fcm):
    open_market(fcm)
    swings(fcm)
    deal(fcm, contract=ndf(valuation="2025-06-04", settlement="2025-06-06"))
    deal(fcm, C, A, 10_000_000, LATER)
    fcm.at("23:50")
    assert requirement(fcm) == 0
    fcm.at("2025-06-03 07:30")
    assert (requirement(fcm), requirement(fcm, B)) == (100_000, 100_000)


def two_days(house, bought):
    """Margin opens at 600,000 on the second day, and rises by 6% of what is bought."""
    open_market(house, {A: 2_000_000, B: 10**8})
    deal(house, contract=LATER)
    house.at("2025-06-03 09:30")
    deal(house, notional=bought, contract=LATER)
    house.at("23:50")
    return house.rows("margin_runs", account=A)[-1]


@pytest.mark.parametrize(
    ("bought", "floor", "buffer"),
    [(1_000_000, 0, 66_000), (10_000_000, 0, 300_000), (1_000_000, 70_000, 70_000)],
    ids=["a tenth of 660,000", "capped at a quarter", "floored"],
)
def test_the_excess_buffer_follows_the_peak_rises_in_margin(fcm, bought, floor, buffer):
    fcm.do("set_parameters", values={"excess_buffer_floor": floor})
    run = two_days(fcm, bought)
    assert (run["run"], run["excess_buffer"]) == ("end_of_day", buffer)
    free = 2_000_000 - run["liabilities"] - buffer
    fcm.at("2025-06-04 07:00")
    assert fcm.request_return(A, free + D("0.01")).code == "insufficient_collateral"
    assert fcm.request_return(A, free).outcome == "accepted"


def test_only_a_member_with_tolerance_does_without_the_buffer(fcm):
    assert fcm.refused("elect_forex", member="AAA", excess_buffer=False) == "wrong_state"
    fcm.do("set_tolerance", member="AAA", limit=1)
    fcm.do("elect_forex", member="AAA", excess_buffer=False)
    assert two_days(fcm, 1_000_000)["excess_buffer"] == 0


def with_buffer(house):
    """Margin of 600,000 and a buffer of 100,000, both paid."""
    house.do("set_parameters", values={"excess_buffer_floor": 100_000})
    open_market(house, {A: 600_000, B: 10**8})
    deal(house, contract=LATER)
    house.at("2025-06-03 08:05").pay()
    assert (called(house, "morning"), house.held(A)) == (100_000, 700_000)


def test_new_trades_use_the_buffer_and_it_is_not_called_again_that_day(fcm):
    with_buffer(fcm)
    assert deal(fcm, notional=1_500_000, contract=LATER).outcome == "accepted"
    fcm.at("21:30")
    assert fcm.table("obligations", "amount", account=A, kind="margin_call") == [(100_000,)]


def test_an_intraday_call_is_the_shortfall_and_half_the_buffer(fcm):
    with_buffer(fcm)
    fcm.require(A, 130_000)
    fcm.at("11:00")
    run = fcm.rows("margin_runs", account=A)[-1]
    assert (run["run"], run["shortfall"], run["utilisation"]) == ("day", 30_000, D("1.0429"))
    assert called(fcm, "london") == 30_000 + 50_000


@pytest.mark.parametrize(("limit", "early"), [(80_001, False), (80_000, True)])
def test_tolerance_is_called_from_three_quarters_used_or_at_the_last_run(fcm, limit, early):
    open_market(fcm, {A: 540_000, B: 10**8})
    fcm.do("set_tolerance", member="AAA", limit=limit)
    deal(fcm.at("09:30"), contract=LATER)
    fcm.at("11:05").pay()
    assert called(fcm, "london") == (60_000 if early else 0)
    fcm.at("20:05")
    assert called(fcm, "new_york") == (0 if early else 60_000)


def test_runs_are_by_night_by_day_and_at_the_end_of_the_day(fcm):
    open_market(fcm)
    deal(fcm)
    fcm.do("run_margin")
    fcm.at("12:30").do("run_margin")
    fcm.at("23:50")
    runs = [run for (run,) in fcm.table("margin_runs", "run", account=A)]
    assert runs == ["night", "night", "day", "day", "day", "end_of_day"]


def test_suggested_trades_offset_opposite_deltas_of_those_who_take_part(fcm):
    open_market(fcm)
    swings(fcm)
    deal(fcm, A, C, 10_000_000, ndf("1330"))  # a delta of 9.5 million
    deal(fcm, C, B, 6_000_000)
    fcm.do("elect_forex", member="AAA", suggestions=True)
    assert fcm.refused("suggest_trades") == "nothing_to_compress"
    fcm.do("elect_forex", member="BBB", suggestions=True)
    fcm.do("suggest_trades")
    found = fcm.table("suggestions", "account rate notional margin_saved")
    assert found == [(A, 1400, -6_000_000, 60_000), (B, 1400, 6_000_000, 60_000)]
    deal(fcm, B, A, 6_000_000)
    assert (requirement(fcm), requirement(fcm, B)) == (35_000, 0)


def test_a_run_with_nothing_to_margin_says_so(fcm):
    assert fcm.send("run_margin").code == "wrong_state"
