"""Variation margin, price alignment, coupons and maturity.

At a spread equal to the coupon a CDS is worth exactly minus its accrued coupon, which gives
figures that need no model: 100 euros a day on 3.6m at 1%. 2 June is day 75 of its period.
"""

from datetime import date

import pytest

from floor import AAA, BBB, CCC, FFF, D, clean_upfront
from story import ITRAXX


def test_variation_margin_is_the_change_in_value_and_is_paid_next_morning(floor):
    floor.deal(AAA, FFF, "3_600_000", upfront="-7500")
    floor.quote(spread="0.01")
    floor.at("11:30").pay()
    floor.until("2025-06-04 10:00")
    assert floor.table("obligations", "kind amount payment", account=AAA)[1:] == [
        ("variation_margin", 7_500, "2025-06-03/initial/AAA/house/EUR"),
        ("variation_margin", 100, "2025-06-04/initial/AAA/house/EUR"),
    ]
    assert floor.owed(FFF, "npv_payment") == -7_600
    assert floor.row("products", product=ITRAXX)["flag"] == "stale_price"


@pytest.mark.parametrize("quote", [{"spread": "0.03"}, {"price": "91.0"}])
def test_the_value_is_the_clean_upfront_less_the_accrued_coupon(floor, quote):
    floor.deal(AAA, BBB, "3_600_000")
    floor.quote(**quote)
    clean = clean_upfront(0.03, date(2025, 6, 2)) if "spread" in quote else 0.09
    value = floor.at("23:59").row("marks", account=AAA)["value"]
    assert float(value) == pytest.approx(3_600_000 * clean - 7_500, rel=2e-3)


def test_nothing_is_marked_until_the_product_has_a_price(floor):
    floor.deal(AAA, BBB, "1_000_000")
    floor.at("2025-06-03 10:00")
    assert (floor.rows("obligations"), floor.row("products")["flag"]) == ([], "missing_price")
    floor.quote(value="0.02")
    assert floor.at("23:59").owed(AAA) == -20_000


def test_the_houses_own_value_comes_before_a_spread_of_the_same_day(floor):
    floor.deal(AAA, BBB, "3_600_000")
    floor.quote(value="0.02")
    floor.quote(spread="0.01")
    assert floor.at("2025-06-03 10:00").owed(AAA) == -72_000
    floor.quote(spread="0.01")
    assert floor.at("23:59").owed(AAA) == 7_600


def test_rounding_goes_to_the_houses_own_account(floor):
    floor.deal(AAA, BBB, "1_000_000")
    floor.deal(AAA, CCC, "1_000_000")
    floor.quote(value="0.000000006")
    floor.at("23:59")
    assert [floor.owed(each) for each in (AAA, BBB, CCC)] == [D("-0.01"), D("0.01"), D("0.01")]
    assert floor.row("balances", account="clearing/own", book="rounding")["credits"] == D("0.01")


def test_whoever_holds_variation_margin_pays_the_overnight_rate_on_it(floor):
    """100,000 is paid on Tuesday. It bears 10 a night at 3.6%, and 30 over the weekend."""
    floor.do("set_interest_rate", currency="EUR", rate="0.036")
    floor.deal(AAA, BBB, "10_000_000")
    floor.quote(value="0.01")
    floor.until("2025-06-09 10:00")
    rows = floor.rows("obligations", account=AAA, kind="price_alignment")
    assert [(r["value_date"].day, r["amount"]) for r in rows] == [
        (4, 10),
        (5, 10),
        (6, 10),
        (9, 30),
    ]
    assert floor.owed(BBB, "price_alignment") == -60


@pytest.mark.parametrize(
    ("before", "last", "paid", "days"),
    [("06-18", "06-19", "06-20", 92), ("09-19", "09-22", "09-22", 94)],
    ids=["on a Friday", "moved to a Monday"],
)
def test_a_coupon_nets_with_the_variation_margin_that_releases_it(floor, before, last, paid, days):
    floor.at(f"2025-{before} 19:00").deal(AAA, BBB, "3_600_000")
    floor.quote(spread="0.01")
    floor.at(f"2025-{last} 10:00").deal(CCC, BBB, "3_600_000")
    floor.at(f"2025-{paid} 23:00")
    coupon = floor.row("obligations", account=AAA, kind="coupon")
    assert (coupon["amount"], str(coupon["value_date"])) == (100 * days, f"2025-{paid}")
    assert floor.owed(CCC, "coupon") == 0
    # Through the eve of the coupon the buyer has paid for the whole period, once. Friday's
    # value lacks the weekend's two days of carry, which Monday's close catches up.
    assert floor.owed(AAA) == 100 * days - (200 if paid == "09-22" else 0)


def test_a_trade_moved_on_the_eve_of_a_coupon_is_not_paid_for_twice(floor):
    floor.at("2025-06-18 10:00").deal(AAA, BBB, "3_600_000")
    floor.quote(spread="0.01")
    floor.at("2025-06-19 10:00").do("transfer_trades", from_=AAA, to=CCC)
    floor.at("23:59")
    assert (floor.owed(AAA), floor.owed(CCC)) == (9_100, 100)


@pytest.mark.parametrize(("year", "days"), [(2025, 93), (2026, 93)], ids=["Friday", "Saturday"])
def test_at_maturity_the_last_coupon_is_all_that_has_been_paid(floor, year, days):
    product = floor.single(maturity=f"{year}-06-20")
    floor.at(f"{year}-06-16 10:00").deal(AAA, BBB, "3_600_000", product)
    floor.quote(product, spread="0.05")
    assert floor.until(f"{year}-06-20 10:00").trade(AAA, BBB, "1", product).outcome == "rejected"
    floor.until(f"{year}-06-24 10:00")
    assert (floor.owed(AAA, "coupon"), floor.owed(AAA)) == (100 * days, 100 * days)
    assert floor.row("trades", account=AAA)["status"] == "matured"
    assert (floor.requirement(AAA), floor.rows("variation")) == (0, [])


def test_conversion_to_stm_keeps_the_trades_and_cannot_be_undone(floor):
    floor.deal(AAA, BBB, "1_000_000")
    floor.quote(value="0.01")
    floor.do("convert_to_stm", account=AAA, effective="2025-06-04")
    floor.until("2025-06-04 10:00").quote(value="0.015")
    floor.at("23:59")
    assert floor.table("obligations", "kind amount", account=AAA) == [
        ("variation_margin", -10_000), ("npv_payment", -5_000),
    ]  # fmt: skip
    books = dict(floor.table("balances", "book balance", account="clearing/AAA/house"))
    assert (books["variation_margin"], abs(books["npv_payment"])) == (0, 15_000)
    assert floor.ids(AAA) == ["T1"]
    assert floor.refused("convert_to_stm", account=AAA) == "wrong_state"


def test_conversion_is_refused_while_an_earlier_debt_is_unpaid(floor):
    floor.deal(AAA, BBB, "1_000_000")
    floor.quote(value="0.01")
    floor.do("convert_to_stm", account=BBB, effective="2025-06-04")
    floor.at("2025-06-04 10:00").quote(value="0.015")
    assert floor.at("23:59").owed(BBB, "npv_payment") == 0
    floor.do("convert_to_stm", account=BBB)
