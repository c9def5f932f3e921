"""A fact from outside is put right with new events, and the past stays as it was known."""

from decimal import Decimal

import pytest

import forex_terms
import listed_terms
import swap_terms
from floor import AAA, ACME, BBB, CCC
from story import ITRAXX

M = 1_000_000
CALL = "2025-06-02/first_intraday/AAA/house/EUR"
LEI = "5299009N55YRQC69CN08"


def total(house, account, *kinds):
    rows = house.rows("obligations", account=account)
    return sum(r["amount"] for r in rows if r["kind"] in kinds and r["status"] != "cancelled")


def beside(house, what, name):
    """The corrections that `explain` shows with something."""
    events = (record.event for record in house.ledger.explain(what, name).events)
    return [(e.was, e.now) for e in events if type(e).__name__ == "Corrected"]


@pytest.fixture
def swap(fcm):
    """AAA pays 2% on 100m for the 32 days to 7 July, against a fixing mistyped as 9.18%."""
    swap_terms.fund(fcm.at("10:00"))
    swap_terms.flat_curve(fcm, "0.02", "EUR")
    swap_terms.flat_curve(fcm, "0.02", "EUR", index="EUR-EURIBOR-1M")
    term = "2025-06-05", "2025-07-07"
    fixed = swap_terms.leg(*term, "1T", swap_terms.TARGET, rate="0.02")
    floating = swap_terms.euribor(*term, "1M") | {"frequency": "1T"}
    swap_terms.trade(fcm, AAA, BBB, 100 * M, swap_terms.swap(fixed, floating, "EUR"))
    return fcm.at("2025-06-03 12:00"), euribor(fcm, "0.0918").id


def euribor(house, rate):
    return house.send("set_fixings", series="EUR-EURIBOR-1M", fixings={"2025-06-03": rate})


@pytest.mark.parametrize("when", ["2025-06-20 10:00", "2025-07-07 06:00", "2025-07-21 10:00"])
def test_a_swap_pays_on_the_right_fixing_whenever_that_comes(swap, when):
    house, wrong = swap
    before = house.at(when).ledger.moment(None).seq
    euribor(house, "0.0198")
    house.at("2025-07-23 10:00")
    # 100m x 32/360 x 2% is 177,777.78, and at 1.98% it is 176,000.
    assert total(house, AAA, "coupon") == -total(house, BBB, "coupon") == Decimal("1777.78")
    assert beside(house, "command", wrong) == [("0.0918", "0.0198")]
    [known] = house.ledger.show("fixings", as_of=before).rows
    assert Decimal("0.0918") in known.values()


def test_a_fixing_corrected_on_the_eve_of_payment_leaves_both_legs_to_the_close(swap):
    house, _ = swap
    swap_terms.fund(house, CCC)
    euribor(house.at("2025-07-04 10:00"), "0.0198")
    assert house.rows("coupons") == []
    house.trade(CCC, AAA, 45 * M, house.row("positions", account=AAA)["product"])
    house.at("2025-07-08 10:00")
    # 0.02% for 32/360 of a year, on the 55m and the 45m that each held at the close.
    assert total(house, AAA, "coupon") == Decimal("977.78")
    assert total(house, CCC, "coupon") == Decimal("800.00")


@pytest.mark.parametrize("when", ["2025-08-08 10:00", "2025-08-20 10:00"])
def test_a_fixing_is_final_once_its_payments_have_been_forgotten(swap, when):
    house, _ = swap
    assert euribor(house.at(when), "0.0198").code == "deadline_missed"
    assert euribor(house, "0.0918").outcome == "accepted"


@pytest.mark.parametrize("when", ["2025-06-11 09:00", "2025-06-12 06:00", "2025-06-18 10:00"])
def test_a_forward_settles_on_the_right_rate_whenever_that_comes(fcm, when):
    forex_terms.open_market(fcm.at("10:00"))
    forex_terms.deal(fcm)
    forex_terms.fix(fcm.at("2025-06-10 10:00"), "1470")
    for rate in ("1300", "1407"):
        forex_terms.fix(fcm.at(when), rate, "2025-06-10")
    fcm.at("2025-06-24 10:00")
    right = round(10 * M * (1 - Decimal(1400) / 1407), 2)
    assert forex_terms.cash(fcm, AAA, "settlement_amount") == right
    assert fcm.row("fx_settlements", account=BBB)["amount"] == -right


