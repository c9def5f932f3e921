"""What becomes of a holding's value as time, prices and the house's terms change (CDS 3.6, 3.9)."""

from decimal import Decimal

import pytest

HOUSE = "AAA/house"


def worth(house, asset):
    row = house.row("collateral", account=HOUSE, asset=asset)
    return row["value"], row["flags"]


def lodged(house, method="bilateral", **terms):
    isin = house.bond(**terms)
    house.lodge(HOUSE, f"1_000_000 {isin}", method=method)
    return isin


def notice(effective, haircut, currencies=("EUR",)):
    terms = {"haircut": "0", "min_nominal": 1, "min_outstanding": 0}
    germany = {"currencies": ["EUR"], "min_business_days": 1, "max_years": 50}
    return {
        "name": f"Notice of {effective}",
        "effective": effective,
        "buckets": [600],
        "issuers": {"DE": germany | {"conventional": [haircut]}},
        "currencies": dict.fromkeys(currencies, terms),
    }


def test_a_value_is_rounded_down_once(house):
    house.do("set_prices", fx={"GBP": "0.8437"})
    gilt = house.bond("GB", "GBP", price="93.217")
    house.lodge(HOUSE, f"1_234_567 {gilt}")
    exact = 1_234_567 * 93_217 * 975 * 946 * 10_000 * 100 // (100_000 * 1000 * 1000 * 8437)
    assert worth(house, gilt) == (Decimal(exact) / 100, "")


def test_a_triparty_bond_ages_into_the_next_bucket(house):
    bond = lodged(house, "triparty", maturity="2028-06-04")
    assert worth(house.at("2025-06-03 23:59:59"), bond)[0] == 980_000
    assert worth(house.at("2025-06-04 00:00"), bond)[0] == 987_500


def test_a_bond_too_near_maturity_is_worth_nothing_and_is_called(house):
    bond = lodged(house, maturity="2025-06-06", duration="0.01")
    house.at("12:00").require(HOUSE, "995_000")
    assert house.at("2025-06-03 23:59").rows("netting") == []
    assert house.at("2025-06-04 08:00").row("netting")["net"] == 995_000
    assert worth(house, bond) == (0, "ineligible")


def test_a_suspended_bond_is_kept_at_no_value_until_it_is_asked_back(house):
    bond = lodged(house)
    house.at("12:00").require(HOUSE, "500")
    assert house.refused("suspend_security", isin=bond, effective="2025-06-05") == "invalid"
    house.do("suspend_security", isin=bond, effective="2025-06-04")
    assert worth(house.at("2025-06-03 23:59:59"), bond)[0] == 980_000
    assert worth(house.at("2025-06-04 00:00"), bond) == (0, "suspended")
    assert house.refused("lodge_collateral", account=HOUSE, asset=bond, amount=5) == "ineligible"
    house.request_return(HOUSE, f"400_000 {bond}")
    house.at("08:00").pay()
    house.at("2025-06-05 13:00").do("suspend_security", isin=bond, lift=True)
    assert (house.table("netting", "net"), worth(house, bond)[0]) == ([(500,)], 588_000)


def test_an_affiliates_bond_is_refused_to_that_member_only(house):
    bond = lodged(house, issuer="KFW")
    house.do("set_affiliates", member="AAA", issuers=["KFW"])
    assert worth(house, bond) == (0, "ineligible")
    client = house.client("AAA/client/FUND")
    assert house.refused("lodge_collateral", account=client, asset=bond, amount=5) == "ineligible"
    house.lodge("BBB/house", f"1000 {bond}")
    assert house.row("cover", account="BBB/house")["balance"] == Decimal("972.50")


def test_additional_haircuts_add_up_to_everything_at_most(house):
    bond, other = lodged(house), lodged(house)
    house.do("set_additional_haircut", subject="DE", haircut="0.01")
    house.do("set_additional_haircut", subject=bond, haircut="0.05")
    assert (worth(house, bond)[0], worth(house, other)[0]) == (920_000, 970_000)
    house.do("set_additional_haircut", subject=bond, haircut="1")
    house.do("set_additional_haircut", subject="DE", haircut="0")
    assert (worth(house, bond)[0], worth(house, other)[0]) == (0, 980_000)
    assert house.refused("set_additional_haircut", subject="D", haircut="1") == "unknown_security"


def test_a_concentration_limit_counts_what_is_held_and_what_is_coming(house):
    house.do("set_concentration_limit", subject="DE", limit=1_960_000)
    lodged(house)
    other = house.bond()
    house.notify(HOUSE, f"1_000_000 {other}")
    assert (
        house.refused("lodge_collateral", account=HOUSE, asset=other, amount=1) == "concentration"
    )
    house.lodge("BBB/house", f"2_000_000 {other}")


def test_what_is_above_a_limit_counts_for_nothing_and_leaves_for_nothing(house):
    bond = lodged(house)
    house.do("set_concentration_limit", subject=bond, limit=490_000)
    assert worth(house, bond) == (490_000, "concentrated")
    house.at("12:00").require(HOUSE, "490_000")
    house.request_return(HOUSE, f"500_000 {bond}")
    assert worth(house.at("2025-06-03 13:00"), bond) == (490_000, "")
    assert house.rows("netting") == []


