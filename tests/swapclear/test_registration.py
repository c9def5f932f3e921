"""How a trade reaches SwapClear (FCM 2.1.2 to 2.1.4). With no scenarios, margin is 2% here."""

from decimal import Decimal as D

import pytest

from swap_terms import flat_curve, fund, ois, trade

A, B, FUND, BUFFER = "AAA/house", "BBB/house", "AAA/swaps/FUND", "AAA/swaps/buffer"
SWAP = ois(end="2029-06-04")
SYDNEY, NEW_YORK = "Australia/Sydney", "America/New_York"


def part(name, buyer, seller, notional, contract=SWAP, **fields):
    terms = {"buyer": buyer, "seller": seller, "notional": notional, "contract": contract}
    return {"id": name, **terms, **fields}


def approve(fcm, venue="SEF", *members):
    for member in (None, *members):
        fcm.do("set_venue", venue=venue, member=member)


def test_opening_hours_follow_the_sun_and_close_early_before_a_break(fcm):
    fund(fcm)
    for when, zone, is_open in [
        ("2025-06-03 02:00:00", None, True),
        ("2025-06-03 02:00:01", None, False),
        ("2025-06-03 03:59:59", None, False),
        ("2025-06-03 04:00:00", None, True),
        ("2025-06-06 19:00:00", NEW_YORK, True),
        ("2025-06-06 19:00:01", NEW_YORK, False),
        ("2025-06-09 08:59:59", SYDNEY, False),
        ("2025-06-09 09:00:00", SYDNEY, True),
        ("2025-12-08 09:00:00", SYDNEY, True),  # Still Sunday in London.
        ("2025-12-24 19:00:01", NEW_YORK, False),
        ("2025-12-25 12:00:00", None, False),
        ("2025-12-26 04:00:00", None, True),
    ]:
        if when.startswith("2025-12-08"):
            fcm.do("transfer_trades", from_=A, to=B)
            fcm.do("compress", account=B)
        answer = trade(fcm.at(when, zone), A, B, 1000, SWAP)
        assert answer.code == (None if is_open else "outside_hours"), when


def test_each_client_side_is_accepted_by_itself_and_silence_rejects(fcm):
    first, second = (fcm.client(f"AAA/swaps/{name}", take_up="manual") for name in "XY")
    fund(fcm, first, second)
    both, late = (trade(fcm, first, second, 1000, SWAP).id for _ in range(2))
    for submission in (both, late):
        fcm.do("answer_consent", submission=submission, account=first)
    assert fcm.rows("positions") == []
    fcm.at("07:59:59").do("answer_consent", submission=both, account=second)
    assert fcm.at("08:00").refused("answer_consent", submission=late, account=second)
    assert fcm.table("submissions", "status reason", account=second) == [
        ("novated", ""),
        ("rejected", "no consent by the cut-off"),
    ]
    assert fcm.refused("reverse", original=both) == "not_reversible"


def test_acceptances_count_for_a_minute_after_the_close(fcm):
    fund(fcm.at("2025-06-03 01:00"), fcm.client(FUND, take_up="manual"), B)
    timely, late = (trade(fcm.at("2025-06-03 01:59"), FUND, B, 1000, SWAP).id for _ in range(2))
    fcm.at("02:01:00").do("answer_consent", submission=timely, account=FUND)
    assert fcm.at("02:01:01").refused("answer_consent", submission=late, account=FUND)
    assert fcm.row("positions", account=FUND)["trades"] == 1


def test_an_acceptance_is_final_so_a_trade_that_is_then_short_is_rejected(fcm):
    fund(fcm, B)
    name = trade(fcm, fcm.client(FUND, take_up="manual"), B, 1000, SWAP).id
    fcm.do("answer_consent", submission=name, account=FUND)
    assert set(fcm.table("submissions", "status reason")) == {
        ("rejected", "insufficient collateral")
    }


def test_buffer_is_used_before_tolerance_which_is_then_called(fcm):
    fund(fcm, B)
    fcm.client(FUND), fcm.lodge(BUFFER, "60")
    fcm.do("set_tolerance", member="AAA", limit="50")
    assert trade(fcm, FUND, B, 5550, SWAP).code == "insufficient_collateral"  # Margin of 111.
    assert trade(fcm, FUND, B, 5000, SWAP).outcome == "accepted"
    assert fcm.row("cover", account=FUND)["buffer"] == 60
    assert fcm.table("tolerance", "available used") == [(10, {FUND: 40})]
    # The limit is the member's, so its house account finds only the rest.
    assert trade(fcm, A, B, 501, SWAP).code == "insufficient_collateral"
    assert trade(fcm, A, B, 500, SWAP).outcome == "accepted"
    fcm.at("08:00")
    assert fcm.table("obligations", "amount", account=A, kind="margin_call") == [(10,)]
    fcm.pay()
    assert fcm.table("tolerance", "available used") == [(50, {})]


def test_tolerance_is_not_for_transfers(fcm):
    fund(fcm)
    trade(fcm, A, B, 1000, SWAP)
    fcm.do("set_tolerance", member="CCC", limit="1000")
    assert fcm.refused("transfer_trades", from_=A, to="CCC/house") == "insufficient_collateral"