def test_an_option_that_expired_on_a_wrong_rate_is_paid(fcm):
    forex_terms.open_market(fcm.at("10:00"))
    forex_terms.deal(fcm, contract=forex_terms.ndo())
    forex_terms.fix(fcm.at("2025-06-10 10:00"), "1250")
    forex_terms.fix(fcm.at("2025-06-13 10:00"), "1750", "2025-06-10")
    assert forex_terms.cash(fcm, AAA, "settlement_amount") == 2 * M
    [paid] = fcm.rows("obligations", account=AAA, kind="settlement_amount")
    assert fcm.row("corrections")["products"] == (paid["reference"],)


def test_an_expired_future_settles_the_difference_but_an_exercise_stands(fcm):
    listed_terms.open_exchange(fcm.at("10:00"))
    listed_terms.deal(fcm, listed_terms.listing(fcm, "FUT"), 100, "95")
    listed_terms.deal(fcm, listed_terms.option(fcm, "CALL", "FUT", strike="99"), 1, "0")
    listed_terms.quote(fcm, "FUT", "95")
    fcm.at("2025-06-13 19:00").do("set_final_price", product="CALL", price="95")
    fcm.at("2025-06-17 12:00").do("set_final_price", product="FUT", price="59.1")
    fcm.at("2025-06-20 10:00").do("set_final_price", product="FUT", price="95.1")
    assert listed_terms.gained(fcm, AAA) == 100 * 2500 / 10
    assert fcm.refused("set_final_price", product="CALL", price="99.5") == "irrevocable"


@pytest.fixture
def called(house):
    """AAA has paid a call for 1m and 500 of variation, in one payment."""
    house.at("10:00").require(AAA, "1_000_000")
    house.flow(AAA, "500")
    return house.at("11:30"), house.do("confirm_payment", payment=CALL).id


def bank(house):
    return sum(row["balance"] for row in house.rows("balances", book="bank"))


@pytest.mark.parametrize("by_bank", [True, False])
def test_a_reversed_payment_is_no_cover_and_is_asked_for_again(called, by_bank):
    house, confirmation = called
    if by_bank:
        house.do("fail_payment", payment=CALL, reversal=True, absolute_amount="1000500")
    else:
        house.do("reverse", original=confirmation)
    assert (house.held(AAA), bank(house), house.table("alerts", "member")) == (0, 0, [("AAA",)])
    assert house.table("cover", "overdue", account=AAA) == [(500,)]
    assert beside(house, "payment", CALL) == [("settled", "failed")]
    house.at("15:30")
    assert house.row("netting", slot="second_intraday")["net"] == 1_000_500
    house.pay()
    assert (house.held(AAA), bank(house), house.rows("alerts")) == (M, 1_000_500, [])


def test_a_reversal_can_itself_be_wrong(called):
    house, _ = called
    house.do("fail_payment", payment=CALL, reversal=True)
    assert house.refused("fail_payment", payment=CALL, reversal=True) == "wrong_state"
    house.do("confirm_payment", payment=CALL, amount="1000500")
    assert (house.held(AAA), bank(house), house.rows("alerts")) == (M, 1_000_500, [])


def test_collateral_that_has_gone_since_is_overdue(called):
    house, _ = called
    house.require(AAA, "400_000")
    house.request_return(AAA, "600_000")
    house.at("15:30").pay()
    house.at("2025-06-20 07:00").do("fail_payment", payment=CALL, reversal=True)
    assert house.table("cover", "balance overdue", account=AAA) == [(0, 600_500)]
    assert bank(house) == -600_000


def test_only_a_reversal_of_the_whole_payment_undoes_it(called):
    house, _ = called
    assert house.refused("fail_payment", payment=CALL) == "already_settled"
    part = {"payment": CALL, "reversal": True, "absolute_amount": "500"}
    assert (house.refused("fail_payment", **part), house.held(AAA)) == ("amount_mismatch", M)


def correct(floor, event, **fields):
    return floor.send("correct_credit_event", credit_event=event, reason="mistyped", **fields)


def test_an_auction_price_is_corrected_for_those_who_held_the_contracts_then(floor):
    floor.deal(AAA, BBB, "10_000_000", floor.single())
    floor.deal(AAA, BBB, "10_000_000")
    event = floor.credit_event(indices={ITRAXX: "0.01"})
    floor.auction(event, "4")
    floor.do("transfer_trades", from_=AAA, to=CCC)
    floor.until("2025-06-05 10:00")
    assert correct(floor, event, final_price="40", determined="2025-05-31").code is None
    assert (floor.owed(AAA, "credit_event"), floor.owed(CCC, "credit_event")) == (-6_060_000, 0)
    # Two days less of 1% on 10m, and on the index's hundredth of that.
    assert floor.owed(AAA, "accrual_rebate") == Decimal("-555.56") + Decimal("-5.56")
    assert floor.row("credit_events")["final_price"] == 40
    assert correct(floor, event, withdraw=True).code == "irrevocable"
    assert len(beside(floor, "credit_events", event)) == 1


