"""Instruction IV.3-1, articles 1 to 16 and 19."""

from decimal import Decimal as D

import pytest

from fund_story import M, book_total, default, fund, stakes
from novate import InputError


def test_art_12_and_16_the_two_largest_risks_are_shared_by_all(house):
    fund(house)
    # 40 + 30 = 70 million, shared 40 : 30 : 20 : 10.
    assert stakes(house, "cash") == {"AAA": 28 * M, "BBB": 21 * M, "CCC": 14 * M, "FFF": 7 * M}


@pytest.mark.parametrize(
    ("terms", "size"),
    [({"cap": 50 * M}, 50), ({"floor": 90 * M}, 90), ({"buffer": "0.1"}, 77)],
    ids=["art 13 cap", "art 14 floor", "buffer"],
)
def test_the_size_stays_between_floor_and_cap(house, terms, size):
    fund(house, **terms)
    assert stakes(house)["AAA"] == D("0.4") * size * M
    assert sum(stakes(house).values()) == size * M


def test_art_16_a_minimum_raised_for_one_relieves_the_others(house):
    fund(house, minimum=16 * M)
    # FFF's 7 and CCC's 14 become 16. The other 38 would be 21.71 and 16.29.
    expected = {"AAA": D("21714285.71"), "BBB": D("16285714.29"), "CCC": 16 * M, "FFF": 16 * M}
    assert stakes(house) == expected


def test_art_13_the_cap_holds_against_the_minimum(house):
    fund(house, minimum=20 * M, cap=60 * M)
    assert set(stakes(house).values()) == {15 * M}


def test_nothing_is_called_before_the_fund_is_sized(house):
    house.do("set_fund_terms", terms={"floor": 10 * M, "cap": 20 * M})
    house.at("2025-07-10 09:00")
    assert house.rows("obligations") == []


def test_art_12_uncovered_risk_is_stress_beyond_margin(house):
    house.product()
    client = house.client("AAA/client/X")
    for account in ("AAA/house", client, "BBB/house"):
        house.lodge(account, "50_000_000")
    house.at("09:00").trade("AAA/house", "BBB/house", 100 * M)
    house.trade(client, "BBB/house", 50 * M)
    house.do("set_fund_terms", terms={"floor": 0, "cap": 100 * M, "stress_multiplier": 2})
    house.do("determine_contributions")
    # Margin is 2% of 150 million on each side, and the stress loss twice that.
    assert house.table("default_fund", "stress_loss uncovered_risk", member="AAA") == [
        (6 * M, 3 * M)
    ]
    # A client's spare margin covers nobody else; the house's covers its clients.
    house.require(client, 10 * M)
    house.do("determine_contributions")
    assert stakes(house, "uncovered_risk")["AAA"] == 2 * M
    house.require(client, 0)
    house.require("AAA/house", "2_500_000")
    house.do("determine_contributions")
    assert stakes(house, "uncovered_risk")["AAA"] == 500_000


def test_the_stress_loss_is_the_worst_scenario_times_the_multiplier(house):
    product = house.product()
    house.do("set_parameters", values={"scenario_count": 4, "margin_confidence": "0.5"})
    house.do("set_scenarios", product=product, losses=["0.01", "0.03", "-0.02", "0"])
    for account in ("AAA/house", "BBB/house"):
        house.lodge(account, "50_000_000")
    house.at("09:00").trade("AAA/house", "BBB/house", 100 * M)
    house.do("set_fund_terms", terms={"floor": 0, "cap": 100 * M})
    house.do("determine_contributions")
    # The buyer: 1.5 x 3 million, against a margin of (3 + 1) / 2. The seller: 1.5 x 2 against 1.
    rows = house.table("default_fund", "stress_loss uncovered_risk")
    assert rows[:2] == [(4_500_000, 2_500_000), (3 * M, 2 * M)]


