"""Returns and substitution (CDS 3.7(g), 3.8(h)-(i), 3.10, 3.15(b), 3.17(b))."""

from datetime import date

import pytest

HOUSE = "AAA/house"


def status(house, name):
    return house.row("instructions", instruction=name)["status"]


@pytest.fixture
def bond(house):
    """At 12:00 on Monday, 1,000,000 of a bond worth 980,000 covers a requirement of 900,000."""
    isin = house.bond()
    house.lodge(HOUSE, f"1_000_000 {isin}")
    house.at("12:00").require(HOUSE, "900_000")
    return isin


def test_a_pending_return_counts_against_the_next(house):
    house.lodge(HOUSE, "5_000_000", requirement="4_000_000")
    house.request_return(HOUSE, "600_000")
    assert house.request_return(HOUSE, "400_000.01").code == "insufficient_collateral"
    assert house.at("09:30").row("netting")["net"] == -600_000


def test_a_bond_asked_back_counts_against_cash_and_is_asked_only_once(house, bond):
    house.lodge(HOUSE, "500_000")
    house.request_return(HOUSE, f"500_000 {bond}")
    assert house.request_return(HOUSE, f"500_001 {bond}").code == "insufficient_collateral"
    assert house.request_return(HOUSE, "90_000.01").code == "insufficient_collateral"
    assert house.request_return(HOUSE, "90_000").code is None


def test_only_what_is_held_by_that_method_goes_back(house, bond):
    answer = house.request_return(HOUSE, f"1000 {bond}", method="pledge")
    assert answer.code == "insufficient_collateral"
    assert house.request_return(HOUSE, "1 EUR").code == "insufficient_collateral"


def test_a_bond_that_can_be_spared_goes_back_without_a_debit(house, bond):
    house.require(HOUSE, "490_000")
    asked = house.request_return(HOUSE, f"500_000 {bond}").id
    assert status(house.at("2025-06-03 11:59:59"), asked) == "notified"
    assert status(house.at("12:00"), asked) == "approved"
    assert house.at("13:00").row("cover", account=HOUSE)["excess"] == 0
    assert house.rows("netting") == []


def test_an_approved_return_backs_no_new_trade(house, bond):
    house.product()
    house.lodge("BBB/house", "1_000_000")
    house.require(HOUSE, "0")
    house.request_return(HOUSE, f"1_000_000 {bond}")
    answer = house.at("2025-06-03 12:00").trade(HOUSE, "BBB/house", "1000")
    assert answer.code == "insufficient_collateral"


def test_a_bond_that_is_needed_is_replaced_by_its_whole_worth_in_euros(house, bond):
    asked = house.request_return(HOUSE, f"100_000 {bond}").id
    assert house.at("2025-06-03 12:24:59").rows("netting") == []
    assert house.at("12:25").table("netting", "slot net") == [("additional_specific", 98_000)]
    house.at("12:54:59").pay()
    house.at("13:00")
    assert (house.held(HOUSE), house.held(HOUSE, bond)) == (98_000, 900_000)
    assert status(house, asked) == "completed"


def test_if_that_debit_fails_the_return_is_void_and_no_payment_has_failed(house, bond):
    asked = house.request_return(HOUSE, f"100_000 {bond}").id
    assert status(house.at("2025-06-03 12:55"), asked) == "void"
    assert house.at("2025-06-04 16:00").table("netting", "status") == [("void",)]
    assert (house.held(HOUSE), house.held(HOUSE, bond)) == (0, 1_000_000)


def test_a_void_debit_that_arrives_after_all_is_paid_back(house, bond):
    house.request_return(HOUSE, f"100_000 {bond}")
    payment = house.at("2025-06-03 14:00").row("netting")["payment"]
    house.do("confirm_payment", payment=payment)
    assert house.at("15:25").row("netting", slot="second_intraday")["net"] == -98_000
    assert (house.held(HOUSE), house.held(HOUSE, bond)) == (0, 1_000_000)


def test_two_returns_on_one_day_cannot_both_use_the_excess(house, bond):
    first, second = (house.request_return(HOUSE, f"50_000 {bond}").id for _ in range(2))
    house.at("2025-06-03 12:25")
    assert (status(house, first), status(house, second)) == ("approved", "awaiting_debit")
    assert house.row("netting")["net"] == 49_000


def test_sterling_is_replaced_at_the_days_rate(house):
    house.lodge(HOUSE, "80_000 GBP")
    house.at("2025-06-03 12:00").require(HOUSE, "1")
    house.request_return(HOUSE, "80_000 GBP")
    house.at("2025-06-04 11:59").do("set_prices", fx={"GBP": "0.86"})
    assert house.at("12:25").row("netting")["net"] == 88_000  # 80,000 x 0.946 / 0.86


def test_a_late_bond_that_was_never_needed_goes_back_without_a_debit(house):
    isin = house.bond()
    house.lodge(HOUSE, "1000", requirement="1000")
    lodgement = house.notify(HOUSE, f"500 {isin}", method="triparty")
    house.at("2025-06-03 11:50").do("confirm_lodgement", lodgement=lodgement)
    house.request_return(HOUSE, f"500 {isin}", method="triparty")
    assert (house.at("13:00").rows("netting"), house.held(HOUSE, isin)) == ([], 0)


def test_late_cash_that_has_gone_back_holds_nothing_else_back(house):
    house.lodge(HOUSE, "1000", value_date="2025-06-04")
    house.request_return(HOUSE, "600")
    house.lodge(HOUSE, "600", requirement="600")
    assert house.at("08:00").rows("netting") == []


