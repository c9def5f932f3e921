"""Facts that come, or are put right, after a contract or a member has gone, or in a default."""

import pytest

import forex_terms
import listed_terms
import swap_terms
from floor import AAA, BBB, CCC
from fund_story import book_total, borne, default, fund, stakes
from story import ITRAXX

M = 1_000_000
OLD, NEW = "AAA/client/P", "BBB/client/P"
CONTRIBUTION = "2025-06-03/initial/AAA/house/EUR"


@pytest.mark.parametrize("when", ["2025-06-12 09:00", "2025-06-18 10:00"])
def test_a_postponed_forward_settles_on_its_own_days_rate_once_that_comes(fcm, when):
    forex_terms.open_market(fcm.at("10:00"))
    forex_terms.deal(fcm)
    forex_terms.fix(fcm.at("2025-06-11 10:00"), "1470")
    forex_terms.fix(fcm.at(when), "1750", "2025-06-10")
    forex_terms.fix(fcm, "1300", "2025-06-11")
    # 10m x (1 - 1400 / 1750)
    assert forex_terms.cash(fcm.at("2025-06-23 10:00"), AAA, "settlement_amount") == 2 * M
    assert fcm.row("corrections", subject="USD/KRW 2025-06-10")["now"] == "1750"


def sofr(house, rate, **fields):
    return house.send("set_fixings", series="USD-SOFR", fixings={"2025-06-04": rate}, **fields)


def overnight_swap(house, end):
    fixed = swap_terms.leg("2025-06-04", end, "1T", rate="0")
    floating = swap_terms.leg("2025-06-04", end, "1T", index="USD-SOFR-COMPOUND")
    assert swap_terms.trade(house, AAA, BBB, 36 * M, swap_terms.swap(fixed, floating)).code is None


def settle_and_forget(house):
    """The banks pay, and the products that ended in June are retired."""
    house.at("2025-06-12 08:30").pay()
    house.at("2025-07-22 10:00")
    assert list(house.ledger.events(types=["products_retired"]))


def test_a_retired_forward_does_not_bar_the_correction_of_an_index(fcm):
    forex_terms.open_market(fcm.at("10:00"))
    forex_terms.deal(fcm)
    sofr(fcm.at("2025-06-10 10:00"), "0.4")
    forex_terms.fix(fcm, "1407")
    settle_and_forget(fcm)
    assert sofr(fcm, "0.04").code is None
    assert (
        fcm.refused("set_fixings", series="USD/KRW", fixings={"2025-06-10": 1}) == "deadline_missed"
    )


def test_a_living_swap_takes_an_old_correction_that_the_operator_settles_for_the_rest(fcm):
    forex_terms.open_market(fcm.at("10:00"))
    overnight_swap(fcm, "2025-06-05")
    overnight_swap(fcm, "2025-07-24")
    sofr(fcm.at("2025-06-04 12:00"), "0.4")
    settle_and_forget(fcm)
    assert sofr(fcm, "0.04").code == "deadline_missed"
    assert sofr(fcm, "0.04", settled_outside=True).code is None
    later = dict.fromkeys(map(str, swap_terms.weekdays("2025-06-05", "2025-07-23")), 0)
    fcm.at("2025-07-23 12:00").do("set_fixings", series="USD-SOFR", fixings=later)
    # One day on 36m: at 40% for the swap that has gone, and at 4% for the other.
    coupons = fcm.at("2025-07-24 07:00").table("obligations", "amount", account=BBB, kind="coupon")
    assert coupons == [(40_000,), (4_000,)]


def test_a_contribution_that_the_bank_took_back_meets_no_default_and_is_called_again(house):
    fund(house)
    house.do("fail_payment", payment=CONTRIBUTION, reversal=True)
    assert stakes(house, "cash") == {"AAA": 0, "BBB": 21 * M, "CCC": 14 * M, "FFF": 7 * M}
    assert house.row("cover", account=AAA)["overdue"] == 28 * M
    default(house, "BBB", 24 * M)
    survivors = {who: n for (layer, who), n in borne(house, "BBB").items() if "survivor" in layer}
    assert survivors == {"CCC": 2 * M, "FFF": M}
    house.at("11:30").pay()
    assert (stakes(house, "cash")["AAA"], house.rows("alerts")) == (28 * M, [])
    assert (book_total(house, "reversed_payment"), book_total(house, "bank")) == (0, 70 * M)


