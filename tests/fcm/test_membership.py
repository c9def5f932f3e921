"""Becoming, staying and ceasing to be a member (FCM section 1, 3.2.1(a), 4.6)."""

A = "AAA/house"
SWAP = {"family": "swap", "coupon": "0.04", "maturity": "2030-06-04"}


def findings(fcm, member="AAA"):
    subjects = (subject for (subject,) in fcm.table("findings", "subject", member=member))
    return {subject for subject in subjects if "_pps_" not in subject}


def report(fcm, net_capital, funds=1000):
    fcm.do("report_capital", member="AAA", net_capital=net_capital, shareholders_funds=funds)
    return findings(fcm)


def test_an_applicant_is_admitted_once_it_has_met_its_conditions_within_three_months(fcm):
    for member in ("DDD", "EEE"):
        fcm.do("approve_applicant", member=member, name=member, conditions=["PPS mandate"])
    assert fcm.refused("admit_member", member="DDD", name="D", kind="fcm") == "wrong_state"
    assert fcm.refused("meet_condition", member="DDD", condition="other") == "wrong_state"
    fcm.at("2025-09-02 22:00").do("meet_condition", member="DDD", condition="PPS mandate")
    fcm.admit("DDD")
    assert fcm.table("applicants", "applicant unmet") == [("DDD", ()), ("EEE", ("PPS mandate",))]
    fcm.at("2025-09-03 07:00")
    assert fcm.refused("meet_condition", member="EEE", condition="PPS mandate") == "deadline_missed"
    fcm.do("approve_applicant", member="EEE", name="E")
    fcm.admit("EEE")
    assert fcm.refused("approve_applicant", member="EEE", name="E") == "already_exists"


def test_retirement_takes_three_months_notice(fcm):
    fcm.do("change_membership", member="AAA", status="resigning")
    early = fcm.at("2025-09-01 22:00").send("change_membership", member="AAA", status="resigned")
    assert (early.code, early.clause) == ("deadline_missed", "FCM 1.3")
    fcm.at("2025-09-02 07:00").do("change_membership", member="AAA", status="resigned")


def test_a_member_with_no_business_for_three_months_is_found_idle(fcm):
    for account in ("BBB/house", "CCC/house"):
        fcm.lodge(account, 100)
    fcm.trade("BBB/house", "CCC/house", 1000, fcm.product("USD-5Y", currency="USD", **SWAP))
    assert findings(fcm.at("2025-09-02 22:00")) == set()
    assert (findings(fcm.at("23:45")), findings(fcm, "BBB")) == ({"idle"}, set())


def test_capital_is_checked_against_its_minimum_its_last_figure_and_the_members_margin(fcm):
    fcm.do("set_parameters", values={"minimum_net_capital": 800, "margin_per_capital": 2})
    assert report(fcm, 1000) == report(fcm, "900.01") == set()
    assert report(fcm, 799, 900) == {
        "capital_below_minimum",
        "net_capital_fell",
        "shareholders_funds_fell",
    }
    assert report(fcm, 800) == set()
    fcm.at("22:00").require(A, 1000)
    fcm.require(fcm.client("AAA/swaps/F"), 601)
    assert findings(fcm.at("23:45")) == {"undercapitalised"}
    fcm.do("require_additional_collateral", member="AAA", amount=500, reason="thin capital")
    assert fcm.at("2025-06-03 08:00").row("netting", group="house")["net"] == 1500


def test_accounts_and_the_contingency_test_fall_due(fcm):
    fcm.do("record_filing", member="AAA", filing="annual_accounts", dated="2023-12-02")
    fcm.do("record_filing", member="AAA", filing="contingency_test", dated="2024-06-02")
    assert findings(fcm.at("23:45")) == set()
    overdue = {"annual_accounts_overdue", "contingency_test_overdue"}
    assert findings(fcm.at("2025-06-03 23:45")) == overdue
    assert fcm.refused("record_filing", member="AAA", filing="w9", dated="2025-06-04") == "invalid"


def test_securities_need_current_tax_forms(fcm):
    for isin in (fcm.bill(), fcm.bond("IT")):
        fcm.lodge(A, f"1_000_000 {isin}")
    fcm.do("record_filing", member="AAA", filing="w8ben", dated="2021-12-31")
    assert findings(fcm) == {"us_tax_form", "italian_tax_form"}
    for filing in ("w8ben", "italian_exemption"):
        fcm.do("record_filing", member="AAA", filing=filing, dated="2022-01-01")
    assert findings(fcm) == set()


def test_a_member_needs_london_accounts_in_three_currencies_and_one_in_new_york(fcm):
    for currency in ("USD", "GBP"):
        terms = {"group": "house", "currency": currency, "bic": "AAAAGB20", "number": "1"}
        fcm.do("set_settlement_account", member="AAA", **terms)
    fcm.lodge(A, "1 JPY")
    assert fcm.at("23:45").table("findings", "subject", member="AAA") == [
        ("no_UK_pps_EUR",),
        ("no_UK_pps_JPY",),
        ("no_US_pps_USD",),
    ]


def test_a_japanese_client_clears_no_yen_swap(fcm):
    tokyo = fcm.client("AAA/swaps/TOKYO", country="JP")
    for account in (tokyo, "BBB/house"):
        fcm.lodge(account, 1000)
    yen, dollars = (fcm.product(each, currency=each, **SWAP) for each in ("JPY", "USD"))
    assert fcm.trade(tokyo, "BBB/house", 1000, yen).clause == "FCM 1.9.2(b)"
    assert fcm.trade(tokyo, "BBB/house", 1000, dollars).outcome == "accepted"