def test_an_fcms_dollars_are_refused_instead_of_replaced(house):
    fund = house.client("FFF/swaps/FUND")
    house.lodge(fund, "125_000 USD")
    house.at("2025-06-03 16:00").require(fund, "47_600")  # half of 125,000 x 0.952 / 1.25
    assert house.request_return(fund, "62_500.01 USD").code == "insufficient_collateral"
    asked = house.request_return(fund, "62_500 USD").id
    house.require(fund, "47_600.01")
    assert status(house.at("17:00"), asked) == "void"
    assert (house.held(fund, "USD"), house.rows("obligations")) == (125_000, [])


def test_a_return_is_irrevocable_and_a_lodgement_is_not(house, bond):
    asked, coming = house.request_return(HOUSE, f"1000 {bond}").id, house.notify(HOUSE, "5")
    assert house.refused("cancel_instruction", instruction=asked) == "irrevocable"
    assert house.refused("confirm_lodgement", lodgement=asked) == "wrong_state"
    house.do("cancel_instruction", instruction=coming)
    assert house.refused("confirm_lodgement", lodgement=coming) == "unknown_instruction"


def test_a_lodgement_is_confirmed_once(house):
    lodgement = house.notify(HOUSE, "5")
    house.do("confirm_lodgement", lodgement=lodgement)
    assert house.refused("confirm_lodgement", lodgement=lodgement) == "unknown_instruction"
    assert house.held(HOUSE) == 5


def substitute(house, account, coming, leaving):
    lodge, release = (
        dict(zip(("amount", "asset"), p.split(), strict=True)) for p in (coming, leaving)
    )
    return house.send("substitute_collateral", account=account, lodge=lodge, release=release)


def test_sterling_is_substituted_for_a_bond(house, bond):
    name = substitute(house, HOUSE, "800000 GBP", f"1000000 {bond}").id
    house.at("2025-06-03 10:00").do("confirm_lodgement", lodgement=name)
    assert house.at("13:00").table("collateral", "asset value") == [("GBP", 946_000)]
    assert house.rows("netting") == []


def test_a_substitution_is_accepted_whole_or_not_at_all(house, bond):
    assert substitute(house, HOUSE, "5 CHF", f"1000 {bond}").code == "ineligible"
    assert substitute(house, HOUSE, "5 GBP", "5 USD").code == "insufficient_collateral"
    assert house.rows("instructions", status="notified") == []


@pytest.mark.parametrize(("arrives", "paid"), [(True, [("post_initial", -1000)]), (False, [])])
def test_euros_leave_only_after_their_replacement_has_come(house, arrives, paid):
    house.lodge(HOUSE, "1000", requirement="900")
    name = substitute(house, HOUSE, f"1000 {house.bond()}", "1000 EUR").id
    if arrives:
        house.at("10:00").do("confirm_lodgement", lodgement=name)
    assert house.at("2025-06-03 09:30").table("netting", "slot net") == paid


def test_an_fcms_bills_wait_for_the_dollars_that_replace_them(house):
    fund, bill = house.client("FFF/swaps/FUND"), house.bill()
    house.lodge(fund, f"1_000_000 {bill}", requirement="700_000")
    name = substitute(house, fund, "1000000 USD", f"1000000 {bill}").id
    house.at("12:00").do("confirm_lodgement", lodgement=name)
    assert house.row("instructions", direction="return")["value_date"] == date(2025, 6, 3)
    assert house.at("2025-06-03 17:00").table("collateral", "asset value") == [("USD", 761_600)]


def test_the_standing_return_pays_what_is_above_the_threshold_until_it_is_stopped(house):
    house.lodge(HOUSE, "1000", requirement="600")
    house.do("set_threshold", account=HOUSE, amount=150)
    house.do("set_automatic_return", account=HOUSE)
    house.at("2025-06-03 09:30").pay()
    house.require(HOUSE, "500")
    house.at("2025-06-04 09:30").pay()
    house.do("set_automatic_return", account=HOUSE, enabled=False)
    house.require(HOUSE, "0")
    assert house.at("2025-06-05 09:30").table("netting", "net") == [(-250,), (-100,)]
    client = house.client("AAA/client/FUND")
    assert house.refused("set_automatic_return", account=client) == "invalid"


def test_the_standing_return_pays_no_more_than_the_cash(house, bond):
    house.lodge(HOUSE, "1000")
    house.do("set_automatic_return", account=HOUSE)
    assert house.at("2025-06-03 09:30").row("netting")["net"] == -1000
    assert house.held(HOUSE, bond) == 1_000_000


def test_a_bond_goes_back_against_margin_alone_whatever_the_buffer_lacks(house, bond):
    house.request_return(HOUSE, f"1000 {bond}")
    house.at("2025-06-03 11:59").do("set_threshold", account=f"{HOUSE}/buffer", amount=10**6)
    assert (house.at("13:00").held(HOUSE, bond), house.rows("netting")) == (999_000, [])


def test_an_id_cannot_pass_for_a_substitutions_return_or_for_a_trade(house):
    terms = {"account": "BBB/house", "asset": "EUR", "amount": 5}
    assert house.refused("lodge_collateral", id="swap/return", **terms) == "invalid"
    for account in (HOUSE, "BBB/house"):
        house.lodge(account, "1000")
    house.product()
    for _ in range(2):
        house.at("10:00").trade(HOUSE, "BBB/house", "100")
    house.do("request_return", id=house.rows("trades", account=HOUSE)[0]["trade"], **terms)
    house.do("compress", account=HOUSE)
