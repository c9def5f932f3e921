"""Every amount keeps its account, and the house stays flat."""

from decimal import Decimal

import pytest

import listed_terms
from floor import AAA, BBB, CCC, Floor
from novate import Ledger
from novate.clearing.assembly import wiring_of
from novate.clearing.kernel.conservation import Tally
from novate.clearing.payments import obligations
from novate.clearing.trading import costs, variation
from story import ITRAXX, House
from terminal import novate

P, Q, HEIR = "AAA/client/P", "AAA/client/Q", "BBB/client/Q"
M = 1_000_000


def booked(house, kind):
    rows = house.rows("obligations", kind=kind)
    return [(row["account"], row["amount"]) for row in rows if row["status"] != "cancelled"]


def default(house):
    house.do("declare_default", member="AAA", reason="unpaid", decided_by="board")


def clients(house):
    for account in (P, Q, HEIR):
        house.client(account)
    house.do("appoint_backup", account=Q, backup=HEIR)


def test_money_paid_twice_is_owed_back_by_each_account_and_follows_a_port(house):
    clients(house)
    house.flow(P, "-10")
    house.flow(Q, "-1_000_000")
    default(house.at("09:35"))
    house.do("confirm_payment", payment="2025-06-02/post_initial/AAA/client/EUR")
    # P's credit was still there to be discharged. Q's had gone to its new member, who owes it back.
    assert booked(house, "late_payment") == [(HEIR, M)]


def test_what_is_withheld_stays_the_credit_of_those_who_were_to_be_paid(house):
    clients(house)
    house.flow(house.client("AAA/client/R"), "500_000 USD")
    house.flow(P, "-200_000")
    house.flow(Q, "-600_000")
    house.at("09:31")
    # 500,000 dollars are 400,000 euros, borne one to three.
    expected = [(P, 100_000), (P, -100_000), (Q, 300_000), (Q, -300_000)]
    assert booked(house, "withheld") == expected


def test_a_redemption_follows_the_bonds_to_the_clients_new_member(house):
    clients(house)
    bond = house.bond()
    house.at("09:00").lodge(Q, f"10_000_000 {bond}")
    terms = {"isin": bond, "kind": "redemption", "record_date": "2025-06-03", "per_100": "100"}
    event = house.do("announce_corporate_event", **terms).id
    default(house.at("2025-06-04 10:00"))
    house.do("receive_corporate_event", announcement=event)
    assert (booked(house, "redemption"), house.held(HEIR, bond)) == ([(HEIR, -10 * M)], 0)


def test_a_redemption_that_the_account_needs_stays_as_cash(house):
    bond = house.bond()
    house.at("09:00").lodge(AAA, f"10_000_000 {bond}")
    terms = {"isin": bond, "kind": "redemption", "record_date": "2025-06-03", "per_100": "100"}
    event = house.do("announce_corporate_event", **terms).id
    house.at("2025-06-04 10:00").flow(AAA, "4_000_000", value_date="2025-06-05")
    house.do("receive_corporate_event", announcement=event)
    assert (house.held(AAA), booked(house, "redemption")) == (4 * M, [(AAA, -6 * M)])


def test_unpaid_dollars_are_bought_and_the_alert_stays_until_the_euros_come(house):
    house.flow(BBB, "1_000_000 USD")
    house.at("10:05")
    bank = dict(house.table("balances", "asset balance", book="bank"))
    assert (bank, house.table("alerts", "member")) == ({"USD": M, "EUR": -800_000}, [("BBB",)])
    house.at("11:30").pay()
    assert house.rows("alerts") == []


def test_a_credit_waits_until_its_debit_has_been_asked_for(floor):
    floor.do("set_parameters", values={"upfront_lag_days": 0})
    floor.product("CDX", currency="USD")
    floor.until("2025-06-03 09:00").deal(AAA, BBB, "10_000_000", "CDX", upfront=M)
    assert floor.at("23:00").rows("netting", currency="USD") == []
    paid = floor.until("2025-06-04 10:00").table("netting", "slot member net", currency="USD")
    assert paid == [("initial", "AAA", M), ("post_initial", "BBB", -M)]


def test_nobody_is_paid_on_a_future_until_it_has_a_quotation(fcm):
    listed_terms.open_exchange(fcm.at("10:00"))
    listed_terms.deal(fcm, listed_terms.listing(fcm, "FUT"), 100, "95")
    listed_terms.deal(fcm, "FUT", 100, "96", buyer=CCC, seller=AAA)
    assert booked(fcm.at("2025-06-03 10:00"), "daily_settlement") == []
    listed_terms.quote(fcm, "FUT", "95.2")
    fcm.at("2025-06-04 06:00")
    assert booked(fcm, "daily_settlement") == [(AAA, -250_000), (BBB, 50_000), (CCC, 200_000)]


@pytest.mark.parametrize(
    "fields", [{"cycle": "daily"}, {"cycle": "daily", "trade_date": "2025-06-18"}]
)
def test_a_trade_backloaded_on_the_eve_of_a_coupon_pays_it(floor, fields):
    floor.at("2025-06-18 20:00").deal(AAA, BBB, "100_000_000", **fields)
    coupon = round(Decimal(100 * M) * Decimal("0.01") * 92 / 360, 2)
    assert booked(floor.at("2025-06-20 07:00"), "coupon") == [(AAA, coupon), (BBB, -coupon)]


