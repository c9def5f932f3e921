"""Initial margin from scenarios."""

from datetime import date

import pytest

from floor import AAA, ACME, BBB, CCC, clean_upfront
from story import ITRAXX

INDEX_LOSSES = ["0.05", "-0.04", "0.03", "-0.01"] + ["0"] * 6
NAME_LOSSES = ["0.04", "-0.05", "-0.02", "0.02"] + ["0"] * 6


@pytest.fixture
def floor(floor):
    """Ten scenarios, of which the worst two count."""
    floor.do("set_parameters", values={"scenario_count": 10, "margin_confidence": "0.8"})
    floor.do("set_scenarios", product=ITRAXX, losses=INDEX_LOSSES)
    floor.do("set_scenarios", product=floor.single(), losses=NAME_LOSSES)
    return floor


def test_margin_is_the_mean_of_the_worst_losses_of_the_whole_account(floor):
    floor.deal(AAA, BBB, "1_000_000")
    assert (floor.requirement(AAA), floor.requirement(BBB)) == (40_000, 25_000)
    floor.deal(CCC, AAA, "1_000_000", ACME)
    assert floor.requirement(AAA) == (50_000 + 10_000) / 2


def test_add_ons_and_products_without_scenarios_come_on_top(floor):
    floor.deal(BBB, AAA, "1_000_000")
    floor.deal(AAA, BBB, "500_000", floor.product("FLAT"))
    charges = {"margin_multiplier": "1.2", "liquidity_charge": "0.001", "short_charge": "0.003"}
    floor.do("set_parameters", values=charges)
    assert floor.requirement(AAA) == 30_000 + 1_000 + 3_000 + 10_000
    assert floor.requirement(BBB) == 48_000 + 1_000 + 10_000


def test_losses_in_another_currency_follow_its_rate(floor):
    product = floor.product("CDX", currency="USD")
    floor.do("set_scenarios", product=product, losses=INDEX_LOSSES)
    floor.deal(AAA, BBB, "1_000_000", product)
    assert floor.requirement(AAA) == 32_000
    floor.do("set_prices", fx={"USD": "1.6"})
    assert floor.requirement(AAA) == 25_000


@pytest.mark.parametrize(("structure", "margin"), [("net_omnibus", 0), ("gross_omnibus", 65_000)])
def test_only_a_net_omnibus_sets_one_client_against_another(floor, structure, margin):
    pool = floor.funded("AAA/client/POOL", structure=structure)
    floor.deal(floor.client(f"{pool}/ONE"), floor.client(f"{pool}/TWO"), "1_000_000")
    assert floor.requirement(pool) == margin


def test_a_history_gives_scenarios_when_the_house_supplies_none(floor):
    """Unfiltered, the seller's two worst days are the spread rising by a half and by a fifth."""
    floor.do("set_parameters", values={"scenario_horizon_days": 1, "scenario_decay": "1"})
    levels = ["0.01", "0.015", "0.01", "0.012"] + ["0.01"] * 7
    floor.do("load_price_history", product=ITRAXX, last="2025-06-02", levels=levels)
    floor.deal(AAA, BBB, "1_000_000")
    assert floor.requirement(BBB) == 25_000
    floor.do("set_scenarios", product=ITRAXX, losses=[])
    losses = [1e6 * clean_upfront(spread, date(2025, 6, 2)) for spread in (0.015, 0.012)]
    assert float(floor.requirement(BBB)) == pytest.approx(sum(losses) / 2, rel=2e-3)


def test_clients_of_a_net_account_and_branches_are_told_what_they_would_need_alone(floor):
    pool = floor.funded("AAA/client/POOL", structure="net_omnibus")
    one, other = (floor.client(f"{pool}/{name}") for name in "XY")
    floor.deal(one, BBB, "5_000_000", buyer_branch="ROME")
    floor.deal(BBB, one, "1_000_000", seller_branch="OSLO")
    floor.deal(BBB, other, "3_000_000")
    assert (
        floor.at("19:45").row("cover", account=pool)["requirement"] == 40_000
    )  # 4% if long, 2.5% if short
    *_, section = floor.ledger.report("margin", member="AAA").sections
    assert [(row["account"], row["branch"], row["margin"]) for row in section.rows] == [
        (one, None, 160_000),
        (one, "OSLO", 25_000),
        (one, "ROME", 200_000),
        (other, None, 75_000),
    ]