def test_art_1_and_6_a_contribution_is_cash_kept_apart_from_margin(house):
    fund(house)
    assert house.rows("collateral") == []
    assert house.row("balances", account="AAA/fund")["balance"] == -28 * M
    assert house.row("balances", account="clearing/AAA/fund", book="bank")["balance"] == 28 * M
    assert house.row("balances", account="clearing/AAA/house", book="bank")["balance"] == 0
    assert house.request_return("AAA/house", "1").code == "insufficient_collateral"
    flow = {"account": "AAA/house", "currency": "EUR", "amount": 1}
    assert house.refused("book_cash_flow", kind="contribution", **flow) == "invalid"


def test_art_9_and_10_a_call_counts_once_its_slot_has_paid_it(house):
    house.do("set_fund_terms", terms={"floor": 8 * M, "cap": 8 * M})
    house.do("determine_contributions")
    house.at("2025-06-03 08:00").pay(member="BBB")
    assert house.row("netting", member="AAA")["payment"] == "2025-06-03/initial/AAA/house/EUR"
    house.at("08:55")
    assert house.table("default_fund", "cash shortfall")[:2] == [(0, 2 * M), (2 * M, 0)]
    # Art. 16: not paying is grounds for a default, so the operator is alerted.
    assert [row["member"] for row in house.rows("alerts")] == ["AAA", "CCC", "FFF"]
    house.at("11:25").pay(member="AAA")
    assert [row["member"] for row in house.rows("alerts")] == ["CCC", "FFF"]


def test_art_2_and_16_the_monthly_determination_calls_and_refunds(house):
    fund(house, lookback_days=10, margin_threshold=1)
    house.at("2025-06-25 09:00").do(
        "set_fund_terms", terms={"floor": 0, "cap": 99 * M, "margin_threshold": 1}
    )
    for member, risk in (("AAA", 10), ("BBB", 30)):
        house.do("set_stress_loss", account=f"{member}/house", amount=risk * M)
    house.at("2025-07-04 07:29")
    assert house.table("fund_notices", "amount", notice="size")[-1] == (70 * M,)
    house.at("07:30")
    assert stakes(house) == {"AAA": 10 * M, "BBB": 30 * M, "CCC": 0, "FFF": 0}
    house.at("2025-07-07 08:00").pay()
    house.at("09:30")
    assert dict(house.table("netting", "member net", date="2025-07-07")) == {
        "AAA": -18 * M,
        "BBB": 9 * M,
        "CCC": -14 * M,
        "FFF": -7 * M,
    }


def test_a_call_that_is_no_longer_needed_is_cancelled(house):
    house.do("set_fund_terms", terms={"floor": 8 * M, "cap": 8 * M})
    house.do("determine_contributions")
    house.do("set_fund_terms", terms={"floor": 4 * M, "cap": 4 * M})
    house.do("determine_contributions")
    rows = house.table("obligations", "amount status", account="AAA/house")
    assert rows == [(2 * M, "cancelled"), (M, "pending")]


def test_art_2_a_new_member_pays_the_minimum_and_one_member_can_be_redone(house):
    fund(house, minimum=2 * M, cap=75 * M, lookback_days=1)
    house.admit("DDD")
    assert stakes(house)["DDD"] == 2 * M
    house.do("set_stress_loss", account="DDD/house", amount=500 * M)
    house.do("determine_contributions", member="DDD")
    # It would owe 70 - 4 x 2, but the others' 70 million stay, and the cap is 75.
    assert stakes(house) == {
        "AAA": 28 * M,
        "BBB": 21 * M,
        "CCC": 14 * M,
        "DDD": 5 * M,
        "FFF": 7 * M,
    }


def test_art_3_to_5_a_guarantee_takes_the_place_of_cash(house):
    fund(house)
    house.do("set_guarantee", member="AAA", guarantor="DNB", amount=20 * M)
    assert house.table("default_fund", "cash guarantee", member="AAA") == [(8 * M, 20 * M)]
    house.at("2025-06-04 09:30").pay()
    assert house.row("obligations", kind="contribution_refund")["amount"] == -20 * M
    house.do("set_guarantee", member="AAA", guarantor="DNB", amount=5 * M)
    assert house.table("default_fund", "cash guarantee", member="AAA") == [(8 * M, 20 * M)]
    house.at("2025-06-05 08:00").pay(member="AAA")
    assert house.table("default_fund", "cash guarantee", member="AAA") == [(23 * M, 5 * M)]