@pytest.mark.parametrize(("made", "coupons"), [("2025-06-18", 2), ("2025-06-19", 0)])
def test_a_trade_cleared_on_the_eve_pays_it_only_if_it_was_made_before(floor, made, coupons):
    floor.at("2025-06-19 10:00").deal(AAA, BBB, "100_000_000", trade_date=made)
    assert len(booked(floor.at("2025-06-20 07:00"), "coupon")) == coupons


@pytest.mark.parametrize(("made", "is_paid"), [("2025-09-19", True), ("2025-08-01", False)])
def test_a_new_trade_backloaded_over_a_weekend_pays_mondays_coupon(floor, made, is_paid):
    floor.at("2025-09-19 20:00").deal(AAA, BBB, "36_000_000", cycle="daily", trade_date=made)
    expected = [(AAA, 94_000), (BBB, -94_000)]  # 1% for the 94 days from 20 June to 22 September
    assert booked(floor.at("2025-09-22 10:00"), "coupon") == (expected if is_paid else [])


def test_a_trade_backloaded_on_a_monday_without_a_date_is_fridays_and_pays_its_coupon(floor):
    floor.at("2025-09-22 07:00").deal(AAA, BBB, "36_000_000", cycle="daily")
    # 94 days from 20 June, at 1,000 a day
    assert floor.at("10:00").owed(AAA, "coupon") == 94_000


def test_credits_wait_if_the_slot_for_their_debits_failed_to_open(floor, monkeypatch):
    floor.deal(AAA, BBB, "1_000_000", upfront=700, upfront_date="2025-06-03")

    def open_slot(book, name):
        raise KeyError(name)

    floor.at("2025-06-03 07:00")
    with monkeypatch.context() as patch:
        patch.setitem(wiring_of("cdsclear").actions, "open_slot", open_slot)
        floor.at("09:00")
    paid = floor.at("11:30").table("netting", "slot member net", date="2025-06-03")
    assert paid == [("first_intraday", "AAA", 700), ("first_intraday", "BBB", -700)]


def test_a_backloaded_trade_settles_its_variation_on_its_first_day(floor):
    floor.quote(value="0.2")
    floor.deal(AAA, BBB, "100_000_000", cycle="daily", trade_date="2025-01-15")
    paid = floor.at("2025-06-03 11:26").table("netting", "member net", slot="first_intraday")
    assert paid == [("AAA", -20 * M), ("BBB", 20 * M)]
    floor.pay()
    assert floor.at("2025-06-04 07:00").owed(BBB, "variation_margin") == 20 * M


def generous(account, kind, currency, amount, **terms):
    """Books every credit twice over."""
    return obligations.obligation(account, kind, currency, min(amount, amount * 2), **terms)


def test_a_rule_that_pays_one_side_more_commits_nothing(floor, monkeypatch):
    monkeypatch.setattr(costs, "obligation", generous)
    answer = floor.trade(AAA, BBB, "10_000_000", ITRAXX, upfront=1000)
    assert (answer.code, floor.rows("trades"), floor.rows("obligations")) == (
        "internal_error",
        [],
        [],
    )
    assert "adds up to -1000.00 EUR" in floor.row("incidents")["cause"]


def test_verify_reports_the_same_breach_in_a_journal_that_has_it(tmp_path, monkeypatch):
    with monkeypatch.context() as patched, Floor.open(tmp_path) as floor:
        patched.setattr(costs, "obligation", generous)
        patched.setattr(Tally, "require_sound", lambda *arguments: None)
        floor.prepare()
        floor.flow(AAA, "5")
        trade = floor.trade(AAA, BBB, "10_000_000", ITRAXX, upfront=1000)
    found = []
    with Ledger(tmp_path) as ledger:
        ledger.verify(on_finding=found.append)
    breach = "what members owe each other adds up to -1000.00 EUR, not to zero"
    assert found == [(trade.seq, trade.id, breach)]
    run = novate(tmp_path, "verify")
    assert (run.code, breach in run.out) == (0, True)


def test_a_close_may_collect_what_an_earlier_release_paid_out_as_rounding(tmp_path, monkeypatch):
    with House.open(tmp_path, rulebook="fcm") as house:
        listed_terms.open_exchange(house.at("10:00"))
        listed_terms.deal(house, listed_terms.listing(house, "FUT"), 100, "95")
        listed_terms.deal(house, "FUT", 100, "96", buyer="CCC/house", seller=AAA)
        with monkeypatch.context() as patched:
            patched.setattr(variation, "_unvalued", lambda book, prices: set())
            patched.setattr(Tally, "require_sound", lambda *arguments: None)
            house.at("2025-06-03 10:00")
        listed_terms.quote(house, "FUT", "96")
        house.at("2025-06-04 07:00")
        # A point on 100 lots of 2,500
        assert [listed_terms.gained(house, each) for each in (AAA, BBB)] == [250_000, -250_000]
        assert (house.rows("incidents"), house.row("balances", book="rounding")["balance"]) == (
            [],
            0,
        )
        found = []
        house.ledger.verify(on_finding=found.append)
        assert [each.message for each in found] == ["the house books -250000.00 USD as rounding"]
