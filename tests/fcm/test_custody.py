"""Collateral coming and going (FCM 4.1 to 4.5). A bill counts for 99.5% of its nominal."""

from datetime import date

import pytest

A, FUND = "AAA/house", "AAA/swaps/FUND"
NEW_YORK = "America/New_York"
MONDAY, TUESDAY, WEDNESDAY = (date(2025, 6, day) for day in (2, 3, 4))


def status(fcm, name):
    return fcm.row("instructions", instruction=name)["status"]


def day_of(fcm, name):
    return fcm.row("instructions", instruction=name)["value_date"]


def substitute(fcm, lodge, release):
    legs = {"lodge": lodge, "release": release}
    parcels = {leg: {"amount": amount, "asset": asset} for leg, (amount, asset) in legs.items()}
    return fcm.do("substitute_collateral", account=A, **parcels).id


def in_triparty(fcm, agent="euroclear"):
    fcm.do("set_triparty_agent", member="AAA", agent=agent)
    bill = fcm.bill()
    fcm.lodge(A, f"3_000_000 {bill}", method="triparty")
    return bill


def test_dollars_are_asked_back_by_half_past_nine_and_paid_in_by_two_in_new_york(fcm):
    fcm.lodge(A, "1000")
    assert day_of(fcm, fcm.at("09:30", NEW_YORK).request_return(A, "100").id) == MONDAY
    late = fcm.at("09:30:01", NEW_YORK).request_return(A, "100", value_date="2025-06-02")
    assert (late.code, late.clause) == ("deadline_missed", "FCM 4.1.6")
    assert day_of(fcm, fcm.at("14:00", NEW_YORK).notify(A, "1")) == MONDAY
    assert day_of(fcm, fcm.at("14:00:01", NEW_YORK).notify(A, "1")) == TUESDAY
    assert day_of(fcm, fcm.at("2025-06-19 09:00").notify(A, "1")) == date(2025, 6, 20)


def test_other_cash_goes_back_through_the_pps(fcm):
    fcm.lodge(A, "640 GBP")
    fcm.at("09:00").request_return(A, "600 GBP")
    assert fcm.at("11:00").table("netting", "currency net") == [("GBP", -600)]
    fcm.pay()
    assert fcm.row("balances", account="clearing/AAA/house", book="bank")["balance"] == 40


@pytest.mark.parametrize(
    ("issuer", "currency", "deadline", "day"),
    [
        ("BE", "EUR", "13:50", MONDAY),
        ("IT", "EUR", "14:00", MONDAY),
        ("JP", "JPY", "17:00", TUESDAY),
    ],
)
def test_local_markets_have_their_own_deadlines(fcm, issuer, currency, deadline, day):
    what = f"1_000_000 {fcm.bond(issuer, currency)}"
    assert day_of(fcm, fcm.at(deadline).notify(A, what)) == day
    assert (day_of(fcm, fcm.at(f"{deadline}:01").notify(A, what)) - day).days == 1


def test_a_covered_release_is_made_at_once_but_only_in_operating_hours(fcm):
    bill = fcm.bill()
    fcm.lodge(A, f"3_000_000 {bill}", requirement=995_000)
    assert status(fcm, fcm.request_return(A, f"1_000_000 {bill}").id) == "completed"
    night = fcm.at("21:00:01").request_return(A, f"1_000_000 {bill}").id
    assert fcm.transfer(A, "AAA/swaps/buffer", f"1 {bill}").code == "outside_hours"
    assert status(fcm.at("2025-06-03 06:59"), night) == "notified"
    assert (status(fcm.at("07:00"), night), fcm.held(A, bill)) == ("completed", 1_000_000)


def test_an_uncovered_release_waits_for_the_cash_that_would_be_missing(fcm):
    bill = fcm.bill()
    fcm.lodge(A, f"2_000_000 {bill}", requirement=1_200_000)
    name = fcm.at("09:29:59").request_return(A, f"1_000_000 {bill}").id
    assert fcm.at("11:00").row("netting")["net"] == 205_000
    assert fcm.held(A, bill) == 2_000_000
    assert fcm.refused("cancel_instruction", instruction=name) == "irrevocable"
    fcm.pay()
    assert (status(fcm, name), fcm.row("cover", account=A)["excess"]) == ("completed", 0)
    assert fcm.request_return(A, f"1_000_000 {bill}").code == "insufficient_collateral"


def test_an_uncovered_release_may_be_cancelled_and_is_void_if_the_cash_does_not_come(fcm):
    bill = fcm.bill()
    fcm.lodge(A, f"2_000_000 {bill}", requirement=1_990_000)
    first, second = (fcm.request_return(A, f"1_000_000 {bill}").id for _ in range(2))
    fcm.do("cancel_instruction", instruction=first)
    assert fcm.at("09:00").table("netting", "net status") == [(995_000, "void")]
    assert (status(fcm, first), status(fcm, second)) == ("cancelled", "void")
    assert fcm.held(A, bill) == 2_000_000