def test_what_a_default_has_used_of_such_a_contribution_is_owed(house):
    fund(house)
    default(house, "BBB", 28 * M)
    house.do("fail_payment", payment=CONTRIBUTION, reversal=True)
    # AAA bore 28/49 of the 7m that BBB's own 21m left.
    owed = house.table("obligations", "kind amount", account=AAA, status="failed")
    assert owed == [("contribution", 24 * M), ("reversed_payment", 4 * M)]


def test_a_ported_client_keeps_collateral_for_a_payment_that_was_taken_back(floor):
    floor.do("appoint_backup", account=floor.funded(OLD, "500_000"), backup=floor.client(NEW))
    floor.flow(OLD, "300_000")
    floor.at("11:30").pay()
    default(floor)
    floor.do("fail_payment", payment="2025-06-02/first_intraday/AAA/client/EUR", reversal=True)
    assert floor.request_return(NEW, "200_000.01").code == "insufficient_collateral"
    assert floor.request_return(NEW, "200_000").code is None


def test_a_defaulters_lodgement_that_never_came_is_not_there_for_the_waterfall(house):
    never = house.at("09:00").lodge(AAA, "1_000_000").id
    house.lodge(AAA, "500_000")
    default(house)
    house.do("reverse", original=never)
    house.flow(AAA, "600_000")
    house.do("apply_waterfall", defaulter="AAA")
    assert borne(house) == {("defaulter_margin", AAA): 500_000, ("uncovered", "clearing"): 100_000}


@pytest.fixture
def overpaid(floor):
    """AAA has had 8m from an auction at 20, and the right price is 40."""
    floor.deal(AAA, BBB, "10_000_000", floor.single())
    floor.auction(event := floor.credit_event(), "20")
    floor.until("2025-06-04 10:00")
    return floor, {"credit_event": event, "final_price": "40", "reason": "mistyped"}


def test_a_correction_after_a_default_has_ended_is_an_incident_until_it_is_borne(overpaid):
    floor, correction = overpaid
    default(floor)
    floor.do("complete_default", defaulter="AAA")
    floor.do("correct_credit_event", **correction)
    floor.until("2025-06-05 10:00")
    assert floor.table("incidents", "subject status") == [("AAA", "open")]
    floor.do("apply_waterfall", defaulter="AAA")
    assert borne(floor) == {("uncovered", "clearing"): 2 * M}
    assert floor.until("2025-06-06 10:00").table("incidents", "status") == [("cured",)]


def test_a_member_that_has_left_can_default_on_a_correction(overpaid):
    floor, correction = overpaid
    floor.do("set_parameters", values={"resignation_notice_months": 0})
    for status in ("resigning", "resigned"):
        floor.do("change_membership", member="AAA", status=status, reason="it is leaving")
    declared = {"member": "AAA", "reason": "unpaid", "decided_by": "the board"}
    assert floor.refused("declare_default", **declared) == "wrong_state"
    floor.do("correct_credit_event", **correction)
    floor.at("2025-06-05 12:00").do("declare_default", **declared)
    floor.do("apply_waterfall", defaulter="AAA")
    assert borne(floor) == {("defaulter_margin", AAA): 2 * M}


@pytest.fixture
def matured(floor):
    """AAA bought 36m of Acme, and of an index, until 20 June. It is now the 23rd."""
    floor.single()
    floor.deal(AAA, BBB, "36_000_000", floor.single("ACME-OLD", maturity="2025-06-20"))
    floor.deal(AAA, CCC, "36_000_000", floor.product("INDEX-OLD", maturity="2025-06-20"))
    return floor.at("2025-06-23 10:00")


def test_protection_that_matured_between_an_event_and_its_declaration_is_paid(matured):
    event = matured.credit_event(determined="2025-06-18", indices={"INDEX-OLD": "0.01"})
    margins = [matured.row("cover", account=each)["credit_event"] for each in (AAA, BBB, CCC)]
    assert margins == [0, 36 * M, 360_000]
    matured.auction(event, "25")
    matured.do("correct_credit_event", credit_event=event, final_price="50", reason="mistyped")
    assert [matured.owed(each, "credit_event") for each in (BBB, CCC)] == [18 * M, 180_000]
    # The last coupon ran through the 20th, at 1,000 a day.
    assert matured.owed(AAA, "accrual_rebate") == -2_020


