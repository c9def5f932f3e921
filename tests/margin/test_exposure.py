"""One exposure: margin, debts and unmarked losses, asked by all that lets value out or risk in."""

from decimal import Decimal

import msgspec
import pytest

import forex_terms
import listed_terms
import swap_terms
from floor import AAA, ACME, BBB, CCC
from story import ITRAXX

SHORT = "insufficient_collateral"
M = 1_000_000
X, Y = "AAA/client/X", "BBB/client/X"


def cover(house, account, columns):
    [found] = house.table("cover", columns, account=account)
    return found


def fails_to_pay(house, account, what="4_000_000"):
    """A debit of Tuesday 3 June that nobody confirms."""
    house.flow(account, what, value_date="2025-06-03")
    house.at("2025-06-03 12:00")


def test_an_overdue_amount_keeps_its_worth_of_cash_in_the_house(house):
    house.lodge(AAA, "5_000_000")
    fails_to_pay(house, AAA)
    assert cover(house, AAA, "requirement overdue exposure excess") == (0, 4 * M, 4 * M, 5 * M)
    assert house.request_return(AAA, "1_000_000.01").code == SHORT
    assert house.request_return(AAA, "1_000_000").outcome == "accepted"


def test_it_is_free_again_once_the_debt_is_paid(house):
    house.lodge(AAA, "5_000_000")
    fails_to_pay(house, AAA)
    house.at("15:30").pay()
    assert cover(house, AAA, "overdue exposure") == (0, 0)
    assert house.request_return(AAA, "5_000_000").outcome == "accepted"


def test_bonds_that_were_asked_back_before_the_failure_stay(house):
    bond = house.bond()
    house.at("09:00").lodge(AAA, f"5_000_000 {bond}")
    house.at("2025-06-03 12:00")
    assert house.request_return(AAA, f"5_000_000 {bond}").outcome == "accepted"
    house.flow(AAA, "4_000_000")
    house.at("2025-06-06 12:00")
    assert house.held(AAA, bond) == 5 * M


def test_automatic_return_leaves_what_is_owed(house):
    house.at("09:00").lodge(AAA, "5_000_000")
    house.do("set_automatic_return", account=AAA, enabled=True)
    house.flow(AAA, "4_000_000", value_date="2025-06-03")
    house.at("2025-06-04 12:00")
    paid_back = -sum(row["amount"] for row in house.rows("obligations", kind="collateral_return"))
    assert (paid_back, house.held(AAA)) == (M, 4 * M)


def test_a_debtor_cannot_move_its_collateral_to_a_client(house):
    house.lodge(AAA, "5_000_000")
    house.client(X)
    fails_to_pay(house, AAA)
    assert house.transfer(AAA, X, "2_000_000").code == SHORT


def test_a_members_own_money_stands_behind_what_its_client_account_failed_to_pay(house):
    house.lodge(AAA, "5_000_000")
    house.lodge(house.client(X), "1_000_000")
    fails_to_pay(house, X)
    assert cover(house, AAA, "guaranteed exposure") == (3 * M, 3 * M)
    assert house.request_return(AAA, "2_000_001").code == SHORT
    house.at("15:30").pay()
    assert cover(house, AAA, "guaranteed") == (0,)


def test_a_debt_in_a_currency_without_a_rate_holds_everything(fcm):
    fcm.lodge(AAA, "5_000_000")
    fcm.flow(AAA, "1_000 CHF")
    assert fcm.request_return(AAA, "1").code == SHORT


@pytest.mark.parametrize(
    ("debit_due", "credit_due", "owed"),
    [
        ("2025-06-02", "2025-06-03", 0),  # The house can keep tomorrow's credit back.
        ("2025-06-03", "2025-06-02", M),  # Today's credit will have gone by then.
        ("2025-06-05", "2025-06-03", 0),  # An upfront and its first variation margin.
        ("2025-09-01", "2025-06-03", M),
    ],
)
def test_a_credit_answers_only_for_what_it_can_be_set_against(house, debit_due, credit_due, owed):
    house.flow(AAA, "1_000_000", value_date=debit_due)
    house.flow(AAA, "-1_000_000", value_date=credit_due)
    assert cover(house, AAA, "owed") == (owed,)


