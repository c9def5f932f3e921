"""Seniority, restructuring clause and series: which contracts an event or a message means."""

import pytest

from floor import AAA, BBB, CCC, D
from story import ITRAXX

TERMS = {"currency": "EUR", "maturity": "2030-06-20"}


def single(floor, name, **terms):
    floor.product(name, family="cds_single_name", entity="Acme", **terms)
    return name


def cleared_as(floor, family="cds_single_name", names=("Acme",), **terms):
    """The product in which a message with these terms is novated, or why it is not."""
    before = {row["trade"] for row in floor.rows("trades")}
    terms = {"family": family, "names": names, **TERMS, **terms}
    trade = {"buyer": AAA, "seller": BBB, "notional": "1000", "product": "fpml", "terms": terms}
    if (answer := floor.send("submit_trade", **trade)).code:
        return answer.code
    return next(row["product"] for row in floor.rows("trades") if row["trade"] not in before)


def test_each_rank_settles_at_its_own_auction(floor):
    floor.deal(AAA, BBB, "1_000_000", single(floor, "A1"))
    floor.deal(AAA, CCC, "1_000_000", single(floor, "A2", seniority="subordinated"))
    junior = floor.credit_event(seniority="subordinated")
    again = {"entity": "Acme", "event": "bankruptcy", "determined": "2025-06-02"}
    assert floor.refused("declare_credit_event", **again) == "already_exists"
    senior = floor.credit_event(seniority="senior")
    floor.auction(junior, "5")
    assert [floor.owed(each, "credit_event") for each in (BBB, CCC)] == [0, 950_000]
    floor.auction(senior, "70")
    assert [floor.owed(each, "credit_event") for each in (BBB, CCC)] == [300_000, 950_000]


def test_a_restructuring_passes_over_contracts_without_the_clause(floor):
    floor.deal(AAA, BBB, "1_000_000", single(floor, "A1", restructuring="XR"))
    floor.product("CDX", restructuring="XR")
    terms = {"entity": "Acme", "event": "restructuring", "determined": "2025-06-02"}
    terms |= {"indices": {"CDX": "0.008"}}
    assert floor.refused("declare_credit_event", **terms) == "unknown_product"
    floor.deal(AAA, CCC, "1_000_000", single(floor, "A2", restructuring="MM"))
    event = floor.credit_event("restructuring", indices={"CDX": "0.008"})
    assert floor.row("credit_events")["weights"].keys() == {"A2"}
    assert floor.row("products", product="CDX")["factor"] == 1
    trigger = {"credit_event": event, "account": AAA, "product": "A1"}
    assert floor.refused("trigger_restructuring", **trigger) == "invalid"
    floor.auction(event, "90")
    floor.auction(floor.credit_event(), "40")
    assert floor.owed(BBB, "credit_event") == 600_000


def test_a_name_cut_from_an_index_keeps_its_rank_and_clause(floor):
    single(floor, "A1")
    floor.product("FIN", seniority="subordinated", restructuring="MM")
    floor.deal(AAA, BBB, "3_000_000", "FIN")
    floor.credit_event("restructuring", seniority="subordinated", indices={"FIN": "0.04"})
    cut = "ACME-EUR-100BP-2030-06-20-SUB-MM"
    assert floor.open_trades(AAA) == [("FIN", 3_000_000), (cut, 120_000)]
    assert floor.row("credit_events")["weights"].keys() == {cut}


def test_a_name_leaves_every_maturity_of_its_series_and_no_other_series(floor):
    floor.product("M5", entity="Main", series=43, version=1)
    floor.product("M10", entity="Main", series=43, version=1, maturity="2035-06-20")
    floor.product("OLD", entity="Main", series=33, version=1)
    floor.auction(floor.credit_event(indices={"M5": "0.008"}), "25")
    assert floor.table("products", "product factor version", entity="Main") == [
        ("M10", D("0.992"), 2), ("M5", D("0.992"), 2), ("OLD", 1, 1),
    ]  # fmt: skip
    index = {"family": "cds_index", "names": ["Main"]}
    assert cleared_as(floor, **index, series=33) == "OLD"
    assert cleared_as(floor, **index, series=43, version=2) == "M5"
    assert cleared_as(floor, **index, series=43, version=1) == "ineligible"
    assert cleared_as(floor, **index) == "ineligible"


@pytest.mark.parametrize(("series", "found"), [(43, ITRAXX), (33, "ineligible")])
def test_an_index_registered_without_a_series_has_that_of_its_name(floor, series, found):
    assert cleared_as(floor, "cds_index", ["iTraxx Europe"], series=series) == found


def test_a_message_finds_its_rank_and_clause(floor):
    single(floor, "A2", seniority="subordinated", reference_obligation="XS0000000009")
    assert cleared_as(floor) == "ineligible"
    single(floor, "A1", restructuring="MM")
    assert cleared_as(floor) == cleared_as(floor, restructuring="applies") == "A1"
    assert cleared_as(floor, seniority="subordinated") == "A2"
    assert cleared_as(floor, reference_obligation="XS0000000009") == "A2"
    assert cleared_as(floor, reference_obligation="DE0001102580") == "ineligible"
    assert cleared_as(floor, seniority="senior", restructuring="XR") == "ineligible"
    assert cleared_as(floor, seniority="senior_non_preferred") == "ineligible"


def test_a_term_can_be_added_and_not_changed(floor):
    single(floor, "A1")
    single(floor, "A1", restructuring="XR")
    single(floor, "A1")
    assert floor.row("products", product="A1")["restructuring"] == "XR"
    other = {"family": "cds_single_name", "coupon": "0.01", "margin_rate": "0", **TERMS}
    refusal = floor.refused("register_product", product="A1", restructuring="MM", **other)
    assert refusal == "already_exists"
