"""Ports, transfers and early termination (CDS 5.6, 5.7). Day 0 is Monday 2 June."""

import pytest

from floor import AAA, BBB, CCC
from story import ITRAXX

OLD, NEW = "AAA/client/FUND", "BBB/client/FUND"
DAY_2, DAY_3 = "2025-06-04", "2025-06-05"


@pytest.fixture
def floor(floor):
    """The client has bought 10m and 5m, marked at 1%, and holds 1m against margin of 300,000."""
    floor.funded(OLD, "1_000_000")
    floor.client(NEW)
    floor.deal(OLD, CCC, "10_000_000")
    floor.deal(OLD, CCC, "5_000_000")
    floor.quote(value="0.01")
    return floor


def request(floor, source=OLD, target=NEW, consent=True, **fields):
    port = floor.do("request_port", from_=source, to=target, **fields).id
    if consent:
        floor.do("answer_port", port=port, member=target[:3])
    return port


def status(floor):
    [found] = {row["status"] for row in floor.rows("ports")}
    return found


def accumulated(floor):
    return dict(floor.table("variation", "account accumulated"))


def test_trades_collateral_and_variation_margin_move_as_one(floor):
    request(floor, with_collateral=True)
    floor.until(f"{DAY_2} 10:00").quote(value="0.012")
    floor.until(f"{DAY_3} 09:04:59")
    assert (floor.held(OLD), floor.open_trades(NEW)) == (1_000_000, [])
    floor.at("09:05")
    assert (floor.held(OLD), floor.held(NEW), floor.requirement(NEW)) == (0, 1_000_000, 300_000)
    assert floor.open_trades(NEW, "notional parents") == [(10**7, ("T1",)), (5 * 10**6, ("T3",))]
    assert accumulated(floor) == {NEW: 180_000, CCC: -180_000}
    # The day's settlement has begun, so last night's gain of 0.2% stays with the old member.
    assert (floor.owed(OLD), floor.owed(NEW)) == (-180_000, 0)
    moves = floor.ledger.events(
        types=["trades_transferred", "marks_carried", "collateral_returned"]
    )
    assert len({record.command_id for record in moves}) == 1


def test_without_collateral_the_receiving_member_is_called_first(floor):
    request(floor)
    floor.until(f"{DAY_3} 09:05")
    assert floor.owed(NEW, "margin_call") == 300_000
    assert (status(floor), floor.held(OLD), floor.held(NEW)) == ("completed", 1_000_000, 300_000)
    assert floor.at("23:59").owed(NEW, "variation_margin") == 0


def test_a_port_fails_if_the_morning_call_is_not_met(floor):
    request(floor)
    floor.until(f"{DAY_3} 07:00").at("09:05")
    assert (status(floor), floor.requirement(NEW), len(floor.ids(OLD))) == ("failed", 0, 2)
    floor.deal(OLD, CCC, "1_000_000")


def test_collateral_does_not_leave_an_account_that_has_failed_to_pay(floor):
    request(floor, with_collateral=True)
    floor.until(f"{DAY_2} 10:00").quote(value="0")
    floor.at(f"{DAY_3} 09:05")
    assert (status(floor), floor.held(OLD)) == ("failed", 1_000_000)


def test_a_partial_port_takes_its_share_and_freezes_nothing(floor):
    request(floor, trades=["T3"])
    floor.until("2025-06-03 10:00").deal(OLD, CCC, "1_000_000")
    floor.do("compress", account=OLD)
    floor.until(f"{DAY_3} 09:05")
    assert floor.open_trades(OLD) == [(ITRAXX, 11_000_000)]
    assert accumulated(floor) == {OLD: 110_000, NEW: 50_000, CCC: -160_000}


def test_a_partial_port_that_breaks_a_hedge_calls_the_carrying_member(floor):
    floor.deal(CCC, OLD, "65_000_000", upfront=650_000)
    request(floor, trades=["T1"])
    floor.until(f"{DAY_3} 09:05")
    assert (status(floor), floor.owed(OLD, "margin_call")) == ("completed", 200_000)


@pytest.mark.parametrize(("when", "day"), [("17:00:00", "2025-06-02"), ("17:00:01", "2025-06-03")])
def test_a_request_after_five_counts_from_the_next_day(floor, when, day):
    request(floor.at(when))
    assert str(floor.row("ports", account=OLD)["day"]) == day


def test_a_full_port_freezes_the_client_from_the_end_of_real_time_until_it_is_rejected(floor):
    port = request(floor)
    floor.at("19:29:59").deal(OLD, CCC, "1_000_000")
    assert floor.at("2025-06-03 08:00").trade(CCC, OLD, "1_000_000").code == "frozen"
    floor.at(f"{DAY_2} 12:00").do("answer_port", port=port, member="AAA", accept=False)
    floor.deal(OLD, CCC, "1_000_000")
    assert status(floor.at(f"{DAY_3} 10:00")) == "rejected"


def test_the_carrying_member_cannot_reject_after_noon_on_day_two(floor):
    answer = {"port": request(floor), "member": "AAA", "accept": False}
    assert floor.at(f"{DAY_2} 12:00:01").refused("answer_port", **answer) == "deadline_missed"