def test_in_a_gross_omnibus_no_clients_credit_answers_anothers_debit(house):
    for structure, owed in (("gross_omnibus", M), ("net_omnibus", 0)):
        pool = house.client(f"AAA/client/{structure[0].upper()}", structure)
        for name, amount in (("P", "1_000_000"), ("Q", "-1_000_000")):
            house.do("open_account", account=f"{pool}/{name}")
            house.flow(f"{pool}/{name}", amount)
        assert cover(house, pool, "owed") == (owed,)


@pytest.mark.parametrize(
    ("upfront", "buyer", "seller"),
    [(1_000_000, 0, 0), (0, 0, M), (1_500_000, 500_000, 0), (-200_000, 0, 1_200_000)],
)
def test_a_new_trade_loses_its_upfront_and_its_value_together(floor, upfront, buyer, seller):
    """10m is worth 10% to its buyer, and needs 2% of margin."""
    floor.quote(value="0.1")
    floor.deal(AAA, BBB, "10_000_000", upfront=upfront)
    assert cover(floor, AAA, "exposure") == (200_000 + buyer,)
    assert cover(floor, BBB, "exposure") == (200_000 + seller,)


@pytest.mark.parametrize(("cash", "code"), [("1_199_999.99", SHORT), ("1_200_000", None)])
def test_that_loss_must_be_covered_to_the_cent(floor, cash, code):
    floor.quote(value="0.1")
    assert floor.trade(BBB, floor.funded(X, cash), "10_000_000").code == code


def test_a_trade_that_lowers_margin_is_refused_if_it_gives_the_money_away(floor):
    floor.quote(value="0")
    floor.deal(floor.funded(X, "200_000"), BBB, "10_000_000")
    assert floor.trade(CCC, X, "10_000_000", upfront=-300_000).code == SHORT
    assert floor.trade(CCC, X, "10_000_000", upfront=-200_000).outcome == "accepted"


def test_without_a_value_the_upfront_is_the_price_up_to_a_fifth_of_the_notional(floor):
    floor.funded(X, "700_000")
    assert floor.trade(X, BBB, "10_000_000", upfront="2_500_001").code == SHORT
    floor.deal(X, BBB, "10_000_000", upfront="2_500_000")
    assert cover(floor, X, "owed exposure") == (500_000, 700_000)
    floor.quote(value="0.01")
    assert cover(floor, X, "exposure") == (200_000 + 2_500_000 - 100_000,)


def test_a_fall_in_the_day_shows_at_once_and_is_owed_after_the_close(floor):
    floor.quote(value="0")
    floor.deal(floor.funded(X, "1_000_000"), BBB, "10_000_000")
    floor.quote(value="-0.05")
    assert cover(floor, X, "lost owed") == (500_000, 0)
    assert floor.request_return(X, "300_001").code == SHORT
    floor.at("2025-06-03 07:00")
    assert cover(floor, X, "lost owed") == (0, 500_000)
    floor.until("2025-06-03 10:00")
    assert (cover(floor, X, "exposure"), floor.owed(X, "margin_call")) == ((200_000,), 0)


def test_a_losing_trade_goes_only_to_an_account_that_can_bear_the_loss(floor):
    floor.quote(value="0")
    floor.deal(AAA, BBB, "10_000_000")
    floor.quote(value="-0.05")
    floor.funded(X, "699_999")
    assert floor.refused("transfer_trades", from_=AAA, to=X) == SHORT
    floor.lodge(X, "1")
    floor.do("transfer_trades", from_=AAA, to=X)
    assert (cover(floor, AAA, "exposure"), cover(floor, X, "lost")) == ((0,), (500_000,))


