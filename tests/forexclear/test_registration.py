"""Hours, validation, risk checks, cancellation and packages (FCM 2.2.4, 2.2.9, 2.2.25).

With no history, margin is a flat 6% of notional: 600,000 on the usual 10 million.
"""

import pytest

from forex_terms import A, B, C, cash, deal, fix, market, ndf, ndo, open_market

FUND, OTHER = "AAA/swaps/FUND", "AAA/swaps/OTHER"


@pytest.mark.parametrize(
    ("moment", "code"),
    [
        ("2025-06-04 02:00", None),
        ("2025-06-07 01:00:00", None),
        ("2025-06-07 01:00:01", "outside_hours"),
        ("2025-06-08 19:59:59", "outside_hours"),
        ("2025-06-08 20:00", None),
    ],
)
def test_the_service_is_open_from_sunday_evening_to_saturday_morning(fcm, moment, code):
    open_market(fcm)
    assert deal(fcm.at(moment)).code == code


@pytest.mark.parametrize(
    ("contract", "cause"),
    [
        (ndf(currency="EUR"), "USD/EUR is not cleared"),
        (ndf(valuation="2025-06-07", settlement="2025-06-10"), "no business day for KRW"),
        (ndf(valuation="2025-07-02", settlement="2025-07-04"), "no business day for USD"),
        (ndf(valuation="2025-06-02", settlement="2025-06-04"), "ended on 2025-06-02"),
        (ndf(valuation="2030-06-03", settlement="2030-06-05"), "may have 60 months to run"),
    ],
)
def test_ineligible_terms_are_rejected_with_their_cause(fcm, contract, cause):
    open_market(fcm)
    answer = deal(fcm, contract=contract)
    assert (answer.code, cause in answer.message) == ("ineligible", True)
    assert fcm.rows("products") == []


def test_both_sides_share_the_id_of_their_submission(fcm):
    open_market(fcm)
    name = deal(fcm).id
    found = fcm.table("submissions", "account status trade", submission=name)
    assert found == [(A, "novated", "T1"), (B, "novated", "T2")]


def test_a_trade_that_reduces_risk_passes_without_cover(fcm):
    open_market(fcm, {A: 600_000, B: 600_000, C: 10**7})
    assert deal(fcm, notional="10000000.20").code == "insufficient_collateral"
    deal(fcm)
    fcm.require(A, 5_000_000)
    assert deal(fcm, A, C, 1).code == "insufficient_collateral"
    assert deal(fcm, C, A, 1_000_000).outcome == "accepted"


@pytest.mark.parametrize(("made", "code"), [("05-30", None), ("05-29", "insufficient_collateral")])
def test_tolerance_is_only_for_trades_made_since_the_previous_business_day(fcm, made, code):
    open_market(fcm, {B: 600_000})
    fcm.do("set_tolerance", member="AAA", limit=600_000)
    assert deal(fcm, trade_date=f"2025-{made}").code == code


def test_a_small_trade_on_a_designated_venue_needs_cover_only_for_what_came_before(fcm):
    open_market(fcm, {B: 10**7})
    fcm.do("set_venue", venue="SEF")
    assert deal(fcm, venue="SEF").code == "insufficient_collateral"
    fcm.do("designate_venue", venue="SEF")
    assert deal(fcm, notional="25000000.01", venue="SEF").code == "insufficient_collateral"
    assert deal(fcm, contract=ndo(), venue="SEF").code == "insufficient_collateral"
    small = deal(fcm, notional=25_000_000, venue="SEF")
    assert small.outcome == "accepted"
    assert deal(fcm, notional=1, venue="SEF").figures["requirement"] == "1500000.00"
    fcm.do("set_tolerance", member="AAA", limit=2_000_000)
    assert deal(fcm, notional=1, venue="SEF").outcome == "accepted"
    fcm.do("set_forex_risk", member="AAA", risk_status=True)
    assert deal(fcm, notional=1, venue="SEF").code == "insufficient_collateral"
    assert fcm.refused("cancel_trade", submission=small.id) == "irrevocable"
    fcm.do("override_cancellation", submission=small.id, reason="sent twice")
    assert fcm.table("positions", "net", account=A) == [(1,)]


def test_a_member_blocks_a_client_and_a_venue_elects_to_reject_large_trades(fcm):
    open_market(fcm)
    fcm.do("set_venue", venue="SEF")
    fcm.do("designate_venue", venue="SEF")
    fcm.do("designate_venue", venue="SEF", rejects_larger=True, effective="2025-06-03")
    fcm.do("block_venue_trades", account=B)
    assert deal(fcm, venue="SEF").code == "frozen"
    assert fcm.row("forex_members")["blocked"] == (B,)
    fcm.do("block_venue_trades", account=B, lift=True)
    assert deal(fcm, venue="SEF").outcome == "accepted"
    assert deal(fcm, notional=26_000_000, venue="SEF").outcome == "accepted"
    fcm.at("2025-06-03 00:00")
    assert deal(fcm, notional=26_000_000, venue="SEF").clause == "FCM 2.2.9(d)"


