"""Eligibility, client legs and backloading (CDS 5.1 to 5.3, 5.11(c))."""

import pytest

from floor import AAA, ACME, BBB, CCC, Floor
from story import ITRAXX


@pytest.fixture
def fund(floor):
    return floor.funded("AAA/client/FUND", take_up="manual")


def statuses(floor, submission):
    return {row["status"] for row in floor.rows("submissions", submission=submission)}


def test_trades_are_taken_from_eight_until_half_past_seven(floor):
    for when, outcome in [
        ("2025-06-02 19:30:00", None),
        ("2025-06-02 19:30:01", "outside_hours"),
        ("2025-06-03 07:59:59", "outside_hours"),
        ("2025-06-03 08:00:00", None),
        ("2025-06-07 12:00:00", "outside_hours"),
    ]:
        assert floor.at(when).trade(AAA, BBB, "1_000_000").code == outcome, when


def test_a_withdrawn_product_takes_no_new_trades_and_keeps_the_old(floor):
    floor.deal(AAA, BBB, "1_000_000")
    floor.do("set_product_eligibility", product=ITRAXX, eligible=False)
    assert floor.trade(AAA, BBB, "1_000_000").code == "ineligible"
    assert floor.open_trades(AAA) == [(ITRAXX, 1_000_000)]


def test_a_select_member_clears_its_own_families_and_its_clients_any(floor):
    floor.single()
    floor.deal(AAA, BBB, "1_000_000")
    only_singles = {"member": "AAA", "families": ["cds_single_name"]}
    assert floor.refused("set_product_families", **only_singles) == "wrong_state"
    floor.do("set_product_families", member="AAA", families=["cds_index"])
    assert floor.trade(AAA, BBB, "1_000_000", ACME).code == "ineligible"
    floor.deal(floor.funded("AAA/client/FUND"), BBB, "1_000_000", ACME)


def test_consent_at_the_last_moment_novates(floor, fund):
    trade = floor.deal(fund, BBB, "1_000_000")
    assert floor.rows("positions") == []
    floor.at("19:30:00").do("answer_consent", submission=trade, account=fund)
    assert floor.table("positions", "account net") == [(fund, 1_000_000), (BBB, -1_000_000)]


def test_silence_until_the_end_of_real_time_is_a_refusal(floor, fund):
    trade = floor.deal(fund, BBB, "1_000_000")
    floor.at("19:30:01")
    assert floor.refused("answer_consent", submission=trade, account=fund) == "unknown_trade"
    assert statuses(floor, trade) == {"rejected"}


def test_two_clients_of_one_member_need_two_consents(floor, fund):
    other = floor.funded("AAA/client/OTHER", take_up="manual")
    trade = floor.deal(fund, other, "1_000_000")
    floor.do("answer_consent", submission=trade, account=fund)
    assert floor.rows("positions") == []
    floor.do("answer_consent", submission=trade, account=other, accept=False)
    assert statuses(floor, trade) == {"rejected"}


def test_consent_without_cover_can_be_given_again(floor, fund):
    trade = floor.deal(fund, BBB, "250_000_050")
    answer = {"submission": trade, "account": fund}
    assert floor.refused("answer_consent", **answer) == "insufficient_collateral"
    floor.lodge(fund, "1")
    floor.do("answer_consent", **answer)
    assert floor.requirement(fund) == 5_000_001


def test_a_venue_trade_needs_no_consent(floor, fund):
    floor.deal(fund, BBB, "1_000_000", venue="BTFE")
    assert floor.open_trades(fund) == [(ITRAXX, 1_000_000)]


def test_a_trading_code_finds_the_indirect_client(floor):
    pool = floor.funded("AAA/client/BROKER", structure="indirect_gross")
    floor.do("set_alias", alias="CODE7", account=floor.client(f"{pool}/END"))
    floor.deal("party:CODE7", BBB, "1_000_000", buyer_branch="ROME")
    assert floor.open_trades(f"{pool}/END", "notional branch") == [(1_000_000, "ROME")]
    assert floor.requirement(pool) == 20_000
    assert floor.trade("party:CODE8", BBB, "1_000_000").code == "unknown_account"


