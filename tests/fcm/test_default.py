"""The default fund and a default under the FCM rulebook (FCM 3.4.4, 3.7, 4.1.2)."""

from datetime import date
from decimal import Decimal as D

from fund_story import M, book_total, borne, default, fund, stakes

A, B = "AAA/house", "BBB/house"
SWAP = {"family": "swap", "currency": "USD", "coupon": "0.04", "maturity": "2030-06-04"}


def owed(fcm, kind):
    return fcm.table("obligations", "account amount value_date", kind=kind, status="pending")


def test_contributions_keep_the_months_fourth_and_fifth_business_days(fcm):
    fund(fcm, {"AAA": 36, "BBB": 36}, lookback_days=5)
    fcm.do("set_interest_rate", currency="USD", rate="0.03")
    fcm.at("2025-06-06 08:00").pay()  # 3 and 4 June, before the reset day
    assert fcm.table("netting", "net", date="2025-06-06") == [(-6000,), (-6000,)]
    for account, risk in ((A, 48), (B, 24)):
        fcm.do("set_stress_loss", account=account, amount=risk * M)
    fcm.at("22:00").lodge(A, 20 * M)  # For the risk above 45% of the fund
    fcm.at("2025-07-01 07:31")
    assert owed(fcm, "contribution") == [(A, 12 * M, date(2025, 7, 4))]
    assert owed(fcm, "contribution_refund") == [(B, -12 * M, date(2025, 7, 7))]
    assert fcm.row("cover", account=A)["requirement"] == 15_600_000  # 48 - 45% of 72 million
    # 5 June to 3 July on 36 million, of which 12 million are on their way back from 1 July.
    assert (B, -3000 * 29, date(2025, 7, 7)) in owed(fcm.at("2025-07-04 07:00"), "interest")


def test_a_defaulter_loses_one_client_to_a_backup_and_the_other_is_closed_out(fcm):
    fund(fcm)
    swap = fcm.product("USD-5Y", **SWAP)
    ported, backup, left = (
        fcm.client(f"{n}") for n in ("AAA/swaps/P", "CCC/swaps/P", "AAA/swaps/L")
    )
    wrong = fcm.client("CCC/futures/P")
    assert fcm.refused("appoint_backup", account=ported, backup=wrong) == "segregation"
    fcm.do("appoint_backup", account=ported, backup=backup)
    for account, what in ((ported, 2 * M), (left, 2 * M), (B, 4 * M), (A, M)):
        fcm.lodge(account, what)
    fcm.lodge("AAA/swaps/buffer", M)
    fcm.lodge("AAA/swaps/unallocated", 7 * M)
    fcm.lodge(futures := fcm.client("AAA/futures/F"), 9 * M)
    for client in (ported, left):
        assert fcm.trade(client, B, 100 * M, swap).outcome == "accepted"
    fcm.do("set_margin_requirement", account=ported, currency="GBP", amount=640)
    default(fcm)
    assert (fcm.held(backup), fcm.row("positions", account=backup)["net"]) == (2 * M, 100 * M)
    assert fcm.table("liabilities", "account amount") == [(backup, 640)]
    assert fcm.request_return("AAA/swaps/buffer", "1").code == "frozen"

    fcm.do("open_default_account", name="RATES", accounts=[left])
    fcm.do("set_quote", product=swap, value="-0.05")
    fcm.at("2025-06-04 08:00")
    assert owed(fcm, "daily_result") == [(left, 5 * M, date(2025, 6, 3))]
    assert fcm.rows("netting", member="AAA", date="2025-06-04") == []
    fcm.do("apply_waterfall", defaulter="AAA")
    assert borne(fcm) == {
        ("client_margin", left): 2 * M,
        ("defaulter_margin", "AAA/swaps/buffer"): M,
        ("defaulter_margin", A): M,
        ("defaulter_contribution", "AAA"): M,
    }
    assert (fcm.held("AAA/swaps/unallocated"), fcm.held(futures)) == (7 * M, 9 * M)
    assert (stakes(fcm)["AAA"], book_total(fcm, "waterfall", "USD")) == (27 * M, 0)


def test_a_house_loss_touches_no_client_money_and_reaches_the_survivors(fcm):
    fund(fcm)
    fcm.lodge(client := fcm.client("AAA/swaps/F"), 5 * M)
    fcm.lodge("AAA/swaps/buffer", 5 * M)
    fcm.lodge(A, "640_000 GBP")
    default(fcm)
    fcm.flow(A, 35 * M)
    fcm.do("liquidate_collateral", account=A)
    fcm.do("apply_waterfall", defaulter="AAA")
    shares = {payer: n / D(M) for (_, payer), n in borne(fcm).items()}
    assert shares == {A: 1, "AAA": 28, "BBB": 3, "CCC": 2, "FFF": 1}
    assert fcm.at("2025-06-04 08:00").held(client) == fcm.held("AAA/swaps/buffer") == 5 * M
    cited = {record.event.clause for record in fcm.ledger.events()}
    assert {"FCM 3.4.4", "FCM 3.7", "FCM 3.8"} <= cited


def test_stress_loss_margin_is_a_share_of_the_exposure_and_stops_on_three_days_notice(fcm):
    client = fcm.client("AAA/swaps/FUND")
    elect = {"account": client, "share": "0.5", "add_on": "0.1"}
    assert fcm.send("elect_stress_margin", **elect).outcome == "rejected"  # No fund yet
    fcm.do("set_fund_terms", terms={"floor": 0, "cap": 1000 * M})
    assert fcm.send("elect_stress_margin", account=A, share=1).code == "invalid"
    fcm.lodge(client, 20 * M)
    fcm.do("set_margin_requirement", account=client, amount=4 * M)
    fcm.do("set_stress_loss", account=client, amount=10 * M)
    fcm.do("elect_stress_margin", **elect)
    assert fcm.at("23:29").row("cover", account=client)["requirement"] == 4 * M
    # 4 + (10 - 4) x 0.5 x 1.1
    assert fcm.at("23:31").row("cover", account=client)["requirement"] == 7_300_000
    fcm.at("2025-06-05 10:00").do("elect_stress_margin", account=client, share=0)
    assert fcm.table("stress_margin", "share starts") == [(0, date(2025, 6, 10))]
    assert fcm.at("2025-06-10 23:29").row("cover", account=client)["requirement"] == 7_300_000
    assert fcm.at("23:31").row("cover", account=client)["requirement"] == 4 * M
