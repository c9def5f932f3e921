"""Instruction IV.3-1, articles 17 and 18. The fund is 28, 21, 14 and 7 million."""

from decimal import Decimal as D

from fund_story import M, default, fund, lose, stakes


def refills(house):
    return dict(house.table("obligations", "account amount", kind="refill", status="pending"))


def test_art_17_a_refill_needs_a_quarter_of_the_fund_used(house):
    fund(house)
    default(house, "CCC", loss="17_499_999.99")
    assert house.refused("call_refill", defaulter="CCC") == "wrong_state"
    lose(house, "CCC/house", "0.01")
    house.do("call_refill", defaulter="CCC")
    assert refills(house) == {"AAA/house": 7 * M, "BBB/house": 5_250_000, "FFF/house": 1_750_000}


def test_art_17_a_refill_is_paid_the_next_business_day_without_set_off(house):
    fund(house)
    house.at("2025-06-06 10:00")
    default(house, "CCC", loss=35 * M)
    house.do("call_refill", defaulter="CCC")
    house.flow("AAA/house", "-20_000_000", value_date="2025-06-09")
    house.at("2025-06-09 08:00")
    assert house.row("netting", member="AAA", date="2025-06-09")["net"] == 14 * M
    house.pay()
    # It bore half of 21 million, and refills half of its 28.
    assert stakes(house, "cash")["AAA"] == 28 * M - 10_500_000 + 14 * M


def test_art_17_refills_for_one_default_stop_at_the_earlier_contribution(house):
    fund(house)
    default(house, "CCC", loss=56 * M)
    house.do("call_refill", defaulter="CCC")
    assert refills(house)["AAA/house"] == D("22_400_000")
    assert house.refused("call_refill", defaulter="CCC") == "wrong_state"
    house.at("2025-06-04 08:00").pay()
    lose(house, "CCC/house", 50 * M)
    house.do("call_refill", defaulter="CCC")
    assert refills(house)["AAA/house"] == 28 * M - 22_400_000
    house.at("2025-06-05 08:00").pay()
    assert house.refused("call_refill", defaulter="CCC") == "cap_exceeded"


def test_art_17_no_refill_once_default_management_is_complete(house):
    fund(house)
    default(house, "CCC", loss=56 * M)
    house.do("complete_default", defaulter="CCC")
    assert house.refused("call_refill", defaulter="CCC") == "deadline_missed"


def test_art_17_three_defaults_in_six_months(house):
    names = ["DDD", "EEE", "GGG"]
    for name in names:
        house.admit(name)
    fund(house, dict.fromkeys(["AAA", "BBB", "CCC", "FFF", *names], 35))
    default(house, "AAA", loss=20 * M)
    house.do("call_refill", defaulter="AAA")
    # The second and third need not use a quarter of the fund.
    for member in ("BBB", "CCC"):
        default(house, member, loss=M)
        house.do("call_refill", defaulter=member)
    default(house, "DDD", loss=M)
    house.at("2025-12-02 09:00")
    assert house.refused("call_refill", defaulter="DDD") == "cap_exceeded"
    # Six months on it is a first default, and must reach the trigger.
    house.at("2025-12-03 09:00")
    assert house.refused("call_refill", defaulter="DDD") == "wrong_state"
    lose(house, "DDD/house", 30 * M)
    house.do("call_refill", defaulter="DDD")


def test_art_18_determinations_wait_for_thirty_days_after_completion(house):
    fund(house, floor=70 * M)
    default(house, "CCC", loss=14 * M)
    assert house.refused("determine_contributions") == "frozen"
    house.at("2025-06-05 10:00").do("complete_default", defaulter="CCC")
    # 5 July is a Saturday, so the period takes in the monthly date and ends on Monday the 7th.
    assert str(house.row("defaults")["suspended_until"]) == "2025-07-07"
    house.at("2025-07-07 18:00")
    assert house.refused("determine_contributions") == "frozen"
    assert len(house.rows("fund_notices", notice="size")) == 1
    house.at("2025-07-08 07:30")
    assert len(house.rows("fund_notices", notice="size")) == 2
    assert sum(stakes(house).values()) == 70 * M


def test_art_18_another_default_extends_the_suspension(house):
    fund(house)
    default(house, "CCC")
    house.do("complete_default", defaulter="CCC")
    house.at("2025-07-01 10:00")
    default(house, "FFF")
    house.at("2025-07-15 10:00").do("complete_default", defaulter="FFF")
    house.at("2025-08-14 10:00")
    assert house.refused("determine_contributions") == "frozen"
    house.at("2025-08-15 10:00").do("determine_contributions")


def test_art_18_a_supplement_restores_the_floor_in_two_business_days(house):
    fund(house, floor=60 * M)
    default(house, "CCC", loss=38 * M)
    assert house.refused("call_supplementary") == "wrong_state"
    house.do("complete_default", defaulter="CCC")
    house.do("call_supplementary")
    # 32 million are left. The 28 missing are shared 28 : 21 : 7.
    rows = house.table("obligations", "amount value_date", kind="supplementary_contribution")
    assert [amount for amount, _ in rows] == [14 * M, 10_500_000, 3_500_000]
    assert {str(day) for _, day in rows} == {"2025-06-05"}
    assert house.refused("call_supplementary") == "wrong_state"


def test_art_19_nobody_leaves_during_a_default_period(house):
    fund(house)
    house.do("change_membership", member="BBB", status="resigning")
    default(house, "CCC")
    assert house.refused("change_membership", member="BBB", status="resigned") == "wrong_state"