def test_a_venue_must_be_approved_and_eligible_for_a_client(fcm):
    fund(fcm, fcm.client(FUND, take_up="manual"), A, B)
    assert trade(fcm, A, B, 1000, SWAP, venue="SEF").code == "ineligible"
    approve(fcm)
    assert trade(fcm, A, B, 1000, SWAP, venue="SEF").outcome == "accepted"
    assert trade(fcm, FUND, B, 1000, SWAP, venue="SEF").code == "ineligible"
    approve(fcm, "SEF", "AAA")
    trade(fcm, FUND, B, 1000, SWAP, venue="SEF")
    assert fcm.row("positions", account=FUND)["net"] == 1000
    fcm.do("set_venue", venue="SEF", approved=False)
    assert fcm.table("venues", "venue member") == [("SEF", "AAA")]
    assert trade(fcm, FUND, B, 1000, SWAP, venue="SEF").code == "ineligible"


def test_a_sub_block_trade_is_registered_first_and_called_afterwards(fcm):
    approve(fcm)
    assert trade(fcm, A, B, 5000, SWAP, venue="SEF").code == "insufficient_collateral"
    assert trade(fcm, A, B, 5000, SWAP, venue="SEF", sub_block=True).outcome == "accepted"
    assert fcm.at("08:00").table("netting", "member net") == [("AAA", 100), ("BBB", 100)]


def test_a_standing_order_restores_the_available_buffer(fcm):
    fund(fcm, B)
    fcm.client(FUND), fcm.lodge(BUFFER, "90")
    fcm.do("set_standing_order", account=BUFFER, amount="100")
    assert fcm.refused("set_standing_order", account=A, amount="100") == "invalid"
    trade(fcm, FUND, B, 1000, SWAP)
    fcm.at("08:00")
    assert fcm.table("obligations", "amount", kind="standing_order") == [(30,)]
    fcm.pay()
    assert fcm.held(BUFFER) == 120
    assert fcm.table("standing_orders", "account amount") == [(BUFFER, 100)]


def test_a_trade_more_than_ten_days_old_is_parked_called_and_then_registered(fcm):
    fund(fcm, B)
    fcm.client(FUND), fcm.lodge(BUFFER, "1000")
    fcm.do("set_tolerance", member="AAA", limit="1000")
    trade(fcm, A, B, 1000, SWAP, trade_date="2025-05-23")
    trade(fcm, FUND, B, 5000, SWAP, trade_date="2025-05-22")
    fcm.do("set_quote", product=fcm.row("products")["product"], value="-0.01")
    assert fcm.table("positions", "account net") == [(A, 1000), (B, -1000)]
    fcm.at("08:00")
    # Margin of 100 and a value of -50, whatever buffer and tolerance there are.
    assert fcm.table("obligations", "amount", account=FUND) == [(150,)]
    fcm.pay()
    assert fcm.at("09:05").row("positions", account=FUND)["net"] == 5000


@pytest.mark.parametrize("cancel", [False, True])
def test_a_member_is_left_out_of_a_cycle_and_then_the_cycle_is_put_off(fcm, cancel):
    fund(fcm, A, B, "CCC/house")
    old = {"trade_date": "2024-01-02"}
    trade(fcm, A, B, 5000, SWAP, **old), trade(fcm, "CCC/house", B, 1000, SWAP, **old)
    assert fcm.refused("postpone_backloading") == "wrong_state"
    fcm.at("07:50").do("postpone_backloading", member="AAA", cancel=cancel)
    assert fcm.table("additions", "account amount") == [(B, 20), ("CCC/house", 20)]
    assert fcm.refused("postpone_backloading", member="AAA") == "wrong_state"
    fcm.do("postpone_backloading")
    assert fcm.at("23:00").rows("positions") == fcm.rows("additions") == []
    assert fcm.row("submissions", account="CCC/house")["reason"] == "postponed"
    assert fcm.at("2025-06-03 09:05").row("positions", account=B)["net"] == (
        -1000 if cancel else -6000
    )


def test_an_early_opening_closes_the_nights_gap_and_starts_in_sydney_after_a_holiday(fcm):
    fund(fcm)
    assert trade(fcm.at("2025-06-03 02:30"), A, B, 1000, SWAP).code == "outside_hours"
    fcm.do("set_parameters", values={"early_opening": True})
    assert trade(fcm, A, B, 1000, SWAP).outcome == "accepted"
    assert trade(fcm.at("2025-12-26 08:59:59", SYDNEY), A, B, 1000, SWAP).code == "outside_hours"
    assert trade(fcm.at("2025-12-26 09:00", SYDNEY), A, B, 1000, SWAP).outcome == "accepted"


@pytest.mark.parametrize("waits", [False, True])
def test_the_original_swap_is_reported_ended_once_and_named_by_both_new_trades(fcm, waits):
    fund(fcm)
    usi, repository = "1010000051SW1000", "549300VBWWV6BYQOWM67"
    terms = {"original_uti": usi, "original_repository": repository}
    trade(fcm, B, A, 1000, SWAP, trade_date="2024-01-02" if waits else None, **terms)
    assert fcm.at("09:05").table("regulatory", "account report prior_uti repository") == [
        (A, "creation", usi, None),
        (B, "creation", usi, None),
        (B, "termination", None, repository),
    ]
    assert fcm.row("regulatory", report="termination")["uti"] == usi