def test_a_port_calls_the_receiving_member_for_a_loss_that_comes_along(floor):
    floor.quote(value="0")
    floor.deal(floor.funded(X, "1_000_000"), CCC, "10_000_000")
    port = floor.do("request_port", from_=X, to=floor.client(Y)).id
    floor.do("answer_port", port=port, member="BBB")
    floor.until("2025-06-05 06:00").quote(value="-0.05")
    floor.until("2025-06-05 09:10")
    assert (floor.owed(Y, "margin_call"), len(floor.ids(Y))) == (700_000, 1)


def test_a_seller_is_margined_to_par_from_a_credit_event_to_its_auction(floor):
    floor.single(margin_rate="0.05")
    floor.quote(ACME, value="0.3")
    floor.deal(AAA, BBB, "10_000_000", ACME, upfront=3 * M)
    event = floor.until("2025-06-06 10:00").credit_event()
    assert cover(floor, BBB, "credit_event requirement") == (7 * M, 7_500_000)
    assert cover(floor, AAA, "credit_event") == (3 * M,)
    floor.auction(event, "4")
    # It owes 96%, gets its 30% of variation back, and is paid the coupon from 20 March to 2 June.
    accrued = round(Decimal(10 * M) * Decimal("0.01") * 75 / 360, 2)
    assert cover(floor, BBB, "credit_event exposure") == (0, 6_600_000 - accrued)


def test_an_index_seller_is_margined_for_the_names_weight_and_called(floor):
    floor.deal(BBB, floor.funded(X, "200_000"), "10_000_000")
    floor.credit_event(indices={ITRAXX: "0.008"})
    floor.at("11:26")
    assert floor.owed(X, "margin_call") == 80_000
    assert cover(floor, BBB, "credit_event") == (0,)


def test_cash_does_not_leave_on_bonds_that_the_next_call_leaves_out(house):
    bond = house.bond()
    house.lodge(AAA, "5_000_000", requirement="5_000_000")
    house.at("2025-06-02 11:00")
    notice = house.notify(AAA, f"10_000_000 {bond}")
    house.at("2025-06-03 11:00").do("confirm_lodgement", lodgement=notice)
    [came] = (
        r.event for r in house.ledger.events(types=["collateral_lodged"]) if r.event.calls_from
    )
    assert (
        came.trades_from <= house.now
        and f"{came.calls_from.astimezone(house.zone):%H:%M}" > "11:25"
    )
    assert house.request_return(AAA, "1_000_000").code == SHORT


def test_an_off_market_swap_or_forward_is_refused(fcm):
    forex_terms.open_market(fcm.at("10:00"), dict.fromkeys((AAA, BBB), 7 * M), rate="0.04")
    refused = [
        swap_terms.trade(fcm, AAA, BBB, 100 * M, swap_terms.ois("0.12")),
        swap_terms.trade(fcm, AAA, BBB, 100 * M, swap_terms.ois("0.04"), upfront=50 * M),
        forex_terms.deal(fcm, notional=100 * M, contract=forex_terms.ndf("14000")),
    ]
    assert [each.code for each in refused] == [SHORT] * 3
    assert fcm.rows("products") == []
    assert swap_terms.trade(fcm, AAA, BBB, 100 * M, swap_terms.ois("0.04")).outcome == "accepted"


def test_a_return_is_held_against_the_market_as_it_is_now(fcm):
    """10m bought at 1,400 has lost 2.5m at 1,120. The flat margin is 6%."""
    forex_terms.open_market(fcm.at("10:00"), dict.fromkeys((AAA, BBB), 4 * M))
    forex_terms.deal(fcm)
    forex_terms.market(fcm, "1120")
    assert fcm.request_return(AAA, "900_001").figures["spare"] == "900000.00"


def test_the_loss_on_a_trade_below_block_size_is_called_afterwards(fcm):
    forex_terms.open_market(fcm.at("10:00"), dict.fromkeys((AAA, BBB), 100))
    for member in (None, "AAA", "BBB"):
        fcm.do("set_venue", venue="SEF1", member=member)
    assert (
        forex_terms.deal(
            fcm, notional=M, contract=forex_terms.ndf("2800"), sub_block=True, venue="SEF1"
        ).code
        is None
    )
    assert fcm.table("additions", "account amount", source="intraday loss") == [(AAA, M)]
    assert cover(fcm, AAA, "requirement exposure") == (1_060_000, 1_060_000)