def test_lifting_a_limit_restores_the_value(house):
    bond = lodged(house)
    house.do("set_concentration_limit", subject="DE", limit=0)
    assert worth(house, bond) == (0, "concentrated")
    house.do("set_concentration_limit", subject="DE")
    assert worth(house, bond) == (980_000, "")


def test_a_new_notice_rules_from_its_date_and_leaves_history_alone(house):
    bund, oat = lodged(house), lodged(house, issuer="FR")
    house.do("publish_notice", notice=notice("2025-06-03", "0.3"))
    house.do("publish_notice", notice=notice("2025-06-03", "0.1"))
    house.at("23:59:59")
    before = house.now
    house.at("2025-06-03 00:00")
    assert (worth(house, bund), worth(house, oat)) == ((900_000, ""), (0, "ineligible"))
    earlier = house.ledger.show("collateral", as_of=before).rows
    assert [row["value"] for row in earlier] == [980_000, 977_500]


def test_a_bond_that_shrinks_to_the_limit_stops_counting(house):
    bond = lodged(house)
    terms = {"isin": bond, "issuer": "DE", "currency": "EUR", "coupon": "0.02"}
    house.do("register_security", **terms, maturity="2029-08-15", outstanding=500_000_000)
    assert worth(house, bond) == (0, "ineligible")
    changed = house.refused("register_security", **terms, maturity="2030-01-01", outstanding=1)
    assert changed == "already_exists"


def test_without_a_price_or_an_fx_rate_a_holding_is_flagged_and_worth_nothing(house):
    unpriced, swiss = lodged(house, price=None), lodged(house, issuer="CH", currency="CHF")
    assert worth(house, unpriced) == worth(house, swiss) == (0, "missing_price")
    house.do("set_prices", fx={"CHF": "0.938"})
    assert worth(house, swiss) == (980_000, "")


def test_a_price_is_stale_after_one_business_day(house):
    house.at("2025-06-06 14:00")
    bond = lodged(house)
    house.lodge(HOUSE, "800 GBP")
    assert worth(house, "GBP") == (946, "stale_price")
    assert worth(house.at("2025-06-09 23:59:59"), bond) == (980_000, "")
    assert worth(house.at("2025-06-10 00:00"), bond) == (980_000, "stale_price")
    house.do("set_parameters", values={"price_max_age_days": 2})
    assert worth(house, bond) == (980_000, "")


def test_an_older_price_never_replaces_a_newer_and_none_comes_from_the_future(house):
    house.lodge(HOUSE, "800 GBP")
    house.do("set_prices", fx={"GBP": "2"}, observed="2025-05-30")
    assert house.refused("set_prices", fx={"GBP": "2"}, observed="2025-06-03") == "invalid"
    assert house.refused("set_prices", fx={"GBP": "2", "EUR": "2"}) == "invalid"
    assert worth(house, "GBP") == (946, "")


@pytest.mark.parametrize(
    ("rate", "euros"), [("1.23455", 12_346), ("1.234549", 12_345), (None, 12_500)]
)
def test_a_currency_is_replaced_at_a_rate_of_four_decimals(house, rate, euros):
    house.lodge(HOUSE, "10_000 GBP")
    house.flow(HOUSE, "-10_000 GBP")
    coming = house.notify(HOUSE, "5 GBP")
    house.do("substitute_currency", old="GBP", new="EUR", rate=rate)
    assert house.table("collateral", "asset quantity") == [("EUR", euros)]
    assert house.row("instructions", instruction=coming)["status"] == "void"
    assert house.at("09:30").table("netting", "currency net") == [("EUR", -euros)]
    assert house.refused("lodge_collateral", account=HOUSE, asset="GBP", amount=5) == "ineligible"


def test_a_new_currency_needs_a_haircut_and_takes_over_the_interest(house):
    house.lodge(HOUSE, "365_000 GBP")
    house.do("set_interest_rate", currency="GBP", rate="0.04")
    substitution = {"old": "GBP", "new": "XGB", "rate": "2"}
    assert (
        house.at("2025-06-05 10:00").refused("substitute_currency", **substitution) == "ineligible"
    )
    house.do("publish_notice", notice=notice("2025-06-05", "0", ("EUR", "XGB")))
    house.do("substitute_currency", **substitution)
    assert worth(house, "XGB")[0] == 456_250  # 730,000 at 1.60
    paid = house.at("2025-07-03 09:30").table("netting", "currency net")
    assert paid == [("XGB", -240)]  # three days of 40 pounds


def test_a_currency_is_not_replaced_while_it_is_being_paid(house):
    house.flow(HOUSE, "5 GBP")
    assert house.at("08:00").refused("substitute_currency", old="GBP", new="EUR") == "wrong_state"
    assert house.refused("substitute_currency", old="EUR", new="GBP") == "invalid"


@pytest.mark.parametrize(
    "values",
    [
        {"no_such": 1},
        {"conversion_cost": "2"},
        {"late_cash_cap": "NaN"},
        {"eligible_currencies": []},
    ],
    ids=str,
)
def test_a_bad_parameter_is_refused_and_changes_nothing(house, values):
    settings = house.rows("settings")
    assert house.refused("set_parameters", values={"price_max_age_days": 9, **values}) == "invalid"
    assert house.rows("settings") == settings