def test_an_unfunded_backload_is_rejected(fcm):
    fund(fcm, B)
    fcm.client(FUND), fcm.lodge(BUFFER, "1000")
    trade(fcm, FUND, B, 5000, SWAP, trade_date="2024-01-02")
    assert set(fcm.at("09:05").table("submissions", "status")) == {("rejected",)}


def test_a_package_is_margined_net_and_registers_whole_or_not_at_all(fcm):
    fund(fcm, B, "CCC/house")
    fcm.lodge(A, "20")
    legs = [part("buy", A, B, 50_000), part("sell", "CCC/house", A, 49_000)]
    other = part("other", B, "CCC/house", 1, ois(end="2090-01-04"))
    assert fcm.refused("submit_package", trades=[*legs, other]) == "ineligible"
    assert (
        fcm.refused("submit_package", trades=[*legs, part("more", A, B, 1)])
        == "insufficient_collateral"
    )
    assert fcm.rows("products") == fcm.rows("trades") == []
    name = fcm.do("submit_package", trades=legs).id
    assert fcm.table("submissions", "submission status", account=A) == [
        (f"{name}/buy", "novated"),
        (f"{name}/sell", "novated"),
    ]
    assert fcm.row("cover", account=A)["requirement"] == 20


@pytest.mark.parametrize("accept", [True, False])
def test_each_trade_of_a_package_is_accepted_and_one_refusal_rejects_all(fcm, accept):
    fund(fcm, fcm.client(FUND, take_up="manual"), A, B)
    legs = [part("1", FUND, B, 1000), part("2", FUND, B, 2000), part("3", A, B, 4000)]
    name = fcm.do("submit_package", trades=legs).id
    fcm.do("answer_consent", submission=f"{name}/1", account=FUND)
    assert fcm.rows("positions") == []
    fcm.do("answer_consent", submission=f"{name}/2", account=FUND, accept=accept)
    assert fcm.table("submissions", "status") == [("novated" if accept else "rejected",)] * 6


def test_a_default_rejects_a_waiting_package(fcm):
    fund(fcm, fcm.client(FUND, take_up="manual"), B)
    fcm.do("submit_package", trades=[part("1", FUND, B, 1000), part("2", FUND, B, 2000)])
    fcm.do("declare_default", member="BBB", reason="missed a call", decided_by="the board")
    assert fcm.table("submissions", "status") == [("rejected",)] * 4


def test_one_block_trade_makes_a_whole_package_prefund(fcm):
    approve(fcm)
    small = part("small", A, B, 1000, venue="SEF", sub_block=True)
    for other, code in [
        ({}, "ineligible"),
        ({"venue": "SEF"}, "insufficient_collateral"),
        ({"venue": "SEF", "sub_block": True}, None),
    ]:
        assert fcm.send("submit_package", trades=[small, part("x", A, B, 1, **other)]).code == code
    fcm.do("set_parameters", values={"package_limit": 2})
    assert (
        fcm.refused("submit_package", trades=[small | {"id": n} for n in "abc"]) == "cap_exceeded"
    )


def test_an_allocation_moves_part_of_a_trade_with_its_variation(fcm):
    held, taker = fcm.client("AAA/swaps/suspension"), fcm.client("CCC/swaps/X", take_up="manual")
    fund(fcm, held, "CCC/swaps/buffer", B)
    flat_curve(fcm, "0.05")
    trade(fcm, held, B, 1_000_000, SWAP)
    fcm.at("2025-06-03 07:00")
    terms = {"from_": held, "to": taker, "trade": "T1"}
    assert fcm.refused("allocate", **terms, notional="1000000.01") == "amount_mismatch"
    assert fcm.refused("allocate", from_=B, to=taker, trade="T2") == "invalid"
    name, twice = (fcm.do("allocate", **terms, notional="250000").id for _ in range(2))
    for submission in (name, twice):
        fcm.do("answer_consent", submission=submission, account=taker)
    assert fcm.table("submissions", "status", account=taker) == [("allocated",), ("rejected",)]
    assert dict(fcm.table("positions", "account net")) == {
        held: 750_000,
        B: -(10**6),
        taker: 250_000,
    }
    paid = dict(fcm.table("variation", "account accumulated"))
    assert abs(4 * paid[taker] + paid[B]) <= D("0.02") < paid[taker]


def test_an_allocation_may_use_tolerance(fcm):
    fund(fcm, held := fcm.client("AAA/swaps/suspension"), B)
    trade(fcm, held, B, 1000, SWAP)
    assert fcm.refused("allocate", from_=held, to=A, trade="T1") == "insufficient_collateral"
    fcm.do("set_tolerance", member="AAA", limit="20")
    fcm.do("allocate", from_=held, to=A, trade="T1")
    assert fcm.row("tolerance")["used"] == {A: 20}
