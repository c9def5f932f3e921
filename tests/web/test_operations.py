"""Repeats, short references, taking turns, auctions, messages, what-ifs and verification."""

import asyncio
import threading
import time
from datetime import date
from decimal import Decimal
from unittest.mock import patch

from lxml import etree

from novate import Ledger
from novate.rulebooks.duties import commands_of
from novate.views import reading
from novate.views.filters import projection_named
from novate.web import access
from novate.web.api.references import reference_fields
from novate.web.service import Service
from novate.web.tokens import Principal
from novate_events.catalogue import COMMANDS
from terminal import novate, write_commands
from web.serving import refusal

CASH = {"account": "AAA/house", "asset": "EUR", "amount": "10"}


def test_a_repeated_answer_is_equal_and_says_so_beside_it(site, house, tmp_path):
    operator, unknown = site["operator"], CASH | {"account": "ELM/house"}
    first = operator.send_command("lodge_collateral", id="1", **unknown)
    house.admit("ELM")
    again = operator.send_command("lodge_collateral", id="1", **unknown)
    assert (first.status_code, first.json()) == (409, again.json())
    assert [each.headers.get("idempotent-replayed") for each in (first, again)] == [None, "true"]
    lodge = {"type": "lodge_collateral", **unknown}
    batch = [lodge | {"id": name} for name in "212"] + [lodge | {"id": "1", "amount": "9"}]
    headers = operator.post("/v1/batches", json=batch).headers
    assert (headers["novate-repeated"], headers.get("idempotent-replayed")) == ("1,2", None)
    file = write_commands(tmp_path / "in.jsonl", [house.command("advance_clock")])
    one, other = (novate(house.ledger, "submit", file) for _ in range(2))
    assert (one.out, one.err) == (other.out, "") and "sent before" in other.err


def test_a_reference_to_ones_own_id_needs_no_prefix(site, house):
    operator, member = site["operator"], site["AAA"]
    batch = [
        {"type": "lodge_collateral", "id": "cash", **CASH},
        {"type": "confirm_lodgement", "id": "ok", "lodgement": "cash"},
    ]
    answers = operator.post("/v1/batches", json=batch).json()
    assert [each["outcome"] for each in answers["answers"]] == ["accepted"] * 2
    house.do("lodge_collateral", id="cash", **CASH | {"account": "BBB/house"})
    assert operator.post("/v1/batches", json=batch).json() == answers
    member.do("lodge_collateral", id="cash", **CASH)
    member.do("cancel_instruction", instruction="cash")
    # For an operator the bare name is now an id as it stands, and means what it always did.
    operator.do("confirm_lodgement", lodgement="cash")
    assert house.held("BBB/house") == 7_000_010
    assert house.row("instructions", instruction="AAA:cash")["status"] == "cancelled"


def test_whoever_may_send_a_command_can_read_the_ids_that_it_names():
    found_in = {
        "credit_event": ("credit_events", "id"),
        "lodgement": ("instructions", "instruction"),
    }
    found_in["exercise"] = "exercise_instructions", "exercise"
    for who in (Principal("m", "member", "AAA"), Principal("b", "bank"), Principal("v", "venue")):
        fields = {f for name in commands_of(who.role) for f in reference_fields(COMMANDS[name])}
        assert fields
        for field in fields:
            view, column = found_in.get(field, (f"{field}s", field))
            assert view in access.views_of(who), field
            assert column in projection_named(view).row.__struct_fields__


