"""The fund is sized on the journal's named stress scenarios, and on margin only without any."""

from datetime import date
from decimal import Decimal as D
from math import exp

import pytest

from floor import AAA, BBB, CCC, FFF, clean_upfront
from forex_terms import deal, open_market
from fund_story import M
from story import ITRAXX
from swap_terms import flat_curve, fund, leg, swap, trade


def sized(house, **terms):
    house.do("set_fund_terms", terms={"floor": 0, "cap": 1000 * M, "lookback_days": 1, **terms})
    house.do("determine_contributions")
    return house.rows("fund_notices", notice="size")[-1]


def scenario(house, name, **moves):
    house.do("set_stress_scenario", name=name, scenario=moves)


def loss(house, member):
    return float(house.row("default_fund", member=member)["stress_loss"])


def test_the_fund_covers_the_two_that_lose_most_in_one_scenario(floor):
    """Margin is 2%. The largest buyer and the largest seller cannot both lose."""
    floor.deal(AAA, BBB, 100 * M)
    floor.deal(AAA, CCC, 50 * M)
    floor.deal(FFF, CCC, 10 * M)
    assert sized(floor)["amount"] == (150 + 100) * M * D("0.01")  # 1.5 times margin, less margin
    scenario(floor, "crunch", values={ITRAXX: "0.12"})
    scenario(floor, "rally", values={ITRAXX: "-0.1"}, description="Spreads collapse")
    notice = sized(floor)
    assert notice["amount"] == (100 + 60) * M * D("0.10")
    assert notice["figures"].endswith("in the scenario crunch")
    assert floor.table("stress_results", "scenario uncovered", member="AAA") == [
        ("crunch", 0), ("rally", 150 * M * D("0.08")),
    ]  # fmt: skip
    floor.do("set_stress_scenario", name="crunch")
    assert floor.table("stress_scenarios", "name moves") == [("rally", f"{ITRAXX} -0.1")]
    assert sized(floor)["amount"] == (150 + 10) * M * D("0.08")
    assert floor.refused("set_stress_scenario", name="crunch") == "invalid"


def test_credit_is_valued_anew_and_what_has_no_quote_falls_back_on_its_margin(floor):
    floor.quote(spread="0.01")
    floor.deal(AAA, BBB, 100 * M)
    floor.deal(CCC, FFF, 100 * M, floor.single())
    scenario(floor, "treble", spreads="2")
    sized(floor)
    widening = clean_upfront(0.03, date(2025, 6, 2)) - clean_upfront(0.01, date(2025, 6, 2))
    assert loss(floor, "BBB") == pytest.approx(100 * M * widening, rel=0.003)
    assert (loss(floor, "AAA"), loss(floor, "CCC")) == (0, 3 * M)


def test_a_forward_loses_what_the_currency_does(fcm):
    open_market(fcm)
    deal(fcm.at("09:00"))
    scenario(fcm, "won", fx={"KRW": "0.25"})
    sized(fcm)
    assert loss(fcm, "BBB") == pytest.approx(10 * M * (1 - 1400 / 1750), abs=0.02)


def test_a_swap_moves_with_the_shift_at_its_own_term(fcm):
    """Four years at 0% against 5%: one payment of a fifth of the notional, between two shifts."""
    flat_curve(fcm, "0.04")
    fund(fcm)
    dates = {"start": "2025-06-04", "end": "2029-06-04", "frequency": "1T", "day_count": "30/360"}
    floating = leg(**dates | {"day_count": "ACT/360"}, index="USD-SOFR-COMPOUND")
    assert (
        trade(fcm.at("09:00"), AAA, BBB, 100 * M, swap(leg(**dates, rate="0.05"), floating)).code
        is None
    )
    scenario(fcm, "steeper", rates={"USD": {"3Y": "0", "5Y": "0.0002"}})
    sized(fcm)
    years = (date(2029, 6, 4) - date(2025, 6, 2)).days / 365
    shift = 0.0002 * (years - 3) / 2
    assert loss(fcm, "BBB") == pytest.approx(120 * M * exp(-0.04 * years) * years * shift, rel=0.01)


def test_a_scenario_that_moves_nothing_or_names_no_product_is_refused(floor):
    with pytest.raises(Exception, match="moves nothing"):
        scenario(floor, "calm", spreads="0")
    moves = {"values": {"MISTYPED": "0.1"}}
    assert floor.refused("set_stress_scenario", name="x", scenario=moves) == "unknown_product"


@pytest.mark.parametrize("moves", [{"rates": {"UDS": {"2Y": "0.01"}}}, {"fx": {"KWR": "0.25"}}])
def test_a_mistyped_currency_cannot_shrink_the_fund(fcm, moves):
    """Without a scenario, each side's risk is half of its flat margin of 6%."""
    open_market(fcm)
    deal(fcm.at("09:00"))
    assert fcm.refused("set_stress_scenario", name="x", scenario=moves) == "invalid"
    assert sized(fcm)["amount"] == 2 * 10 * M * D("0.03")
