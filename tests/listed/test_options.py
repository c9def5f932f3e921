"""Exercise, assignment and expiry (FCM 2.3.7)."""

from collections import Counter
from random import Random

import pytest

from listed_terms import A, B, C, deal, gained, listing, nets, option, quote
from novate.clearing.listed.exercise import scatter


@pytest.fixture
def calls(floor):
    """AAA has bought 10 calls struck at 95.50 from BBB, at 0.20."""
    quote(floor, listing(floor, "F"), "95.60")
    deal(floor, option(floor, "O", "F"), 10, "0.20")
    quote(floor, "O", "0.22")
    return floor


def exercise(house, lots, **fields):
    return house.send("exercise_option", account=A, product="O", lots=lots, **fields)


def test_exercise_opens_futures_at_the_strike_and_the_premium_is_paid_in_the_end(calls):
    assert exercise(calls, 1).code == "amount_mismatch"  # Not on the day of the trade
    assert exercise(calls.at("2025-06-03 16:59:59"), 4).outcome == "accepted"
    assert exercise(calls, 7).code == "amount_mismatch"
    assert exercise(calls.at("17:00"), 1).code == "deadline_missed"
    assert (nets(calls, "O"), nets(calls, "F")) == ({A: 6, B: -6}, {A: 4, B: -4})
    calls.at("2025-06-04 07:00")
    assert gained(calls, A) == 2500 * (6 * 2 + 4 * (10 - 20)) / 100
    assert gained(calls, B) == -gained(calls, A)


@pytest.mark.parametrize(
    ("final", "terms", "futures"),
    [
        ("95.51", {}, 10),
        ("95.50", {}, 0),
        ("95.49", {"kind": "put"}, -10),
        ("95.55", {"automatic_from": "0.05"}, 10),
        ("95.54", {"automatic_from": "0.05"}, 0),
    ],
)
def test_what_is_in_the_money_is_exercised_at_expiry(floor, final, terms, futures):
    deal(floor, option(floor, "O", listing(floor, "F"), **terms), 10, "0.20")
    floor.at("2025-06-13 12:00").do("set_final_price", product="O", price=final)
    assert nets(floor, "O")
    floor.at("17:00")
    assert (nets(floor, "O"), nets(floor, "F").get(A, 0)) == ({}, futures)


def test_at_expiry_a_buyer_may_abandon_or_insist_and_the_last_quotation_decides(calls):
    deal(calls, option(calls, "FAR", "F", strike="96"), 5, "0.01")
    assert exercise(calls.at("2025-06-12 09:00"), 3, abandon=True).code == "wrong_state"
    exercise(calls.at("2025-06-13 09:00"), 3, abandon=True)
    calls.do("exercise_option", account=A, product="FAR", lots=2)
    found = calls.table("exercise_instructions", "warnings")
    assert found == [(("in_the_money",),), (("out_of_the_money",),)]
    calls.at("23:45")
    assert sorted(calls.table("assignments", "product outcome lots", account=A)) == [
        ("FAR", "exercised", 2), ("FAR", "expired", 3), ("O", "exercised", 7), ("O", "expired", 3),
    ]  # fmt: skip


def test_an_index_option_pays_the_difference_in_cash(floor):
    deal(floor, option(floor, "O", listing(floor, "F"), in_cash=True), 10, "0.20")
    assert exercise(floor.at("2025-06-03 09:00"), 1).code == "wrong_state"
    floor.at("2025-06-13 18:00").do("set_final_price", product="O", price="95.80")
    floor.at("2025-06-16 07:00")
    assert (gained(floor, A, "settlement_amount"), gained(floor, A)) == (7500, -5000)
    assert floor.rows("positions") == []


def test_an_instruction_can_be_cancelled_and_may_need_a_checker(calls):
    calls.do("set_exercise_controls", member="AAA", lot_limit=2, checker=True)
    first, second, third = (exercise(calls.at("2025-06-03 09:00"), n).id for n in (1, 2, 3))
    approval = {"account": A, "answer": "approve"}
    assert calls.refused("answer_exercise", exercise=third, **approval) == "not_permitted"
    for name in (first, third):
        command = calls.command("answer_exercise", exercise=name, **approval)
        assert calls.ledger.submit([command], actor="checker")[0].outcome == "accepted"
    calls.do("answer_exercise", account=A, exercise=first, answer="cancel")
    calls.at("17:00")
    rows = {
        row["exercise"]: (row["status"], *row["warnings"])
        for row in calls.rows("exercise_instructions")
    }
    assert rows == {
        first: ("cancelled", "in_the_money"),
        second: ("lapsed",),
        third: ("carried_out", "above_lot_limit"),
    }
    assert nets(calls, "F") == {A: 3, B: -3}


def test_assignment_is_recorded_and_decided_the_same_way_again(calls):
    deal(calls, "O", 30, "0.20", A, C)
    exercise(calls.at("2025-06-03 09:00"), 20)
    calls.at("17:00")
    seed = int(calls.row("draws")["seed"], 16)
    first = sum(lot < 10 for lot in Random(seed).sample(range(40), 20))
    assert nets(calls, "F") == {A: 20, B: -first, C: first - 20}
    assert calls.ledger.verify_decisions() == []


def test_every_sold_lot_is_as_likely_as_any_other():
    chance = Random(1)
    draws = [scatter(chance, {"small": 1, "large": 3}, 2) for _ in range(6000)]
    counts = Counter(each.get("small", 0) for each in draws)
    # Of the six pairs of four lots, three hold the small seller's.
    assert counts.keys() == {0, 1}
    assert counts[1] == pytest.approx(3000, abs=120)