def test_a_linked_release_follows_its_lodgement_the_same_day_or_falls_with_it(fcm):
    old, new = fcm.bill(), fcm.bill()
    fcm.lodge(A, f"1_000_000 {old}", requirement=995_000)
    dropped = substitute(fcm.at("15:00"), (1_000_000, new), (1_000_000, old))
    fcm.do("cancel_instruction", instruction=dropped)
    assert status(fcm, f"{dropped}/return") == "void"
    name = substitute(fcm, (1_000_000, new), (1_000_000, old))
    assert fcm.at("16:00").held(A, old) == 1_000_000
    fcm.do("confirm_lodgement", lodgement=name)
    assert (fcm.held(A, old), fcm.held(A, new)) == (0, 1_000_000)


def test_fifty_million_pounds_of_securities_free_cash_only_after_two_business_days(fcm):
    fcm.lodge(A, "100_000_000", requirement=90_000_000)
    bill = fcm.bill()
    fcm.lodge(A, f"78_000_000 {bill}")  # 49,670,400 pounds
    assert fcm.request_return(A, "11_000_000").outcome == "accepted"
    fcm.lodge(A, f"1_000_000 {bill}")  # 50,307,200 together
    refusal = fcm.request_return(A, "1")
    assert (refusal.code, refusal.clause) == ("deadline_missed", "FCM 4.1.7")
    assert fcm.request_return(A, "70_000_000", value_date="2025-06-04").outcome == "accepted"


def test_a_large_substitution_for_cash_is_dated_at_the_end_of_the_notice(fcm):
    fcm.lodge(A, "90_000_000", requirement=90_000_000)
    name = substitute(fcm, (100_000_000, fcm.bill()), (90_000_000, "USD"))
    fcm.do("confirm_lodgement", lodgement=name)
    assert (day_of(fcm, f"{name}/return"), fcm.held(A)) == (WEDNESDAY, 90_000_000)
    assert fcm.at("2025-06-04 08:00").row("netting")["net"] == -90_000_000


@pytest.mark.parametrize(("agent", "deadline"), [("euroclear", "17:00"), ("clearstream", "18:00")])
def test_triparty_keeps_its_agents_deadline(fcm, agent, deadline):
    what = f"1 {in_triparty(fcm, agent)}"
    assert day_of(fcm, fcm.at(deadline).notify(A, what, method="triparty")) == MONDAY
    assert day_of(fcm, fcm.at(f"{deadline}:01").notify(A, what, method="triparty")) == TUESDAY


def test_triparty_needs_an_agent_and_a_million_but_may_be_closed(fcm):
    bill = in_triparty(fcm)
    terms = {"asset": bill, "amount": 1_000_000, "method": "triparty"}
    assert fcm.refused("lodge_collateral", account="BBB/house", **terms) == "ineligible"
    assert fcm.request_return(A, f"2_000_000.01 {bill}", method="triparty").code == "ineligible"
    assert (
        fcm.transfer(A, "AAA/swaps/buffer", f"999_999 {bill}", method="triparty").code
        == "ineligible"
    )
    fcm.request_return(A, f"3_000_000 {bill}", method="triparty")
    assert fcm.held(A, bill) == 0


@pytest.mark.parametrize(("pays", "left"), [(True, 1_000_000), (False, 3_000_000)])
def test_an_uncovered_triparty_decrease_follows_the_next_mornings_call(fcm, pays, left):
    bill = in_triparty(fcm)
    fcm.require(A, 1_500_000)
    name = fcm.request_return(A, f"2_000_000 {bill}", method="triparty").id
    assert (status(fcm.at("22:00"), name), fcm.rows("netting")) == ("deferred", [])
    assert fcm.at("2025-06-03 08:00").row("netting")["net"] == 505_000
    if pays:
        fcm.pay()
    assert fcm.at("08:59").held(A, bill) == 3_000_000
    assert fcm.at("09:00").held(A, bill) == left


def test_a_coupon_is_collateral_until_it_is_excess_and_its_record_date_is_frozen(fcm):
    note = fcm.bond("US", "USD")
    fcm.lodge(A, f"1_000_000 {note}")
    worth = fcm.row("cover", account=A)["balance"]
    terms = {"isin": note, "kind": "coupon", "per_100": 2, "withholding": "0.3"}
    coupon = fcm.do("announce_corporate_event", **terms, record_date="2025-06-02").id
    assert fcm.request_return(A, f"1 {note}").code == "frozen"
    assert fcm.transfer(A, "AAA/swaps/buffer", f"1 {note}").code == "frozen"
    fcm.at("2025-06-03 09:30").do("receive_corporate_event", announcement=coupon)
    fcm.require(A, worth + 4000)
    assert fcm.at("11:00").row("netting")["net"] == -10_000  # 20,000 less 30% less 4,000
    fcm.pay()
    assert fcm.row("held_coupons")["amount"] == fcm.held(A) == 4000
    fcm.require(A, 0)
    fcm.at("2025-06-04 07:00").flow(A, "1 GBP")
    assert fcm.at("11:00").held(A) == 4000  # The morning's call is outstanding
    fcm.pay()
    assert (fcm.at("2025-06-05 11:00").held(A), fcm.rows("held_coupons")) == (0, [])


def test_a_security_covers_nothing_from_the_record_date_of_its_redemption(fcm):
    bill = fcm.bill()
    fcm.lodge(A, f"1_000_000 {bill}", requirement=500)
    terms = {"isin": bill, "kind": "redemption", "per_100": 100, "record_date": "2025-06-04"}
    fcm.do("announce_corporate_event", **terms)
    assert fcm.at("2025-06-04 08:00").table("netting", "date net") == [(WEDNESDAY, 500)]
