"""Declaring a default, porting its clients, and closing out the rest."""

from decimal import Decimal as D

import pytest

from fund_story import M, book_total, borne, default
from story import ITRAXX

X, Y, Z = (f"AAA/client/{name}" for name in "XYZ")


@pytest.fixture
def trading(house):
    """AAA's three clients have bought 10, 30 and 60 million from BBB, and marked them at 1%."""
    house.product()
    for account in ("AAA/house", "BBB/house", "CCC/house"):
        house.lodge(account, "10_000_000")
    house.at("09:00")
    for account, size in ((X, 10), (Y, 30), (Z, 60)):
        house.lodge(house.client(account), "2_000_000")
        house.trade(account, "BBB/house", size * M)
    close(house, "0.01", "2025-06-03")
    return house


def close(house, value, tomorrow):
    house.do("set_quote", product=ITRAXX, value=value)
    house.at(f"{tomorrow} 08:00").pay()
    house.at("09:30").pay()


def gains(house, **where):
    totals = {}
    for account, gain in house.table("attributions", "account gain", **where):
        totals[account] = totals.get(account, 0) + gain
    return totals


def test_a_failed_payment_alerts_the_operator_but_is_no_default(house):
    house.flow("AAA/house", "1_000")
    house.at("08:55")
    assert house.row("alerts")["payment"] == "2025-06-02/initial/AAA/house/EUR"
    assert house.row("members", member="AAA")["status"] == "active"
    default(house)
    assert house.rows("alerts") == []
    assert house.table("defaults", "defaulter decided_by") == [("AAA", "the board")]
    assert (
        house.refused("declare_default", member="AAA", reason="x", decided_by="y") == "wrong_state"
    )


def test_a_defaulter_is_frozen(trading):
    bond = trading.bond()
    trading.lodge("AAA/house", f"5_000_000 {bond}")
    asked = trading.request_return("AAA/house", f"5_000_000 {bond}").id
    trading.request_return("AAA/house", "1_000_000")
    trading.require("AAA/house", 20 * M)
    trading.at("11:25")
    default(trading)
    assert trading.row("instructions", instruction=asked)["status"] == "void"
    assert trading.row("obligations", kind="margin_call")["status"] == "cancelled"
    assert trading.request_return(X, "1").code == "frozen"
    assert trading.trade("BBB/house", X, M).code == "frozen"
    assert trading.refused("transfer_trades", from_=X, to="CCC/house") == "frozen"
    moved = {"from_": "AAA/house", "to": X, "asset": "EUR", "amount": 1}
    assert trading.refused("transfer_collateral", **moved) == "frozen"
    trading.at("2025-06-05 17:00")
    assert [row["slot"] for row in trading.rows("netting", member="AAA", status="failed")] == [
        "first_intraday"
    ]
    assert trading.rows("netting", member="AAA", date="2025-06-04") == []
    trading.do("apply_waterfall", defaulter="AAA")
    assert trading.held("AAA/house") == 10 * M


def test_money_that_did_arrive_before_the_freeze_is_not_taken_twice(house):
    house.lodge("AAA/house", "10_000")
    house.flow("AAA/house", "1_000")
    house.at("08:10")
    default(house)
    house.do("apply_waterfall", defaulter="AAA")
    house.do("confirm_payment", payment="2025-06-02/initial/AAA/house/EUR")
    house.do("apply_waterfall", defaulter="AAA")
    assert house.held("AAA/house") == 10_000


def test_a_defaulter_may_pay_collateral_in_but_is_not_debited_for_it(house):
    default(house)
    notice = {"account": "AAA/house", "asset": "EUR", "amount": 5000}
    assert house.refused("lodge_collateral", **notice, funding="debit") == "frozen"
    house.do("lodge_collateral", **notice)


