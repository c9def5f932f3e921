"""Swaps clients' segregated values, and their member's buffer (FCM 2.1.7, 3.4.5, 4.9, 4.10)."""

from datetime import date
from decimal import Decimal as D
from random import Random

import pytest

ONE, TWO = "AAA/swaps/ONE", "AAA/swaps/TWO"
BUFFER, REST = "AAA/swaps/buffer", "AAA/swaps/unallocated"


@pytest.fixture
def fcm(fcm):
    """ONE holds 1,000 against 600, TWO 500 against 500, and the buffer 300."""
    fcm.lodge(fcm.client(ONE), "1000", requirement=600)
    fcm.lodge(fcm.client(TWO), "500", requirement=500)
    fcm.lodge(BUFFER, "300")
    return fcm


def values(fcm):
    held = dict(fcm.table("cover", "account balance"))
    return tuple(held.get(name, 0) for name in (ONE, TWO, BUFFER, REST))


def encumbered(fcm):
    return fcm.row("cover", account=BUFFER)["requirement"]


def elect(fcm, model="with_excess"):
    fcm.do("elect_client_model", member="AAA", model=model)
    return fcm


def report(fcm, buffer, **clients):
    named = {f"AAA/swaps/{name}": value for name, value in clients.items()}
    return fcm.send("report_collateral_values", member="AAA", clients=named, buffer=buffer)


def calls(fcm):
    return dict(fcm.table("obligations", "account amount", kind="margin_call", status="instructed"))


def test_without_excess_the_close_takes_it_from_swaps_clients_only(fcm):
    fcm.lodge(futures := fcm.client("AAA/futures/ONE"), "70")
    assert values(fcm.at("23:44")) == (1000, 500, 300, 0)
    assert (values(fcm.at("23:45")), fcm.held(futures)) == ((600, 500, 300, 400), 70)


def test_the_buffer_meets_a_shortfall_and_neither_excess_nor_another_client_does(fcm):
    fcm.at("22:00").require(TWO, 950)
    assert (calls(fcm.at("2025-06-03 08:00")), encumbered(fcm)) == ({TWO: 150}, 300)
    fcm.pay()
    assert fcm.request_return(BUFFER, "0.01").code == "insufficient_collateral"
    assert fcm.request_return(REST, "100").outcome == "accepted"
    assert fcm.transfer(REST, "AAA/house", "1").code == "segregation"
    assert fcm.transfer(REST, BUFFER, "300").outcome == "accepted"
    fcm.require(TWO, 650)
    assert (values(fcm), encumbered(fcm)) == ((600, 650, 600, 0), 0)


def test_the_swaps_buffer_never_serves_a_futures_client(fcm):
    fcm.require(futures := fcm.client("AAA/futures/ONE"), 100)
    assert (calls(fcm.at("08:00")), encumbered(fcm)) == ({futures: 100}, 0)


@pytest.mark.parametrize(("first", "left"), [(False, (0, 70)), (True, (50, 0))])
def test_the_excess_and_overnight_accounts_top_the_buffer_up(fcm, first, left):
    fcm.do("set_parameters", values={"overnight_funding_first": first})
    for kind, amount in (("excess", 50), ("overnight", 100)):
        fcm.do("open_buffer_account", member="AAA", kind=kind)
        fcm.lodge(f"{BUFFER}/{kind}", amount)
    assert fcm.refused("open_buffer_account", member="AAA", kind="excess") == "already_exists"
    fcm.require(TWO, 880)
    assert (calls(fcm.at("08:00")), encumbered(fcm)) == ({}, 380)
    assert (fcm.held(f"{BUFFER}/excess"), fcm.held(f"{BUFFER}/overnight")) == left


def test_overnight_funding_does_not_meet_an_intraday_call(fcm):
    fcm.do("open_buffer_account", member="AAA", kind="overnight")
    fcm.lodge(f"{BUFFER}/overnight", "100")
    fcm.at("10:00").require(TWO, 880)
    assert calls(fcm.at("11:00")) == {TWO: 80}


def test_a_report_allocates_values_and_leaves_the_rest_unallocated(fcm):
    assert report(fcm, 300).code == "wrong_state"
    assert report(elect(fcm), 250, ONE=800).outcome == "accepted"
    assert values(fcm.at("2025-06-03 07:00")) == (800, 500, 250, 250)
    report(fcm, 300, TWO=700)
    assert values(fcm) == (800, 700, 300, 0)
    fcm.at("2025-06-05 07:00")
    assert fcm.table("value_reports", "status") == [("accepted",), ("accepted",), ("missed",)]


def test_an_election_does_nothing_before_its_first_report(fcm):
    assert values(elect(fcm).at("23:45")) == (600, 500, 300, 400)


def test_a_report_is_modified_to_the_buffer_that_is_there_and_that_clients_need(fcm):
    report(elect(fcm), 999, ONE=1200, TWO=400)
    columns = "status buffer_reported buffer encumbered"
    assert fcm.table("value_reports", columns) == [("modified", 999, 200, 100)]
    assert (values(fcm), encumbered(fcm)) == ((1200, 400, 200, 0), 100)


