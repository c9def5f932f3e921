"""Interest, charges, fees and tax (FCM 3.1.3, 3.3.4, 3.5, 3.6, 4.1.5). June has 29 nights left."""

from datetime import date
from decimal import Decimal as D

A, FUND = "AAA/house", "AAA/swaps/FUND"
SECOND, THIRD = date(2025, 7, 2), date(2025, 7, 3)


def monthly(fcm):
    fcm.at("2025-07-01 07:00")
    return fcm.table("obligations", "account kind currency amount value_date", ledger="non_cover")


def test_house_and_client_cash_earn_their_own_rates_after_three_days_notice(fcm):
    fcm.do("set_interest_rate", currency="USD", rate="0.04")
    spread = {"currency": "USD", "rate": "client", "spread": "0.01"}
    assert fcm.refused("set_deposit_spread", **spread, effective="2025-06-04") == "deadline_missed"
    fcm.do("set_deposit_spread", **spread)
    fcm.do("set_deposit_spread", currency="USD", rate="london", spread="0.005")
    for account in (A, fcm.client(FUND)):
        fcm.lodge(account, "360_000", requirement=360_000)
    assert monthly(fcm) == [
        (A, "interest", "USD", -(3 * 40 + 26 * 35), SECOND),
        (FUND, "interest", "USD", -(3 * 40 + 26 * 30), SECOND),
    ]


def test_forward_cash_covers_at_once_and_earns_from_its_value_date(fcm):
    fcm.do("set_interest_rate", currency="JPY", rate="0.01")
    fcm.do("set_margin_requirement", account=A, currency="JPY", amount=36_500_000)
    fcm.at("08:00").pay()
    assert fcm.at("2025-06-04 07:00").table("accruals", "day amount") == [(date(2025, 6, 3), -1000)]


def test_only_securities_that_cover_margin_are_charged_and_the_tax_is_in_sterling(fcm):
    fcm.do("set_tariff", item="accommodation", rate="0.001")
    fcm.do("set_tariff", item="vat", rate="0.2")
    fcm.lodge(A, f"10_000_000 {fcm.bill()}", requirement=3_600_000)
    assert monthly(fcm) == [
        (A, "charge", "USD", 290, SECOND),
        (A, "vat", "GBP", D("37.12"), SECOND),  # 290 x 0.64 x 20%
    ]
    assert fcm.table("invoices", "month item amount vat vat_currency") == [
        ("2025-06", "accommodation_charge", 290, D("37.12"), "GBP")
    ]


def test_client_cash_that_may_not_be_invested_costs_the_house_account_a_fee(fcm, house):
    fcm.do("set_tariff", item="cash_management", rate="0.002")
    assert house.refused("set_tariff", item="cash_management", rate="0.002") == "not_offered"
    choice = {"member": "AAA", "invest": False}
    assert fcm.refused("set_investment", **choice, currency="GBP") == "ineligible"
    fcm.do("set_investment", **choice, currency="USD")
    for account, what in ((A, "360_000"), (fcm.client(FUND), "360_000"), (FUND, "80_000 EUR")):
        fcm.lodge(account, what)
    fcm.require(FUND, 460_000)
    assert monthly(fcm) == [(A, "fee", "USD", 58, THIRD)]


def test_notified_excess_costs_a_basis_point_a_day_in_sterling_until_it_is_removed(fcm):
    fcm.lodge(A, "3_000_000", requirement=1_500_000)
    assert fcm.refused("notify_excess_charge", member="AAA", start="2025-06-02") == "invalid"
    fcm.do("notify_excess_charge", member="AAA", start="2025-06-04", allowance=500_000)
    fcm.at("2025-06-09 07:00").request_return(A, "1_000_000")
    fcm.at("08:00").pay()
    fcm.at("2025-06-10 07:00").lodge(A, "1_000_000")
    assert monthly(fcm) == [(A, "charge", "GBP", 5 * 64, SECOND)]