def test_a_bidder_sees_what_is_for_sale_and_not_anothers_bid(demos):
    site = demos("cdsclear", "default")
    opened = site["auditor"].events(types="auction_advanced")[0]
    terms = opened["event"]["auction"]
    [sold] = site["auditor"].rows("auctions", auction=terms["id"])
    sound = site["auditor"].rows("members", status="active")
    loser = site[next(r["member"] for r in sound if r["member"] != sold["winner"][:3])]
    lots = loser.read("/v1/auctions", as_of=opened["seq"])["auctions"]
    held = site["auditor"].rows("positions", account=terms["account"], as_of=opened["seq"])
    wanted = {r["product"]: r["net"] for r in held}
    wanted = {name: wanted[name] for name in terms["products"] or wanted}
    assert wanted and [(e["auction"], e["positions"]) for e in lots] == [(terms["id"], wanted)]
    assert loser.read("/v1/auctions")["auctions"] == []
    [seen] = loser.rows("auctions", auction=terms["id"])
    assert (seen["status"], seen["winner"], seen["price"]) == ("sold", "withheld", None)
    assert (
        site[sold["winner"][:3]].rows("auctions", auction=terms["id"])[0]["price"] == sold["price"]
    )
    for query in ("price=0", "price__gt=0", "order=price"):
        assert refusal(loser.get(f"/v1/views/auctions?{query}")) == (403, "forbidden")


def test_balances_to_a_value_date_equal_a_replay_and_need_none(demos):
    with Ledger(demos("cdsclear", "days").service.location) as ledger:
        head, balances = ledger.moment().seq, projection_named("balances")
        days = sorted({row["value_date"] for row in ledger.show("movements").rows})
        for day, seq in ((days[1], head), (days[-2], head // 2), (date(2000, 1, 1), head)):
            moment, found = reading.replay(balances, ledger.events(), head, seq, day)
            assert ledger.show("balances", as_of=seq, value_date=day) == reading.as_view(
                balances, moment, found
            )
        with patch("novate.views.reading.replay", side_effect=AssertionError):
            assert ledger.show("balances", value_date=days[1], where={"member": "ALP"}).rows


async def test_one_members_reads_hold_up_nobody_else(house):
    service, go = Service(house.ledger.location, None), threading.Event()
    people = [Principal(f"desk-{n}", "member", "AAA") for n in range(12)]
    try:
        slow = asyncio.gather(*(service.readers.run(lambda _: go.wait(30), who) for who in people))
        await asyncio.sleep(0.05)
        await asyncio.wait_for(service.readers.run(Ledger.moment, Principal("b", "bank")), 20)
        await asyncio.wait_for(service.watch.run(Ledger.moment), 20)
        assert not slow.done()
    finally:
        go.set()
        await slow
        service.close()


def test_a_bank_fetches_its_own_payment_messages(site, house):
    account = {"group": "house", "currency": "EUR", "bic": "AAAAFRPP", "number": "1"}
    house.do("set_settlement_account", member="AAA", **account)
    house.flow("AAA/house", 700, kind="fee")
    house.flow("BBB/house", 5, kind="fee")
    house.do("open_exceptional_slot")
    assert len(site["bank"].read("/v1/payment-messages")["messages"]) == 2
    bank = site.calling_as(Principal("alpha", "bank", "AAAAFRPP"))
    [message] = bank.read("/v1/payment-messages")["messages"]
    assert etree.fromstring(message["xml"].encode()).findtext(".//{*}IntrBkSttlmAmt") == "700.00"


def test_a_what_if_shows_the_effect_even_under_dual_control_and_writes_nothing(site, house):
    house.do("set_controls", dual=True)
    before = house.ledger.moment()
    command = house.command("set_margin_requirement", account="AAA/house", amount="6000000")
    asked = {"commands": [command], "views": ["cover"]}
    [change] = site["auditor"].post("/v1/what-if", json=asked).json()["difference"]["changes"]
    assert Decimal(change["after"]["excess"]) == 5_000_000 - 6_000_000
    assert house.ledger.moment() == before
    for body in ({}, {"shocks": {"weather": "bad"}}, {"commands": [{}]}, {"view": "cover"}, []):
        assert site["auditor"].post("/v1/what-if", json=body).status_code == 400


def test_verification_names_the_head_that_it_found_sound(site, house):
    while (told := site["auditor"].read("/v1/verification"))["verifying"]:
        time.sleep(0.2)
    head, verdict = house.ledger.checkpoint(), told["verdict"]
    assert (verdict["state"], verdict["seq"], verdict["detail"]) == (
        "intact",
        head.seq,
        head.digest,
    )