def test_an_event_after_maturity_pays_nothing_unless_its_date_is_put_right(matured):
    matured.auction(event := matured.credit_event(determined="2025-06-21"), "25")
    assert matured.owed(BBB, "credit_event") == 0
    earlier = {"credit_event": event, "determined": "2025-06-18", "reason": "misread"}
    assert "brings in ACME-OLD" in matured.send("correct_credit_event", **earlier).message
    matured.auction(matured.credit_event(determined="2025-06-18"), "25")
    matured.do("correct_credit_event", **earlier)
    assert matured.owed(BBB, "credit_event") == 27 * M


def test_a_name_that_is_listed_after_its_event_trades_only_once_it_is_in_that_event(floor):
    floor.single()
    event = floor.credit_event()
    late = floor.single("ACME-3Y", maturity="2028-06-20")
    assert floor.trade(AAA, BBB, 10 * M, late).code == "ineligible"
    floor.do("correct_credit_event", credit_event=event, determined="2025-06-02", reason="listed")
    floor.deal(AAA, BBB, 10 * M, late)
    floor.auction(event, "20")
    assert floor.owed(BBB, "credit_event") == 8 * M


@pytest.mark.parametrize("by_bank", [True, False])
@pytest.mark.parametrize(("margin", "left"), [(M, M), (0, 0)])
def test_bonds_stay_if_their_return_rested_on_cash_that_never_came(house, by_bank, margin, left):
    bond = house.bond()
    house.at("09:00").lodge(AAA, f"1_000_000 {bond}", requirement=1_980_000)
    if by_bank:
        house.at("11:30").pay()
        undoing = list(house.ledger.events(types=["payment_settled"]))[-1].command_id
    else:
        undoing = house.lodge(AAA, M).id
    house.require(AAA, margin)
    asked = house.request_return(AAA, f"1_000_000 {bond}").id
    assert (
        house.at("2025-06-03 12:30").row("instructions", instruction=asked)["status"] == "approved"
    )
    house.do("reverse", original=undoing)
    assert house.at("14:00").held(AAA, bond) == left


def test_a_forward_fixes_on_its_own_day_after_all_if_a_holiday_is_lifted(fcm):
    forex_terms.open_market(fcm.at("10:00"))
    forex_terms.deal(fcm)
    fcm.do("amend_calendar", centre="KRSE", closed=["2025-06-10"])
    fcm.at("2025-06-04 10:00").do("amend_calendar", centre="KRSE", opened=["2025-06-10"])
    forex_terms.fix(fcm.at("2025-06-09 10:00"), "1500")
    forex_terms.fix(fcm.at("2025-06-10 10:00"), "1750")
    assert forex_terms.cash(fcm.at("2025-06-12 07:00"), AAA, "settlement_amount") == 2 * M


def test_a_forward_or_a_future_that_cannot_settle_is_an_incident_until_it_can(fcm):
    forex_terms.open_market(listed_terms.open_exchange(fcm.at("10:00")))
    forex_terms.deal(fcm)
    listed_terms.deal(fcm, listed_terms.listing(fcm, "FUT", last_trading="2025-06-10"), 1, "95")
    assert fcm.at("2025-06-11 12:00").rows("incidents") == []
    steps = sorted(fcm.at("2025-06-12 10:00").table("incidents", "step status"))
    assert steps == [("await_final_price", "open"), ("settle_contract", "open")]
    forex_terms.fix(fcm, "1400", "2025-06-10")
    fcm.do("set_final_price", product="FUT", price="95")
    assert fcm.at("2025-06-13 10:00").table("incidents", "status") == [("cured",)] * 2


def test_a_correction_keeps_the_contracts_of_an_entity_that_has_been_renamed(floor):
    floor.deal(AAA, BBB, 10 * M, floor.single())
    event = floor.credit_event(indices={ITRAXX: "0.01"})
    floor.do("rename_entity", entity="Acme", to="Old Acme", event="rename")
    floor.do("correct_credit_event", credit_event=event, determined="2025-05-30", reason="misread")
    floor.auction(event, "20")
    assert floor.owed(BBB, "credit_event") == 8 * M


def test_holders_get_the_coupon_that_came_and_not_the_one_that_was_announced(house):
    bond = house.bond()
    house.at("09:00").lodge(AAA, f"1_000_000 {bond}")
    terms = {"isin": bond, "kind": "coupon", "record_date": "2025-06-03", "withholding": "0.1"}
    event = house.do("announce_corporate_event", per_100=25, **terms).id
    house.at("2025-06-04 10:00").do("receive_corporate_event", announcement=event, per_100="2.5")
    assert house.table("obligations", "amount", kind="collateral_income") == [(-22_500,)]
    assert house.table("corrections", "was now") == [("per_100 25", "per_100 2.5")]