def test_before_its_auction_a_credit_event_can_be_changed_or_withdrawn(floor):
    floor.deal(AAA, BBB, "10_000_000")
    floor.single()
    event = floor.credit_event(indices={ITRAXX: "0.8"})
    correct(floor, event, indices={ITRAXX: "0.008"})
    assert floor.row("credit_events")["weights"] == {ACME: 1, ITRAXX: Decimal("0.008")}
    assert floor.row("cover", account=BBB)["credit_event"] == 80_000
    correct(floor, event, withdraw=True)
    assert floor.row("cover", account=BBB)["credit_event"] == 0
    assert (
        floor.refused("settle_credit_event", credit_event=event, final_price=1) == "unknown_command"
    )


BUND = {"isin": "DE0001102606", "currency": "EUR", "maturity": "2029-08-15", "coupon": "0.02"}
BUND |= {"outstanding": 10**12}


def test_a_mistyped_security_is_withdrawn_or_corrected(house):
    typo = house.do("register_security", issuer="Germany", **BUND).id
    assert house.refused("register_security", issuer="DE", **BUND) == "already_exists"
    house.do("reverse", original=typo)
    assert house.rows("securities") == []
    second = house.do("register_security", issuer="DE", **BUND).id
    house.do("set_prices", securities=[{"isin": BUND["isin"], "price": 100, "duration": 4}])
    house.at("09:00").lodge(AAA, f"1_000_000 {BUND['isin']}")
    assert house.refused("reverse", original=second) == "not_reversible"
    house.do("register_security", issuer="Nowhere", correction="it is no Bund", **BUND)
    assert house.row("cover", account=AAA)["balance"] == 0
    assert beside(house, "command", second) == [("issuer DE", "issuer Nowhere")]


def test_a_products_terms_can_change_until_it_trades(floor):
    floor.quote(value="0.5")
    floor.product(coupon="0.05", correction="it is the crossover")
    assert floor.table("products", "coupon value") == [(Decimal("0.05"), None)]
    floor.deal(AAA, BBB, "1_000_000")
    assert floor.row("cover", account=BBB)["lost"] == 0
    terms = {"family": "cds_index", "currency": "EUR", "coupon": "0.01", "maturity": "2030-06-20"}
    again = {"product": ITRAXX, "margin_rate": "0.02", "correction": "or not"}
    assert floor.refused("register_product", **terms, **again) == "wrong_state"


def test_a_member_takes_a_new_name_and_lei(floor):
    floor.do("amend_member", member="AAA", name="Alder Bank", lei=LEI)
    assert floor.table("members", "name lei", member="AAA") == [("Alder Bank", LEI)]
    floor.deal(f"party:{LEI}", BBB, "1_000_000")
    assert floor.refused("amend_member", member="AAA", lei=LEI[:-1] + "9") == "invalid"


def test_a_cash_flow_is_found_by_its_reference_which_means_nothing_to_the_rules(floor):
    trade = floor.deal(AAA, BBB, "1_000_000")
    floor.flow(AAA, "5", "coupon", reference=ITRAXX, reason="a claim")
    assert floor.table("obligations", "amount", reference=ITRAXX, reason="a claim") == [(5,)]
    floor.do("reverse", original=trade)


def test_nothing_takes_a_value_date_in_a_closed_period_or_before_the_ledger_began(house):
    def back_dated(day):
        terms = {"account": AAA, "kind": "fee", "currency": "EUR", "amount": 1}
        return house.send("book_cash_flow", **terms, value_date=day)

    house.at("2025-06-05 07:00")
    flow = back_dated("2025-06-02").id
    assert back_dated("2025-06-01").code == "deadline_missed"
    assert house.refused("close_period", through="2025-06-05") == "invalid"
    house.do("close_period", through="2025-06-03")
    assert [back_dated(f"2025-06-0{n}").code for n in (3, 4)] == ["deadline_missed", None]
    assert house.refused("reverse", original=flow, value_date="2025-06-03") == "deadline_missed"
    assert house.refused("close_period", through="2025-06-02") == "wrong_state"
    assert len(house.rows("periods")) == 1