def test_a_give_up_takes_its_intraday_loss_along(fcm):
    listed_terms.open_exchange(fcm.at("10:00"))
    listed_terms.deal(fcm, listed_terms.listing(fcm, "FUT"), 100, "95.5")
    listed_terms.quote(fcm, "FUT", "95")
    fcm.do("revalue_positions")
    offer = fcm.do("give_up", account=AAA, trade="T1", taker="CCC").id
    fcm.do("answer_give_up", give_up=offer, member="CCC", account=CCC)
    added = fcm.table("additions", "account amount", source="intraday loss")
    assert [each for each in added if each[1]] == [(CCC, 100 * 2500 / 2)]


def test_a_backloading_cycle_calls_what_its_trades_lose_at_once(floor):
    floor.quote(value="0.2")
    floor.deal(BBB, floor.client(X), "10_000_000", cycle="daily", upfront=500_000)
    floor.at("2025-06-03 08:01")
    assert floor.owed(X, "margin_call") == 200_000 + 2 * M - 500_000


def test_a_tolerance_bridges_a_new_trades_loss_until_the_next_call_but_no_failed_payment(fcm):
    forex_terms.open_market(fcm.at("10:00"), {AAA: 100, BBB: M})
    fcm.do("set_tolerance", member="AAA", limit=1_059_900)
    assert forex_terms.deal(fcm, notional=M + 1, contract=forex_terms.ndf("2800")).code == SHORT
    assert forex_terms.deal(fcm, notional=M, contract=forex_terms.ndf("2800")).code is None
    assert cover(fcm, AAA, "requirement") == (1_060_000,)
    fcm.do("set_tolerance", member="CCC", limit=100 * M)
    fails_to_pay(fcm, CCC)
    assert forex_terms.deal(fcm, buyer=CCC, notional=1000).code == SHORT


def test_a_booking_keeps_the_margin_and_the_balance_and_values_nothing_again(house, monkeypatch):
    house.lodge(AAA, "5_000_000", requirement="1_000_000")
    monkeypatch.setattr("novate.clearing.margin.cover.value_holdings", None)
    house.flow(AAA, "300_000")
    house.flow(AAA, "-100_000")
    found = cover(house, AAA, "balance requirement owed exposure")
    assert found == (5 * M, M, 200_000, 1_200_000)


def test_a_booking_on_a_closed_day_values_the_collateral_as_of_that_day(house):
    bond = house.bond()
    house.lodge(AAA, f"10_000_000 {bond}")
    house.at("2025-06-06 10:00").do("suspend_security", isin=bond, effective="2025-06-07")
    assert cover(house, AAA, "balance") == (9_800_000,)
    house.at("2025-06-07 10:00").flow(AAA, "100", value_date="2025-06-10")
    assert cover(house, AAA, "balance owed") == (0, 100)


def test_so_does_one_on_a_day_whose_revaluation_failed(house, monkeypatch):
    bond = house.bond()
    house.lodge(AAA, f"10_000_000 {bond}")
    house.do("suspend_security", isin=bond, effective="2025-06-03")
    with monkeypatch.context() as patch:
        patch.setattr("novate.clearing.margin.cover.assess", None)
        house.at("2025-06-03 00:30")
    assert house.table("incidents", "step") == [("revalue",)]
    house.flow(AAA, "100", value_date="2025-06-10")
    assert cover(house, AAA, "balance owed") == (0, 100)


def test_a_new_accounts_first_cover_states_its_requirement_and_margin(house):
    house.flow(AAA, "5")
    *_, last = house.ledger.events()
    written = {"account": AAA, "requirement": "0.00", "margin": "0.00", "owed": "5.00"}
    assert msgspec.to_builtins(last.event.cover) == written