def test_a_client_is_ported_with_its_pledged_collateral_and_its_debts(trading):
    bond, backup = trading.bond(), trading.client("CCC/client/X")
    trading.lodge(X, f"1_000_000 {bond}", method="pledge")
    trading.lodge("AAA/house", f"3_000_000 {bond}", method="pledge")
    trading.do("appoint_backup", account=X, backup=backup)
    trading.flow(X, "5_000")
    trading.at("11:50")
    default(trading)
    assert trading.table("collateral", "account method quantity", asset=bond) == [
        ("AAA/house", "bilateral", 3 * M),
        (backup, "bilateral", M),
    ]
    assert trading.held(backup) == 2 * M
    assert trading.table("positions", "net", account=backup) == [(10 * M,)]
    assert trading.row("variation", account=backup)["accumulated"] == 100_000
    trading.at("15:25")
    assert trading.row("netting", member="CCC", slot="second_intraday")["net"] == 5_000


def test_a_backup_that_cannot_take_a_client_leaves_it_for_another(trading):
    trading.do("appoint_backup", account=X, backup=trading.client("CCC/client/X"))
    assert trading.refused("appoint_backup", account=X, backup="CCC/house") == "invalid"
    trading.do("change_membership", member="CCC", status="suspended")
    default(trading)
    assert trading.row("ports", account=X)["status"] == "failed"
    trading.do("port_from_defaulter", from_=X, to=trading.client("BBB/client/X"))
    assert trading.held("BBB/client/X") == 2 * M
    trading.do("open_default_account", name="A", accounts=[Y])
    late = {"from_": Y, "to": trading.client("BBB/client/Y")}
    assert trading.refused("port_from_defaulter", **late) == "wrong_state"


def test_daily_results_and_hedge_costs_follow_the_margins_before_the_default(trading):
    default(trading)
    trading.do("open_default_account", name="A", accounts=[X, Y])
    hedge = {"account": "AAA/dma/A", "product": ITRAXX, "notional": -20 * M, "upfront": -160_000}
    trading.do("hedge_default", counterparty="CCC/house", **hedge)
    close(trading, "0.005", "2025-06-04")
    # 40 million lost 0.5%; the hedge brought 160,000 and is worth -100,000. Shared 1 : 3.
    assert gains(trading) == {X: -35_000, Y: -105_000}
    trading.do("apply_waterfall", defaulter="AAA")
    assert (trading.held(X), trading.held(Y), trading.held(Z)) == (1_965_000, 1_895_000, 1_700_000)
    assert book_total(trading, "daily_result") == book_total(trading, "variation_margin") == 0


def test_a_merger_passes_daily_results_down_its_tree_and_auctions_straight(trading):
    default(trading)
    trading.do("open_default_account", name="A", accounts=[X, Y])
    trading.do("open_default_account", name="B", accounts=[Z])
    both = {"name": "C", "accounts": ["AAA/dma/A", "AAA/dma/B"]}
    assert trading.refused("merge_default_accounts", **both) == "wrong_state"
    hedge = {"account": "AAA/dma/A", "product": ITRAXX, "notional": -20 * M, "upfront": -200_000}
    trading.do("hedge_default", counterparty="CCC/house", **hedge)
    close(trading, "0.01", "2025-06-04")
    trading.do("merge_default_accounts", **both)
    close(trading, "0", "2025-06-05")
    # 80 million lost 1%. Before the merger the margins were 20 : 60, and in A they were 1 : 3.
    assert gains(trading, day="2025-06-04") == {X: -50_000, Y: -150_000, Z: -600_000}
    auction = trading.do("open_auction", account="AAA/dma/C").id
    trading.do("place_bid", auction=auction, account="CCC/house", price=-100_000)
    trading.at("10:30").do("close_auction", auction=auction)
    assert gains(trading, source="auction") == {X: -10_000, Y: -30_000, Z: -60_000}
    trading.do("complete_default", defaulter="AAA")
    assert borne(trading) == {
        ("client_margin", X): 60_000,
        ("client_margin", Y): 180_000,
        ("client_margin", Z): 660_000,
    }
    trading.at("2025-06-06 09:30")
    assert trading.row("netting", member="CCC", date="2025-06-06")["net"] == -100_000


def test_house_and_clients_never_share_a_default_management_account(trading):
    default(trading)
    assert trading.refused("open_default_account", name="A", accounts=[X, "AAA/house"]) == (
        "segregation"
    )


