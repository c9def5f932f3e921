"""Dual control through the API, the feeds' roles, a bank's own payments, and tokens' record."""

from novate import Ledger
from novate.web.tokens import Principal
from story import ITRAXX
from terminal import novate
from web.serving import refusal, served

FEE = {"account": "AAA/house", "kind": "fee", "currency": "EUR", "amount": "1"}
TRADE = {"product": ITRAXX, "buyer": "AAA/house", "seller": "BBB/house"}


def test_an_operators_command_waits_and_a_members_does_not(site, house):
    one, other = site["operator"], site["second"]
    assert not one.read("/v1/ledger")["dual_control"]
    one.do("set_controls", dual=True)
    held = one.send_command("book_cash_flow", **FEE).json()
    assert (held["code"], house.rows("obligations")) == ("awaiting_approval", [])
    assert one.read(f"/v1/commands/{held['id']}")["answer"] == held
    other.do("approve_proposal", proposal=held["id"])
    assert house.table("obligations", "kind") == [("fee",)]
    cash = {"account": "AAA/house", "asset": "EUR", "amount": "10"}
    assert "code" not in site["AAA"].send_command("request_return", **cash).json()
    forged = {"token": "t", "action": "revoked", "name": "x", "role": "bank"}
    assert one.refused("record_token", **forged) == (403, "forbidden")


def test_feeds_need_no_operators_token(site, house):
    house.do("set_controls", dual=True)
    venue = site.calling_as(Principal("mtf", "venue"))
    vendor = site.calling_as(Principal("vendor", "market_data"))
    vendor.do("set_prices", fx={"USD": "1.5"})
    trade = venue.do("submit_trade", notional="1000000", **TRADE)
    assert len(house.rows("positions")) == len(venue.read(f"/v1/commands/{trade}")["events"]) == 2
    assert house.rows("proposals") == []
    assert venue.refused("set_prices", fx={"USD": "9"}) == (403, "forbidden")
    assert vendor.refused("submit_trade", notional="1", **TRADE) == (403, "forbidden")
    short = venue.send_command("submit_trade", notional="9000000000", **TRADE).json()
    assert short["code"] == "insufficient_collateral"
    assert "figures" not in short and "AAA" not in short["detail"]
    for feed in (venue, vendor):
        assert feed.rows("products")
        for path in ("views/cover", "views/submissions", "events", "reports"):
            assert refusal(feed.get(f"/v1/{path}")) == (403, "forbidden")
    assert venue.rows("submissions", submission=trade) == []


def test_a_venue_cancels_only_its_own_trades(tmp_path):
    Ledger.create(tmp_path / "ledger", rulebook="fcm").close()
    with served(tmp_path / "ledger", tmp_path) as site:
        one, other = (site.calling_as(Principal(name, "venue")) for name in ("one", "other"))
        sent = one.send_command("submit_trade", id="t1", notional="1", **TRADE).json()["id"]
        assert other.refused("cancel_trade", submission=sent) == (404, "not_found")
        # Its own reaches the rule, which knows of no such FX trade.
        assert one.refused("cancel_trade", submission="t1") == (409, "unknown_trade")


def test_a_member_reads_its_own_corrections_and_no_others(site, house):
    for member in ("AAA", "BBB"):
        house.flow(f"{member}/house", 700, kind="fee")
    house.do("open_exceptional_slot")
    house.pay()
    own, others = (row["payment"] for row in house.rows("netting"))
    for payment in (own, others):
        house.do("fail_payment", payment=payment, reversal=True)
    house.do("amend_member", member="BBB", name="Other")
    house.do("reverse", original=house.flow("BBB/house", 9, kind="fee").id)
    member = site["AAA"]
    assert len(site["auditor"].rows("corrections")) == 4
    assert [row["subject"] for row in member.rows("corrections")] == [own]
    assert [row["subject"] for row in site["BBB"].rows("corrections")] == [others, "BBB"]
    changes = member.read("/v1/diff/corrections", start=3)["changes"]
    assert [each["after"]["subject"] for each in changes] == [own]
    assert site.console("AAA").get("/console/download/corrections").text.count("\n") == 2
    for path in (
        "views/corrections?member=BBB",
        "views/corrections?member=clearing",
        f"explain/corrections?name={others}",
    ):
        assert refusal(member.get(f"/v1/{path}")) == (403, "forbidden")


def test_a_bank_with_a_bic_sees_and_answers_only_its_own_payments(site, house):
    for member in ("AAA", "BBB"):
        account = {"group": "house", "currency": "EUR", "bic": f"{member}AFRPP", "number": "1"}
        house.do("set_settlement_account", member=member, **account)
        house.flow(f"{member}/house", 700, kind="fee")
    house.do("open_exceptional_slot")
    own, others = (row["payment"] for row in house.rows("netting"))
    bank = site.calling_as(Principal("alpha", "bank", "AAAAFRPP"))
    assert [row["payment"] for row in bank.rows("netting")] == [own]
    assert [row["member"] for row in bank.rows("settlement_accounts")] == ["AAA"]
    assert refusal(bank.get("/v1/views/netting?bic=BBBAFRPP")) == (403, "forbidden")
    for payment in (others, "nothing"):
        for kind in ("confirm_payment", "fail_payment"):
            assert bank.refused(kind, payment=payment) == (404, "not_found")
    assert bank.refused("confirm_lodgement", lodgement="c9") == (403, "forbidden")
    bank.do("confirm_payment", payment=own)
    site["bank"].do("confirm_payment", payment=others)
    assert [each["event"]["payment"] for each in bank.events()] == [own, own]


def test_making_and_revoking_a_token_leaves_a_record(house):
    def token(*words):
        run = novate(house.ledger, "token", *words)
        assert run.code == 0, run.err
        return run

    before = house.ledger.moment()
    token("create", "early", "--role=auditor", "--actor=ann")
    assert house.ledger.moment() == before
    house.do("set_controls", dual=True)
    secret = token("create", "oak", "--role=bank", "--bic=OAKBFRPP", "--actor=ann").out.strip()
    for name in ("oak", "oak", "early"):
        token("revoke", name, "--actor=bob")
    assert [
        (row["action"], row["name"], row["by"]) for row in token("log", "--format=csv").csv
    ] == [
        ("created", "early", "ann"),
        ("created", "oak", "ann"),
        ("revoked", "oak", "bob"),
        ("revoked", "early", "bob"),
    ]
    assert set(house.table("tokens", "name scope created_by revoked_by")) == {
        ("early", None, None, "bob"),
        ("oak", "OAKBFRPP", "ann", "bob"),
    }
    records = list(house.ledger.events(types=["token_recorded"]))
    assert len(records) == 3 and secret[-20:] not in str(records)
    assert novate(house.ledger, "token", "create", "x", "--role=venue", "--bic=OAKBFRPP").code == 2