def test_art_11_the_house_chooses_whose_guarantees_it_takes(house):
    fund(house, guarantors=["NBB"])
    assert house.refused("set_guarantee", member="AAA", guarantor="DNB", amount=M) == "ineligible"
    house.do("set_guarantee", member="AAA", guarantor="NBB", amount=M)


def test_art_8_cash_earns_interest_until_it_is_used(house):
    house.do("set_interest_rate", currency="EUR", rate="0.036")
    fund(house)
    default(house, "CCC", loss=14 * M + 5_600_000)
    house.at("2025-07-01 07:00")
    # AAA bears 28 / 56 of 5.6 million. 25.2 million at 3.6% earn 2,520 a day, for 3 to 30 June.
    assert house.row("obligations", account="AAA/house", kind="interest")["amount"] == -28 * 2520


def test_art_15_risk_above_45_percent_is_margined_until_it_falls(house):
    fund(house)
    house.do("set_stress_loss", account="AAA/house", amount=40 * M)
    house.do("set_stress_loss", account="BBB/house", amount=31_500_000)
    house.at("2025-06-04 08:00").pay()
    assert house.table("cover", "account requirement balance")[:2] == [
        ("AAA/house", 8_500_000, 8_500_000),
        ("BBB/house", 0, 0),
    ]
    house.at("2025-06-05 07:00")
    assert house.row("cover", account="AAA/house")["requirement"] == 8_500_000
    house.do("set_stress_loss", account="AAA/house", amount=31 * M)
    house.at("23:30")
    assert house.row("cover", account="AAA/house")["excess"] == 8_500_000


def test_art_19_a_member_that_leaves_is_repaid(house):
    fund(house)
    house.product()
    for account in ("AAA/house", "BBB/house"):
        house.lodge(account, "1_000_000")
    house.trade("AAA/house", "BBB/house", 10 * M)
    assert house.refused("change_membership", member="AAA", status="resigned") == "wrong_state"
    house.do("change_membership", member="AAA", status="resigning")
    assert house.trade("AAA/house", "BBB/house", M).code == "frozen"
    assert house.refused("change_membership", member="AAA", status="resigned") == "wrong_state"
    assert house.trade("BBB/house", "AAA/house", 10 * M).outcome == "accepted"
    house.at("09:15").do("compress", account="AAA/house")
    house.do("change_membership", member="AAA", status="resigned")
    house.at("2025-06-04 09:30")
    assert house.row("netting", member="AAA", date="2025-06-04")["net"] == -28 * M
    house.pay()
    assert house.row("balances", account="AAA/fund")["balance"] == 0
    assert book_total(house, "contribution_refund") == 0
    assert house.trade("BBB/house", "AAA/house", M).code == "frozen"


def test_a_suspended_member_can_be_reinstated(house):
    house.product()
    for account in ("AAA/house", "BBB/house"):
        house.lodge(account, "1_000_000")
    house.at("09:00").do("change_membership", member="AAA", status="suspended", reason="review")
    assert house.row("members", member="AAA")["status"] == "suspended"
    assert house.trade("AAA/house", "BBB/house", M).code == "frozen"
    house.do("change_membership", member="AAA", status="active")
    assert house.trade("AAA/house", "BBB/house", M).outcome == "accepted"


@pytest.mark.parametrize(
    ("terms", "cause"),
    [({"floor": 2}, "above the cap"), ({"waterfall": ["house_capital"]}, "name each of")],
)
def test_terms_that_make_no_sense_are_malformed(house, terms, cause):
    with pytest.raises(InputError, match=cause):
        house.send("set_fund_terms", terms={"floor": 0, "cap": 1, **terms})
