"""Exercise and abandonment (CDS 5.19). Options expire on 4 June, day 77 of the coupon period."""

from datetime import date

import pytest

from floor import AAA, BBB, CCC, clean_upfront
from story import ITRAXX

EXPIRY = "2025-06-04 10:00"


def decide(floor, option, account=AAA, **fields):
    return floor.send("exercise_swaption", account=account, product=option, **fields).code


@pytest.fixture
def payer(floor):
    """AAA has bought 3.6m of a payer struck at the coupon."""
    option = floor.swaption()
    floor.deal(AAA, BBB, "3_600_000", option, upfront="900")
    return option


@pytest.mark.parametrize(
    ("kind", "spread", "side"), [("payer", "0.03", 1), ("receiver", "0.01", -1)]
)
def test_exercise_opens_the_index_at_the_strike(floor, kind, spread, side):
    option = floor.swaption(kind, "0.02")
    floor.deal(AAA, BBB, "3_600_000", option)
    floor.at(EXPIRY).quote(spread=spread)
    assert decide(floor, option) is None
    assert floor.open_trades(AAA, "product notional parents") == [(ITRAXX, side * 3.6e6, ("T1",))]
    cost = 3_600_000 * clean_upfront(0.02, date(2025, 6, 4)) - 7_700
    assert float(floor.owed(AAA, "exercise")) == pytest.approx(side * cost, rel=2e-3)
    assert floor.owed(BBB, "exercise") == -floor.owed(AAA, "exercise")


def test_a_part_is_assigned_along_the_announced_pairs_and_the_rest_lapses(floor, payer):
    floor.deal(AAA, CCC, "2_000_000", payer)
    floor.at(EXPIRY).quote(spread="0.02")
    pairs = floor.table("pairs", "counterparty notional", account=AAA)
    assert pairs == [("BBB", 3_600_000), ("CCC", 2_000_000)]
    assert decide(floor, payer, notional="4000000") is None
    assert decide(floor, payer, notional="1600000.01") == "unknown_trade"
    assert decide(floor, payer, BBB) == "unknown_trade"
    floor.at("19:30")
    assert floor.table("positions", "product net") == [(ITRAXX, n) for n in (4e6, -3.6e6, -4e5)]


def test_decisions_are_taken_on_the_day_from_ten_until_five(floor, payer):
    floor.quote(spread="0.02")
    for when, code in [
        ("03 12:00", "outside_hours"), ("04 09:59:59", "outside_hours"), ("04 10:00", None),
        ("04 17:00", None), ("04 17:00:01", "outside_hours"),
    ]:  # fmt: skip
        assert decide(floor.at(f"2025-06-{when}"), payer, notional="1000") == code, when


@pytest.mark.parametrize(("intent", "spread"), [("exercise", "0.0099"), ("abandon", "0.0101")])
def test_an_illogical_intent_is_not_registered_unless_forced(floor, payer, intent, spread):
    assert decide(floor.at(EXPIRY), payer, intent=intent) == "missing_price"
    floor.quote(spread=spread)
    assert decide(floor, payer, intent=intent) == "illogical"
    assert floor.rows("exercises") == []
    assert decide(floor, payer, intent=intent, force=True) is None
    assert floor.table("exercises", "intent forced") == [(intent, True)]
    assert floor.open_trades(BBB) == ([(ITRAXX, -3_600_000)] if intent == "exercise" else [])


def test_only_the_beneficiary_decides_and_keeps_that_right_while_it_holds_options(floor, payer):
    fund = floor.funded("AAA/client/FUND")
    floor.deal(fund, BBB, "1_000_000", payer)
    floor.do("delegate_exercise", account=fund, beneficiary="Fund desk")
    assert floor.refused("delegate_exercise", account=fund) == "wrong_state"
    assert decide(floor.at(EXPIRY), payer, fund, force=True) == "not_permitted"
    assert decide(floor, payer, fund, force=True, by="Fund desk") is None
    floor.do("delegate_exercise", account=fund)


def test_an_option_that_lapses_has_cost_its_premium_and_no_more(floor, payer):
    floor.quote(spread="0.01")
    floor.quote(payer, volatility="0.5")
    assert floor.at("2025-06-03 10:00").owed(AAA, "variation_margin") < 0
    assert floor.at("2025-06-05 10:00").owed(AAA) == floor.owed(AAA, "premium") == 900


def test_a_payer_is_worth_the_losses_on_names_that_have_defaulted(floor, payer):
    """A tenth of the index recovers 25, so the payer will collect 7.5% whatever else happens."""
    floor.auction(floor.credit_event(indices={ITRAXX: "0.1"}), "25")
    floor.quote(spread="0.01")
    floor.quote(payer, volatility="0.1")
    [(value,)] = floor.at("23:59").table("marks", "value", account=AAA)
    assert float(value) == pytest.approx(270_000, rel=2e-3)
    floor.at(EXPIRY).quote(spread="0.009")
    assert decide(floor, payer, intent="abandon") == "illogical"
    assert decide(floor, payer) is None
    assert floor.owed(AAA, "exercise") == -270_000 - 0.9 * 7_700


def test_exercise_delivers_a_name_that_a_restructuring_cut_from_the_index(floor, payer):
    floor.credit_event("restructuring", indices={ITRAXX: "0.1"})
    single = "ACME-EUR-100BP-2030-06-20"
    floor.at(EXPIRY).quote(spread="0.009")
    floor.quote(single, spread="0.05")
    assert decide(floor, payer) is None
    assert floor.open_trades(BBB) == [(ITRAXX, -3_600_000), (single, -360_000)]
    assert floor.owed(AAA, "exercise") == -7_700