def test_a_cancellation_ends_both_sides_and_gives_back_all_that_was_paid(fcm):
    open_market(fcm)
    name = deal(fcm, contract=ndo(), upfront=70_000).id
    fcm.at("2025-06-04 09:00")
    assert cash(fcm, A, "npv_payment") > 0
    fcm.do("cancel_trade", submission=name)
    assert fcm.refused("cancel_trade", submission=name) == "unknown_trade"
    assert {row["status"] for view in ("trades", "submissions") for row in fcm.rows(view)} == {
        "cancelled"
    }
    fcm.at("23:50")
    assert [cash(fcm, a, kind) for a in (A, B) for kind in ("premium", "npv_payment")] == [0] * 4


def test_a_cancellation_must_pass_the_risk_check_and_come_before_the_valuation_day(fcm):
    open_market(fcm, {A: 600_000, B: 10**7, C: 10**7})
    first, hedge = deal(fcm).id, deal(fcm, C, A, 20_000_000).id
    assert fcm.refused("cancel_trade", submission=first) == "insufficient_collateral"
    fcm.at("2025-06-10 00:00")
    assert fcm.refused("cancel_trade", submission=hedge) == "deadline_missed"
    fix(fcm, "1400")
    fcm.do("run_margin")
    assert (
        fcm.refused("override_cancellation", submission=hedge, reason="late") == "deadline_missed"
    )


def test_a_waiting_trade_can_be_cancelled_and_a_compressed_one_cannot(fcm):
    open_market(fcm)
    fcm.do("set_take_up", account=fcm.client(FUND), take_up="manual")
    waiting = deal(fcm, FUND).id
    fcm.do("cancel_trade", submission=waiting)
    assert fcm.refused("answer_consent", submission=waiting, account=FUND) == "unknown_trade"
    first = deal(fcm).id
    deal(fcm, C, A, 4_000_000)
    fcm.do("compress", account=A)
    assert fcm.table("positions", "net trades", account=A) == [(6_000_000, 1)]
    assert fcm.refused("cancel_trade", submission=first) == "unknown_trade"


def test_a_package_is_margined_net_and_registers_whole_or_not_at_all(fcm):
    open_market(fcm, {A: 60_000, B: 10**7, C: 10**7})
    legs = [
        {"id": "buy", "buyer": A, "seller": B, "notional": 10_000_000, "contract": ndf()},
        {"id": "sell", "buyer": C, "seller": A, "notional": 9_000_000, "contract": ndf()},
    ]
    legs = [{"type": "submit_trade", **leg} for leg in legs]
    bad = legs[1] | {"contract": ndf(currency="EUR")}
    assert fcm.refused("submit_package", trades=[legs[0], bad]) == "ineligible"
    assert fcm.rows("trades") == []
    name = fcm.do("submit_package", trades=legs).id
    assert fcm.table("positions", "net", account=A) == [(1_000_000,)]
    assert fcm.refused("cancel_trade", submission=f"{name}/sell") == "insufficient_collateral"


@pytest.mark.parametrize(("asked", "day"), [("14:59:59", 3), ("15:00", 4)])
def test_a_fund_transfer_runs_at_six_and_takes_the_variation_along(fcm, asked, day):
    open_market(fcm, {fcm.client(FUND): 10**7, "AAA/swaps/buffer": 10**7, B: 10**7})
    fcm.client(OTHER)
    deal(fcm, FUND)
    market(fcm, "1600")
    fcm.at("2025-06-03 08:05").pay()
    fcm.at(asked).do("transfer_fund", from_=FUND, to=OTHER, trades=["T1"])
    fcm.at(f"2025-06-0{day} 17:59")
    assert fcm.row("fund_transfers")["status"] == "requested"
    fcm.at("18:00")
    assert fcm.row("fund_transfers")["status"] == "completed"
    assert dict(fcm.table("variation", "account accumulated")) == {OTHER: 1_250_000, B: -1_250_000}


def test_a_fund_transfer_stays_within_a_member_and_needs_cover(fcm):
    open_market(fcm, {fcm.client(FUND): 10**7, B: 10**7})
    deal(fcm, FUND)
    away = fcm.client("BBB/swaps/FUND")
    assert fcm.refused("transfer_fund", from_=FUND, to=away, trades=["T1"]) == "invalid"
    fcm.do("transfer_fund", from_=FUND, to=fcm.client(OTHER), trades=["T1"])
    row = fcm.at("18:00").row("fund_transfers")
    assert (row["status"], "would need 600000.00" in row["reason"]) == ("failed", True)


def test_a_japanese_client_clears_forwards_and_no_options(fcm):
    tokyo = fcm.client("AAA/swaps/TOKYO", country="JP")
    open_market(fcm, dict.fromkeys((tokyo, B), 50_000_000))
    assert deal(fcm, tokyo, contract=ndo()).clause == "FCM 1.9.2(c)"
    assert deal(fcm, tokyo).outcome == "accepted"
