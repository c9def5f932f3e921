"""End-of-day prices (CDS 5.18). 16:30 in London is 17:30 in Paris."""

import pytest

from floor import AAA, ACME, BBB, CCC, FFF, D
from story import ITRAXX


@pytest.fixture
def floor(floor):
    """AAA, BBB and CCC hold the index, and AAA and BBB a single name."""
    floor.do("set_parameters", values={"price_contribution": True})
    floor.deal(AAA, BBB, "3_600_000")
    floor.deal(AAA, CCC, "3_600_000")
    floor.deal(AAA, BBB, "3_600_000", floor.single())
    return floor


def give(floor, member, product=ITRAXX, **prices):
    return floor.send("contribute_price", member=member, product=product, **prices).code


def crossed(floor):
    """AAA bids above BBB's ask. The other four prices average 100 basis points."""
    floor.at("17:30")
    give(floor, "AAA", bid="0.0102", ask="0.0104")
    give(floor, "BBB", bid="0.0096", ask="0.0098")
    give(floor, "CCC", bid="0.0099", ask="0.0101")
    floor.at("17:36")


def test_the_list_comes_at_a_quarter_past_one_and_holds_open_positions(floor):
    assert floor.at("14:14:59").rows("contributions") == []
    assert floor.at("14:15").table("contributions", "member product") == [
        ("AAA", ACME), ("AAA", ITRAXX), ("BBB", ACME), ("BBB", ITRAXX), ("CCC", ITRAXX),
    ]  # fmt: skip
    assert give(floor.at("17:30"), "CCC", ACME, mid="0.01") == "not_permitted"


@pytest.mark.parametrize(("currency", "hour"), [("EUR", 17), ("USD", 22)])
def test_the_window_lasts_five_minutes_in_the_currencys_own_city(floor, currency, hour):
    product = floor.product("OTHER", currency=currency)
    floor.deal(AAA, BBB, "1_000_000", product)
    codes = [
        give(floor.at(f"{hour}:{clock}"), "AAA", product, mid="0.01")
        for clock in ("29:59", "30:00", "35:00", "35:01")
    ]
    assert codes == ["outside_hours", None, None, "outside_hours"]
    statuses = floor.table("contributions", "member status", product=product)
    assert statuses == [("AAA", "submitted"), ("BBB", "missed")]


def test_the_latest_price_counts_within_the_bid_ask_constraint(floor):
    floor.quote(spread="0.01")
    assert give(floor.at("17:30"), "AAA", mid="0.1") == "illogical"
    give(floor, "AAA", mid="0.011")
    give(floor, "AAA", bid="0.008", ask="0.012")
    [prices] = floor.table("contributions", "bid ask", member="AAA", product=ITRAXX)
    assert prices == (D("0.00975"), D("0.01025"))


def test_the_clearing_price_marks_the_night_and_a_later_composite_does_not(floor):
    crossed(floor)
    floor.quote(spread="0.02")
    assert floor.row("quotes", source="contributed")["level"] == D("0.01")
    assert floor.at("23:59").owed(CCC) == -7_500
    assert floor.rows("cross_trades") == []


def test_with_too_few_prices_an_index_keeps_its_composite_and_a_name_blends_it(floor):
    for product in (ITRAXX, ACME):
        floor.at("17:30").quote(product, spread="0.01")
        give(floor, "AAA", product, mid="0.012")
    assert floor.at("18:14:59").rows("quotes", source="fallback") == []
    fallbacks = floor.at("18:15").table("quotes", "product level", source="fallback")
    assert fallbacks == [(ACME, D("0.011"))]


def test_on_a_firm_day_crossed_prices_trade_halfway_by_the_next_evening(floor):
    floor.do("declare_firm_day")
    crossed(floor)
    assert floor.table("cross_trades", "member notional price upfront") == [
        ("AAA", 5_000_000, D("0.01"), D("-10416.67")),
        ("BBB", -5_000_000, D("0.01"), D("10416.67")),
    ]
    report = {"cross": f"2025-06-02/{ITRAXX}/1", "reference": "TRI-1"}
    floor.at("2025-06-03 19:29:59").do("report_cross_trade", member="AAA", **report)
    assert floor.at("19:30").refused("report_cross_trade", member="BBB", **report)
    assert floor.table("cross_trades", "status") == [("executed",), ("missed",)]


def test_a_firm_day_declared_between_the_two_windows_binds_each_currency_once(floor):
    dollars = floor.product("CDX", currency="USD")
    for seller in (BBB, CCC):
        floor.deal(AAA, seller, "1_000_000", dollars)
    crossed(floor)
    assert floor.rows("cross_trades") == []
    floor.at("17:40").do("declare_firm_day")
    euros = [("AAA", ITRAXX, D("0.01")), ("BBB", ITRAXX, D("0.01"))]
    assert floor.table("cross_trades", "member product price") == euros
    for member, mid in (("AAA", "0.02"), ("BBB", "0.022"), ("CCC", "0.018")):
        give(floor.at("22:30"), member, dollars, mid=mid)
    rows = floor.at("22:36").table("cross_trades", "member product price")
    # BBB bids 2.5% under its mid, and CCC asks 2.5% over its own.
    halfway = (D("0.02145") + D("0.01845")) / 2
    assert sorted(rows) == sorted([*euros, ("BBB", "CDX", halfway), ("CCC", "CDX", halfway)])


def test_the_last_day_of_a_quarter_is_firm_by_itself(floor):
    assert floor.at("2025-06-30 10:00").refused("declare_firm_day") == "wrong_state"
    crossed(floor)
    assert len(floor.rows("cross_trades")) == 2


def test_a_swaption_crosses_with_its_delta_hedge(floor):
    """A payer far in the money moves as the index does, so its buyer sells about as much."""
    option = floor.swaption(strike="0.002")
    floor.deal(AAA, BBB, "1_000_000", option)
    floor.deal(AAA, CCC, "1_000_000", option)
    floor.quote(spread="0.01")
    floor.quote(option, volatility="0.3")
    floor.do("declare_firm_day")
    for member, mid in (("AAA", "0.044"), ("BBB", "0.036"), ("CCC", "0.04")):
        give(floor.at("17:30"), member, option, mid=mid)
    cross = floor.at("17:36").row("cross_trades", member="AAA")
    assert cross["upfront"] == 5_000_000 * (D("0.0429") + D("0.0369")) / 2
    assert float(cross["hedge"]) == pytest.approx(-5_000_000, rel=0.01)


def test_a_select_member_contributes_only_by_choice(floor):
    floor.do("set_product_families", member="CCC", families=["cds_index"])
    assert floor.at("15:00").rows("contributions", member="CCC") == []
    floor.do("set_price_participation", member="CCC", participates=True)
    assert len(floor.at("2025-06-03 15:00").rows("contributions", member="CCC")) == 1


def test_a_delegate_prices_for_its_member_and_a_miss_counts_against_both(floor):
    floor.do("appoint_price_delegate", member="BBB", delegate=FFF[:3])
    assert floor.refused("appoint_price_delegate", member="FFF", delegate="AAA") == "invalid"
    assert give(floor.at("17:30"), "BBB", mid="0.01") == "not_permitted"
    assert give(floor, "FFF", mid="0.01") is None
    floor.at("17:36")
    assert floor.table("contributions", "product status delegate", member="BBB") == [
        (ACME, "missed", "FFF"), (ITRAXX, "delegated", "FFF"),
    ]  # fmt: skip
    assert floor.table("contributions", "status", member="FFF") == [("missed",), ("submitted",)]