@pytest.mark.parametrize(("when", "outcome"), [("17:00:00", "consented"), ("17:00:01", "lapsed")])
def test_the_receiving_member_consents_by_five_on_day_two(floor, when, outcome):
    port = request(floor, consent=False)
    floor.at(f"{DAY_2} {when}").send("answer_port", port=port, member="BBB")
    assert status(floor) == outcome


def test_a_declined_asset_stays_and_its_worth_is_called(floor):
    bond = floor.bond()
    floor.lodge(OLD, f"200_000 {bond}")
    port = request(floor, consent=False, with_collateral=True)
    floor.do("answer_port", port=port, member="BBB", declines=["EUR"])
    floor.until(f"{DAY_3} 07:00").do(
        "set_prices", securities=[{"isin": bond, "price": "100", "duration": "4"}]
    )
    floor.until(f"{DAY_3} 09:05")
    assert (floor.held(OLD), floor.held(NEW, bond)) == (1_000_000, 200_000)
    assert floor.owed(NEW, "margin_call") == 300_000 - 196_000


@pytest.mark.parametrize(("named", "moved"), [(None, 250_000), ("400000", 400_000)])
def test_a_gross_omnibus_client_takes_what_is_named_or_else_its_share(floor, named, moved):
    pool = floor.funded("CCC/client/POOL", "1_000_000", structure="gross_omnibus")
    one, two = floor.client(f"{pool}/ONE"), floor.client(f"{pool}/TWO")
    floor.deal(one, AAA, "5_000_000")
    floor.deal(AAA, two, "15_000_000")
    port = request(floor, one, with_collateral=True)
    if named:
        floor.do("answer_port", port=port, member="CCC", assets=[{"asset": "EUR", "amount": named}])
    floor.until(f"{DAY_3} 09:05")
    assert (floor.held(NEW), floor.held(pool)) == (moved, 1_000_000 - moved)


def test_a_net_omnibus_moves_whole_with_its_collateral(floor):
    pool = floor.funded("CCC/client/POOL", "1_000_000", structure="net_omnibus")
    target = floor.client("BBB/client/POOL", "net_omnibus")
    floor.deal(floor.client(f"{pool}/ONE"), AAA, "5_000_000")
    alone = {"from_": f"{pool}/ONE", "to": NEW, "with_collateral": True}
    assert floor.refused("request_port", **alone) == "segregation"
    assert floor.refused("request_port", from_=pool, to=target) == "unknown_account"
    floor.client(f"{target}/ONE")
    request(floor, pool, target, with_collateral=True)
    floor.until(f"{DAY_3} 09:05")
    assert (floor.open_trades(f"{target}/ONE"), floor.held(target)) == ([(ITRAXX, 5e6)], 10**6)


def test_early_termination_gives_the_member_the_trades_and_not_the_collateral(floor):
    floor.until("2025-06-03 10:00")
    floor.do("terminate_client", account=OLD, termination_notice="N1", transfer_notice="N2")
    assert (floor.requirement(AAA), floor.held(OLD)) == (300_000, 1_000_000)
    assert accumulated(floor) == {AAA: 150_000, CCC: -150_000}
    assert floor.trade(OLD, CCC, "1_000_000").code == "frozen"


def test_a_trade_moved_on_its_first_day_leaves_the_seller_its_closing_value(floor):
    """AAA paid 1% for it, and the last close was 1%: it must end the day square."""
    floor.until("2025-06-03 10:00").deal(AAA, CCC, "1_000_000", upfront="10000")
    floor.do("transfer_trades", from_=AAA, to=BBB)
    floor.quote(value="0.013")
    floor.at("23:59")
    assert (floor.owed(AAA), floor.owed(BBB)) == (0, -3_000)


def test_without_any_value_the_unpaid_upfront_moves_and_keeps_its_date(floor):
    product = floor.single()
    floor.deal(AAA, CCC, "1_000_000", product, upfront="10000", upfront_date=DAY_3)
    floor.do("transfer_trades", from_=AAA, to=BBB)
    moved = floor.row("obligations", account=BBB)
    assert (floor.owed(AAA), moved["amount"], str(moved["value_date"])) == (0, 10_000, DAY_3)


@pytest.mark.parametrize("with_collateral", [True, False])
def test_a_port_leaves_the_days_upfronts_even_of_a_product_with_no_value(floor, with_collateral):
    """The old member has paid 7,000 that morning, so it gets the 4,000. Friday's 500 goes."""
    product = floor.single()
    floor.deal(OLD, CCC, "1_000_000", product, upfront="7000", upfront_date=DAY_3)
    floor.deal(CCC, OLD, "600_000", product, upfront="4000", upfront_date=DAY_3)
    floor.deal(CCC, OLD, "100_000", product, upfront="500", upfront_date="2025-06-06")
    request(floor, with_collateral=with_collateral)
    floor.until(f"{DAY_3} 09:05")
    assert status(floor) == "completed"
    assert (floor.owed(OLD, "upfront"), floor.owed(NEW, "upfront")) == (3_000, -500)


def test_a_transfer_needs_cover_at_both_ends(floor):
    assert floor.refused("transfer_trades", from_=OLD, to=NEW) == "insufficient_collateral"
    floor.deal(CCC, OLD, "65_000_000", upfront=650_000)
    leaving = {"from_": OLD, "to": AAA, "trades": ["T1"]}
    assert floor.refused("transfer_trades", **leaving) == "insufficient_collateral"