def test_the_best_last_bid_that_is_margined_and_not_refused_wins(trading):
    trading.admit("DDD")
    trading.lodge("DDD/house", "10_000_000")
    default(trading)
    trading.do("open_default_account", name="A", accounts=[Z])
    auction = trading.do("open_auction", account="AAA/dma/A", minutes=30).id
    assert trading.refused("open_auction", account="AAA/dma/A", products=[ITRAXX]) == "wrong_state"
    bids = [("BBB", 50), ("BBB", -30), ("CCC", -20), ("DDD", 10), ("FFF", 40)]
    for member, price in bids:
        trading.do("place_bid", auction=auction, account=f"{member}/house", price=price)
    assert trading.refused("place_bid", auction=auction, account="AAA/house", price=0) == "frozen"
    assert trading.refused("close_auction", auction=auction) == "wrong_state"
    trading.at("10:00:01")
    late = {"auction": auction, "account": "BBB/house", "price": 99}
    assert trading.refused("place_bid", **late) == "deadline_missed"
    trading.do("close_auction", auction=auction, excluded=["DDD"])
    assert trading.table("auctions", "status winner price") == [("sold", "CCC/house", -20)]
    assert trading.row("positions", account="CCC/house")["net"] == 60 * M


def test_only_appointed_agents_and_affiliates_bid_for_a_member(trading):
    agents = ["North", "South", "West"]
    assert trading.refused("appoint_bidders", member="BBB", agents=["North"] * 3) == "invalid"
    for member in ("AAA", "BBB", "CCC", "CCC"):
        trading.do("appoint_bidders", member=member, agents=agents, affiliates=[f"{member} Paris"])
    assert trading.refused("appoint_bidders", member="FFF", agents=agents) == "cap_exceeded"
    trading.do("appoint_bidders", member="FFF", agents=agents, exceptional=True)
    trading.do("appoint_bidders", member="CCC")
    assert trading.table("bidders", "agents", member="CCC") == [((),)]
    default(trading)
    trading.do("open_default_account", name="A", accounts=[Z])
    bid = {"auction": trading.do("open_auction", account="AAA/dma/A").id, "price": 0}
    for member, by, code in [
        ("BBB", "North", None),
        ("BBB", "BBB Paris", None),
        ("BBB", "CCC Paris", "ineligible"),
        ("CCC", "North", "ineligible"),
    ]:
        assert trading.send("place_bid", account=f"{member}/house", by=by, **bid).code == code


def test_a_hedge_sold_on_its_first_day_goes_at_the_last_closing_value(trading):
    default(trading)
    trading.do("open_default_account", name="A", accounts=[Z])
    hedge = {"account": "AAA/dma/A", "product": ITRAXX, "notional": -20 * M, "upfront": -190_000}
    trading.do("hedge_default", counterparty="BBB/house", **hedge)
    auction = trading.do("open_auction", account="AAA/dma/A").id
    trading.do("place_bid", auction=auction, account="CCC/house", price=0)
    trading.at("10:30").do("close_auction", auction=auction)
    close(trading, "0.01", "2025-06-04")
    assert trading.rows("obligations", account="CCC/house") == []
    assert gains(trading) == {Z: D(-10_000)}


def test_a_member_takes_a_defaulting_client_s_trades_without_its_collateral(trading):
    papers = {"evidence": "notice 7", "indemnity": "deed 8"}
    trading.do("transfer_on_client_default", from_=X, to="CCC/house", **papers)
    assert trading.row("positions", account="CCC/house")["net"] == 10 * M
    assert trading.held(X) == 2 * M
    assert trading.refused("transfer_on_client_default", from_=Y, to=Z, **papers) == "invalid"
    assert trading.refused("transfer_on_client_default", from_=Y, to="FFF/house", **papers) == (
        "insufficient_collateral"
    )
    default(trading)
    assert trading.refused("transfer_on_client_default", from_=Y, to="CCC/house", **papers) == (
        "frozen"
    )