def test_ineligible_reports_change_nothing(fcm):
    fcm.client("AAA/futures/OTHER")
    assert report(elect(fcm), 0, ONE="1300.01").code == "insufficient_collateral"
    assert report(fcm, 99, TWO=400).code == "insufficient_collateral"  # It would cause a call
    assert report(fcm, 0, OTHER=1).code == "unknown_account"
    assert (values(fcm), fcm.rows("value_reports")) == ((1000, 500, 300, 0), [])
    fcm.require(TWO, 900)
    assert calls(fcm.at("08:00")) == {TWO: 100}
    assert report(fcm, 300, ONE=900, TWO=600).code == "wrong_state"  # It would avoid one
    assert report(fcm.at("2025-06-03 03:00"), 300).code == "outside_hours"


def test_excess_ends_on_the_morning_of_the_third_business_day(fcm):
    report(elect(fcm), 300)
    assert elect(fcm, "without_excess").row("client_models")["ends"] == date(2025, 6, 5)
    assert values(fcm.at("2025-06-05 07:29")) == (1000, 500, 300, 0)
    assert values(fcm.at("07:30")) == (600, 500, 300, 400)
    assert fcm.refused("elect_client_model", member="AAA", model="without_excess") == "wrong_state"


def test_reapplication_takes_all_that_was_paid_in_today_and_no_more(fcm):
    fcm.at("2025-06-03 07:00").lodge(ONE, "40")
    fcm.require(TWO, 900)
    fcm.at("08:00").pay()
    fcm.do("reapply_margin", member="AAA")
    assert (values(fcm), encumbered(fcm)) == ((600, 500, 440, 400), 400)
    assert fcm.refused("reapply_margin", member="AAA") == "wrong_state"


def test_a_client_that_has_failed_to_pay_keeps_what_was_paid_in_for_it(fcm):
    fcm.flow(ONE, "5000", "npv_payment", value_date="2025-06-03")
    fcm.at("2025-06-03 09:10").lodge(ONE, "40")
    assert fcm.refused("reapply_margin", member="AAA") == "insufficient_collateral"


@pytest.mark.parametrize(("owed", "kept"), [("30", 30), ("640", 40)])
def test_what_is_reapplied_stays_encumbered_for_what_the_client_owes(fcm, owed, kept):
    """Overnight ONE is left with the 600 that it needs, so only the 40 covers its debt."""
    fcm.at("2025-06-03 07:00").lodge(ONE, "40")
    fcm.flow(ONE, owed, "npv_payment", value_date="2025-06-04")
    fcm.do("reapply_margin", member="AAA")
    assert (values(fcm), encumbered(fcm)) == ((600, 500, 340, 400), kept)


def test_nothing_is_reapplied_from_a_client_that_owes_more_than_it_has(fcm):
    fcm.at("2025-06-03 07:00").lodge(ONE, "40")
    fcm.flow(ONE, "641", "npv_payment", value_date="2025-06-04")
    assert fcm.refused("reapply_margin", member="AAA") == "insufficient_collateral"


def test_a_standing_order_is_no_debt_and_ends_with_its_members_default(fcm):
    fcm.do("set_standing_order", account=BUFFER, amount=5000)
    assert fcm.at("2025-06-03 09:10").row("cover", account=BUFFER)["overdue"] == 0
    fcm.do("declare_default", member="AAA", reason="unpaid", decided_by="board")
    fcm.at("2025-06-04 10:00")
    assert fcm.table("obligations", "amount status", kind="standing_order") == [(4700, "cancelled")]


@pytest.mark.parametrize(("asked", "net", "left"), [("15:59", 200, 100), ("16:00", 400, 300)])
def test_free_buffer_pays_the_clients_dollar_settlement(fcm, asked, net, left):
    fcm.at(asked).do("elect_buffer_settlement", member="AAA")
    fcm.at("22:00").require(TWO, 600)
    for account, what in ((ONE, "450"), (TWO, "-50"), (ONE, "9 GBP")):
        fcm.flow(account, what, "npv_payment", value_date="2025-06-03")
    fcm.at("2025-06-03 08:00")
    assert fcm.table("netting", "currency net") == [("GBP", 9), ("USD", net)]
    assert fcm.held(BUFFER) == left


def test_a_buffer_of_securities_pays_only_with_the_dollars_that_the_omnibus_holds(fcm):
    fcm.lodge(BUFFER, f"1_000_000 {fcm.bill()}")
    fcm.do("elect_buffer_settlement", member="AAA")
    fcm.flow(ONE, "5000", "npv_payment", value_date="2025-06-03")
    assert fcm.at("2025-06-03 08:00").row("netting")["net"] == 5000 - 1800
    # The first client owes the payment, so the night has not swept its excess away.
    assert values(fcm)[:2] == (1000, 500)
    assert fcm.rows("collateral", asset="USD") == []


def test_reports_over_awkward_prices_give_each_client_its_value_and_lose_no_asset(fcm):
    chance, bund = Random(4), fcm.bond(price="97.3137")
    fcm.do("set_prices", fx={"EUR": "0.8713", "JPY": "143.77"})
    for what in (f"1_000_003 {bund}", "7_777_777 JPY"):
        fcm.lodge(REST, what)
    elect(fcm)
    for _ in range(25):
        one, two = (D(chance.randrange(60_000, 55_000_000)) / 100 for _ in range(2))
        assert report(fcm, 10_000, ONE=one, TWO=two).outcome == "accepted"
        for wanted, held in zip((one, two), values(fcm), strict=False):
            assert wanted <= held <= wanted + D("0.02")
    totals = {"USD": 1800, "JPY": 7_777_777, bund: 1_000_003}
    for asset, total in totals.items():
        assert sum(row["quantity"] for row in fcm.rows("collateral", asset=asset)) == total
