"""Compression (CDS 5.5)."""

import pytest

from floor import AAA, ACME, BBB, CCC
from story import ITRAXX


def three_trades(floor, account=AAA):
    floor.deal(account, BBB, "5_000_000", buyer_desk="A")
    floor.deal(BBB, account, "7_000_000", seller_desk="A")
    floor.deal(account, CCC, "1_000_000", buyer_desk="B")


def test_the_net_remains_and_margin_does_not_move(floor):
    three_trades(floor)
    floor.do("compress", account=AAA)
    assert floor.open_trades(AAA, "notional parents") == [(-1_000_000, ("T1", "T4", "T5"))]
    assert floor.requirement(AAA) == 20_000
    assert len(floor.open_trades(BBB)) == 2


def test_an_equal_and_opposite_trade_leaves_nothing(floor):
    floor.deal(AAA, BBB, "5_000_000")
    floor.deal(BBB, AAA, "5_000_000")
    floor.do("compress", account=AAA)
    assert floor.rows("positions", account=AAA) == []


def test_an_order_lists_its_trades_and_defines_the_result(floor):
    three_trades(floor)
    order = {"account": AAA, "trades": ["T1", "T4"], "reference": "NET-1"}
    assert floor.refused("compress", **order, result="2000000") == "amount_mismatch"
    assert floor.refused("compress", **order, product=floor.single()) == "invalid"
    assert floor.refused("compress", account=AAA, trades=["T1", "T2"]) == "unknown_trade"
    floor.do("compress", **order, result="-2000000")
    assert floor.open_trades(AAA, "notional desk reference") == [
        (1_000_000, "B", None), (-2_000_000, "A", "NET-1"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("when", "code"),
    [
        ("09:14:59", "outside_hours"),
        ("09:15", None),
        ("19:30", None),
        ("19:30:01", "outside_hours"),
    ],
)
def test_orders_are_taken_from_a_quarter_past_nine(floor, when, code):
    three_trades(floor)
    assert floor.at(f"2025-06-03 {when}").send("compress", account=AAA).code == code


def test_an_unpaid_upfront_keeps_a_trade_out_until_the_bank_confirms(floor):
    floor.deal(AAA, BBB, "5_000_000", upfront="1000")
    floor.deal(BBB, AAA, "2_000_000")
    assert floor.at("11:30").refused("compress", account=AAA) == "nothing_to_compress"
    floor.at("2025-06-03 08:00").pay(member="AAA")
    floor.at("09:35")
    floor.do("compress", account=AAA)
    assert floor.refused("compress", account=BBB) == "nothing_to_compress"


def test_an_unpaid_upfront_follows_the_trade_into_another_account(floor):
    floor.deal(AAA, BBB, "5_000_000", upfront="1000", upfront_date="2025-06-04")
    floor.deal(BBB, CCC, "2_000_000")
    floor.do("transfer_trades", from_=AAA, to=CCC)
    assert floor.refused("compress", account=CCC) == "nothing_to_compress"
    floor.until("2025-06-04 10:00").do("compress", account=CCC)


def test_other_debts_block_nothing_whatever_they_refer_to(floor):
    product = floor.single("T1", entity="Other")
    three_trades(floor)
    floor.deal(AAA, BBB, "1_000_000", product)
    floor.auction(floor.credit_event(entity="Other"), "40")
    assert floor.rows("obligations", reference="T1", status="pending")
    floor.do("compress", account=AAA, trades=["T1", "T4"])


@pytest.mark.parametrize(("when", "first_day"), [("19:30:00", 3), ("19:30:01", 4)])
def test_an_election_holds_from_the_next_day_or_the_one_after(floor, when, first_day):
    three_trades(floor)
    floor.at(when).do("elect_compression", account=AAA, frequency="daily")
    assert len(floor.at(f"2025-06-0{first_day} 09:00").open_trades(AAA)) == 3
    assert len(floor.at("09:15").open_trades(AAA)) == 1


def test_an_election_holds_until_the_next_takes_effect(floor):
    floor.do("elect_compression", account=AAA, frequency="daily")
    three_trades(floor.at("2025-06-03 10:00"))
    floor.at("20:00").do("elect_compression", account=AAA, frequency="never")
    assert len(floor.at("2025-06-04 10:00").open_trades(AAA)) == 1
    three_trades(floor)
    assert len(floor.at("2025-06-05 10:00").open_trades(AAA)) == 4


def test_weekly_compression_is_on_wednesday_and_can_keep_desks_apart(floor):
    three_trades(floor)
    floor.do("elect_compression", account=AAA, frequency="weekly", level="desk")
    assert len(floor.at("2025-06-03 10:00").open_trades(AAA)) == 3
    floor.at("2025-06-04 10:00")
    assert floor.open_trades(AAA, "desk notional") == [("B", 1_000_000), ("A", -2_000_000)]


def test_branches_stay_apart_and_can_be_excluded(floor):
    fund = floor.funded("AAA/client/FUND")
    for branch in ("ROME", "OSLO", "BERN") * 2:
        floor.deal(fund, BBB, "1_000_000", buyer_branch=branch)
    floor.do("elect_compression", account=fund, frequency="daily", excluded=["BERN"])
    assert sorted(floor.at("2025-06-03 10:00").open_trades(fund, "branch notional")) == [
        ("BERN", 1_000_000), ("BERN", 1_000_000), ("OSLO", 2_000_000), ("ROME", 2_000_000),
    ]  # fmt: skip


def test_backloading_compresses_only_the_products_that_it_loads(floor):
    floor.single()
    for product in (ITRAXX, ACME, ACME):
        floor.deal(AAA, BBB, "5_000_000", product)
    floor.deal(BBB, AAA, "2_000_000", cycle="daily")
    floor.do("elect_compression", account=AAA, frequency="never", on_backloading=True)
    floor.at("2025-06-03 09:00")
    assert floor.open_trades(AAA) == [(ACME, 5_000_000), (ACME, 5_000_000), (ITRAXX, 3_000_000)]


def test_a_restructuring_compresses_by_desk_where_nothing_was_elected(floor):
    floor.single()
    for desk in "AAB":
        floor.deal(AAA, BBB, "1_000_000", ACME, buyer_desk=desk)
    floor.credit_event("restructuring")
    assert floor.open_trades(AAA, "desk notional") == [("B", 1_000_000), ("A", 2_000_000)]
    assert floor.open_trades(BBB) == [(ACME, -3_000_000)]