def test_a_new_branch_is_a_new_trade_and_a_new_reference_is_not(floor):
    fund = floor.funded("AAA/client/FUND")
    floor.deal(fund, BBB, "1_000_000", buyer_branch="ROME")
    floor.do("amend_trade", account=fund, trade="T1", reference="OURS-1")
    floor.do("amend_trade", account=fund, trade="T1", branch="OSLO")
    columns = "trade parents branch reference"
    assert floor.open_trades(fund, columns) == [("T3", ("T1",), "OSLO", "OURS-1")]
    assert floor.table("warehouse", "operation trade", account=fund) == [
        ("create", "T1"), ("rename", "T1"), ("terminate", "T1"), ("create", "T3"),
    ]  # fmt: skip
    assert floor.requirement(fund) == 20_000


def test_the_seven_members_of_the_rulebook(tmp_path):
    """CDS 5.2(a): CM1 fails, and only the trades among CM5, CM6 and CM7 are novated."""
    with Floor.open(tmp_path / "ledger") as floor:
        floor.prepare()
        for number in range(1, 8):
            floor.admit(f"CM{number}")
        pairs = [(2, 4), (5, 6), (1, 3), (6, 7), (1, 2), (7, 5)]
        trades = {
            (a, b): floor.deal(f"CM{a}/house", f"CM{b}/house", 1_000_000 * a, cycle="daily")
            for a, b in pairs
        }
        floor.at("2025-06-03 08:30")
        # 2% of each member's net: CM1 buys 2m, CM2 buys 2m and sells 1m, CM5 nets -2m, and so on.
        assert floor.table("netting", "member net") == [
            ("CM1", 40_000), ("CM2", 20_000), ("CM3", 20_000), ("CM4", 40_000),
            ("CM5", 40_000), ("CM6", 20_000), ("CM7", 20_000),
        ]  # fmt: skip
        for number in range(2, 8):
            floor.pay(member=f"CM{number}")
        floor.at("09:00")
        for (a, _), trade in trades.items():
            assert statuses(floor, trade) == {"novated" if a >= 5 else "rejected"}
        assert [floor.requirement(f"CM{n}/house") for n in (2, 4, 5)] == [0, 0, 40_000]
        floor.ledger.verify()


def test_the_weekly_cycle_waits_for_wednesday_and_takes_only_house_trades(floor):
    fund, option = floor.funded("AAA/client/FUND"), floor.swaption(expiry="2025-07-16")
    assert floor.trade(fund, BBB, "1_000_000", cycle="weekly").code == "ineligible"
    assert floor.trade(AAA, BBB, "1_000_000", option, cycle="daily").code == "ineligible"
    trade = floor.deal(AAA, BBB, "1_000_000", option, cycle="weekly")
    assert statuses(floor.at("2025-06-04 07:44"), trade) == {"accepted"}
    assert statuses(floor.at("08:59:59"), trade) == {"preregistered"}
    assert statuses(floor.at("09:00"), trade) == {"novated"}


def test_a_trade_that_misses_the_morning_call_waits_a_day(floor):
    early = floor.at("2025-06-03 07:44:59").deal(AAA, BBB, "1_000_000", cycle="daily")
    late = floor.at("07:45").deal(AAA, CCC, "1_000_000", cycle="daily")
    floor.at("10:00")
    assert (statuses(floor, early), statuses(floor, late)) == ({"novated"}, {"accepted"})


def test_an_upfront_that_fell_due_while_its_trade_waited_is_not_backdated(floor):
    floor.deal(AAA, BBB, "1_000_000", cycle="daily", upfront="500", upfront_date="2025-06-02")
    floor.at("2025-06-03 09:00")
    assert str(floor.row("obligations", account=AAA)["value_date"]) == "2025-06-04"


def test_an_upfront_is_collected_before_it_is_paid_out(floor):
    floor.at("2025-06-03 09:00").deal(
        AAA, BBB, "1_000_000", upfront="500", upfront_date="2025-06-03"
    )
    assert floor.at("23:00").rows("netting") == []
    floor.at("2025-06-04 08:00").pay()
    payments = floor.at("09:30").table("netting", "slot member net")
    assert payments == [("initial", "AAA", 500), ("post_initial", "BBB", -500)]
