"""Who may do what: tokens, every route against every role, and the second operator."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from unittest.mock import patch

import pytest

from novate.web import access, tokens
from novate.web.app import application
from novate_events.base import Command, Input
from novate_events.catalogue import COMMANDS
from novate_events.ids import AccountId, MemberId, Party, Text
from terminal import novate, start
from web.serving import CLIENT, Caller, refusal

ROLES = {"O": "operator", "B": "bank", "A": "auditor", "M": "AAA", "C": "client"}
ANYONE = "OBAMC-"
FLOW = {"account": "AAA/house", "kind": "fee", "currency": "EUR", "amount": "1200.50"}
CASH = {"account": "AAA/house", "asset": "EUR", "amount": "10"}

# Each route, a request for it, and who gets an answer. `-` is somebody with no token.
MATRIX = {
    "GET /health": ("", ANYONE),
    "GET /openapi.json": ("", ANYONE),
    "GET /metrics": ("", "OA"),
    "GET /v1/ledger": ("", "OBAMC"),
    "POST /v1/commands": ("", "OBM"),
    "POST /v1/batches": ("", "OBM"),
    "POST /v1/files": ("", "OB"),
    "GET /v1/commands/{id}": ("/v1/commands/c1", "OBAM"),
    "GET /v1/views/{view}": ("/v1/views/{view}", "OBAMC"),
    "GET /v1/explain/{view}": ("/v1/explain/cover?name=AAA/house", "OAM"),
    "GET /v1/diff/{view}": ("/v1/diff/cover?start=20", "OAM"),
    "GET /v1/backtest": ("", "OA"),
    "POST /v1/backtest/history": ("", "O"),
    "GET /v1/payment-messages": ("", "OBA"),
    "GET /v1/auctions": ("", "OAM"),
    "POST /v1/what-if": ("", "OA"),
    "GET /v1/verification": ("", "OA"),
    "GET /v1/checkpoint": ("", "OBAMC"),
    "GET /v1/consistency": ("/v1/consistency?since=1", "OBAMC"),
    "GET /v1/proofs/{seq}": ("/v1/proofs/1", "OAM"),
    "GET /v1/events": ("", "OBAM"),
    "GET /v1/stream": ("", "OBAM"),
    "GET /v1/reports": ("", "OAMC"),
    "GET /v1/reports/{report}": ("/v1/reports/portfolio?member=AAA", "OAM"),
}


def routes_of(site):
    found = application(site.service).routes
    paths = ((r.methods - {"OPTIONS"}, re.sub(r":\w+}", "}", r.path)) for r in found)
    return {f"{method} {path}" for methods, path in paths for method in methods}


def test_every_route_against_every_role(common):
    assert {each for each in routes_of(common) if not re.search(" /(console|$)", each)} == {*MATRIX}
    callers = {"-": common.caller()} | {mark: common[name] for mark, name in ROLES.items()}
    for line, (address, allowed) in MATRIX.items():
        method, path = line.split()
        for mark, caller in callers.items():
            view = "report_feeds" if mark == "C" else "netting"
            with caller.stream(method, (address or path).replace("{view}", view)) as response:
                status = response.status_code
            if mark not in allowed:
                assert status == (401 if mark == "-" else 403), (line, mark)
            elif method == "POST":
                assert status == 415, (line, mark)
            elif re.match("/v1/(checkpoint|consistency|proofs)", path):
                assert status == 404, "this server has no key"
            elif path == "/v1/backtest":
                assert status == 400, "no close has passed yet"
            else:
                is_others = "{id}" in path and mark in "BM"
                assert status == (404 if is_others else 200), (line, mark)


def test_every_console_page_against_every_role(common):
    doors = re.compile(r"/console/(enter|leave|static|head)")
    pages = [r.split() for r in routes_of(common) if "/console/" in r and not doors.search(r)]
    assert len(pages) > 10
    own = {"/overview", "/reports", "/reports/{name}"}
    shared = {"/trades", "/views", "/views/{name}", "/download/{name}"}
    sending = {"/send", "/send/{kind}", "/sent"}
    gets = {path.removeprefix("/console") for method, path in pages if method == "GET"}
    allowed = {"O": gets - own, "A": gets - own - sending, "M": own | shared}
    for mark, name in ROLES.items():
        browser = common.caller(common[name].token)
        browser.post("/console/enter", data={"token": browser.token})
        for method, path in pages:
            is_let_in = path.removeprefix("/console") in allowed.get(mark, ())
            status = browser.request(method, re.sub("{.*?}", "1", path)).status_code
            assert status == (303 if is_let_in else 403 if mark in allowed else 401), (name, path)
        del browser.headers["authorization"]
        assert refusal(browser.get("/v1/ledger")) == (401, "unauthenticated")


def test_every_command_against_every_role(common):
    told = {name: {*common[name].read("/v1/ledger")["commands"]} for name in ROLES.values()}
    assert told["auditor"] == told["client"] == set()
    assert told["operator"] == {*COMMANDS} - {"book_cash_flow", "reverse", "record_token"}
    assert told["bank"] == {"confirm_lodgement", "confirm_payment", "fail_payment"}
    assert told["AAA"] < {*COMMANDS} - told["bank"]
    for name in told["AAA"] - {"cancel_instruction"}:
        kinds = [field.type for field in access.inspect.type_info(COMMANDS[name]).fields]
        assert re.search(r"\^\(\?:\[A-Z0-9\]\{3\}", str(kinds)), f"{name} names no owner"


@pytest.mark.parametrize(
    ("who", "kind", "fields"),
    [
        ("AAA", "confirm_lodgement", {"lodgement": "AAA:1"}),
        ("AAA", "confirm_payment", {"payment": "2025-06-02/initial/AAA/house/EUR"}),
        ("AAA", "set_margin_requirement", {"account": "AAA/house", "amount": "0"}),
        ("AAA", "propose_cash_flow", FLOW),
        ("AAA", "lodge_collateral", CASH | {"at": "2025-06-03T10:00:00Z"}),
        ("BBB", "request_return", CASH),
        ("BBB", "feed_reports", {"account": CLIENT, "reports": []}),
        ("BBB", "answer_port", {"port": "p", "member": "AAA"}),
        (
            "BBB",
            "transfer_collateral",
            {"from": "AAA/house", "to": "BBB/house", "asset": "EUR", "amount": "1"},
        ),
        ("bank", "lodge_collateral", CASH),
        ("auditor", "advance_clock", {}),
        ("client", "request_return", CASH | {"account": CLIENT}),
        ("operator", "book_cash_flow", FLOW),
        ("operator", "reverse", {"original": "c1"}),
    ],
)
def test_what_is_not_yours_to_send_never_reaches_the_journal(common, who, kind, fields):
    before = common.house.ledger.moment()
    for dry_run in (False, True):
        assert common[who].refused(kind, dry_run=dry_run, **fields) == (403, "forbidden")
    assert common.house.ledger.moment() == before


class Leg(Input, frozen=True):
    side: Party
    note: Text


class Future(Command, frozen=True):
    legs: tuple[Leg, ...]
    shares: dict[AccountId, Decimal]
    agent: MemberId | None = None
    others: tuple[MemberId, ...] | None = None


def test_ownership_follows_from_a_commands_types():
    legs = (Leg("AAA/house", "ZZZ/house"), Leg("party:x", "ZZZ"))
    command = Future(legs, {"BBB/house": Decimal(1)}, "CCC", ("DDD",), id="ZZZ")
    named = [name for _, name in access.parties(command)]
    assert named == ["AAA/house", "party:x", "BBB/house", "CCC", "DDD"]


def test_each_principal_has_its_own_ids(site):
    assert site["AAA"].do("lodge_collateral", id="1", **CASH) == "AAA:1"
    theirs = CASH | {"account": "BBB/house"}
    assert refusal(site["BBB"].get("/v1/commands/AAA:1")) == (404, "not_found")
    assert site["BBB"].do("lodge_collateral", id="1", **theirs) == "BBB:1"
    assert site["BBB"].do("lodge_collateral", id="AAA:1", **theirs) == "BBB:AAA:1"
    assert site["bank"].do("confirm_lodgement", id="1", lodgement="AAA:1") == "settlement:1"
    assert site["auditor"].read("/v1/commands/AAA:1")["events"][0]["actor"] == "member:desk-aaa"


def test_an_adjustment_and_its_reversal_each_need_two_operators(site, house):
    one, other = site["operator"], site["second"]
    proposal = one.do("propose_cash_flow", reason="a missed fee", **FLOW)
    assert one.refused("approve_proposal", proposal=proposal) == (409, "not_permitted")
    again = site.calling_as(tokens.Principal("ops-1", "operator"))
    assert again.refused("approve_proposal", proposal=proposal) == (409, "not_permitted")
    assert house.rows("obligations") == []
    approval = other.do("approve_proposal", proposal=proposal)
    assert other.refused("approve_proposal", proposal=proposal) == (409, "unknown_command")
    assert house.table("obligations", "kind amount") == [("fee", Decimal("1200.50"))]
    assert house.table("proposals", "proposed_by decided_by status decision") == [
        ("operator:ops-1", "operator:ops-2", "approved", approval)
    ]
    assert one.refused("propose_reversal", original=proposal) == (409, "not_reversible")
    first, second = (each.do("propose_reversal", original=approval) for each in (other, one))
    one.do("approve_proposal", proposal=first)
    assert other.refused("approve_proposal", proposal=second) == (409, "already_reversed")
    books = house.table("balances", "debits credits", account="AAA/house", book="receivable")
    assert books == [(Decimal("1200.50"), Decimal("1200.50"))]
    assert house.ledger.verify_decisions() == []
    assert house.ledger.replay("proposals").rows == house.rows("proposals")


def test_a_proposal_is_checked_when_made_and_can_be_declined(site, house):
    one, other = site["operator"], site["second"]
    nobody = FLOW | {"account": "ZZZ/house"}
    assert one.refused("propose_cash_flow", **nobody) == (409, "unknown_account")
    proposal = one.do("propose_cash_flow", **FLOW)
    # The command line has a sequencer of its own, which learns of it from the journal.
    house.do("decline_proposal", proposal=proposal, reason="twice")
    assert other.refused("approve_proposal", proposal=proposal) == (409, "unknown_command")
    assert house.table("proposals", "status note") == [("declined", "twice")]
    assert house.rows("obligations") == []


def test_a_token_is_kept_as_a_hash_and_ends_when_revoked(site, house, tmp_path):
    file = "--tokens", tmp_path / "tokens.sqlite"
    made = novate(house.ledger, "token", "create", "desk", "--role=member", "--member=AAA", *file)
    member = site.caller(made.out.strip())
    assert member.read("/v1/ledger")["scope"] == "AAA"
    assert member.token[-20:].encode() not in file[1].read_bytes()
    assert file[1].stat().st_mode & 0o077 == 0
    with member.stream("GET", "/v1/stream") as live:
        assert novate(house.ledger, "token", "revoke", "desk", *file).out == "Revoked 1 token.\n"
        live.read()
    assert refusal(member.get("/v1/ledger")) == (401, "unauthenticated")
    [row] = novate(house.ledger, "token", "list", "--format=csv", *file).csv
    assert (row["name"], row["scope"], bool(row["revoked"])) == ("desk", "AAA", True)


def test_a_token_expires(common):
    with patch.object(tokens, "datetime") as clock:
        clock.now.return_value = datetime.now(UTC) - timedelta(days=2)
        old, new = (common.tokens.create(tokens.Principal("x", "auditor"), n)[1] for n in (1, 3))
    assert [common.caller(t).get("/v1/ledger").status_code for t in (old, new)] == [401, 200]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("x --role member", "needs --member"),
        ("x --role member --member ZZZ", "no member ZZZ"),
        ("x --role client --account AAA/house", "no client account"),
        ("AAA --role operator", "cannot be a name"),
        ("taken --role operator", "taken by"),
    ],
)
def test_a_token_that_cannot_be_made(common, words, told):
    novate(common.house.ledger, "token", "create", "taken", "--role", "auditor")
    run = novate(common.house.ledger, "token", "create", *words.split())
    assert (run.code, run.out, told in run.err) == (2, "", True)


def test_serve_listens_on_loopback_until_told_to_stop(house):
    token = novate(house.ledger, "token", "create", "ops", "--role", "operator").out.strip()
    with start(house.ledger, "serve", "--port", 0) as process:
        try:
            url, port = re.search(r"http://127.0.0.1:(\d+)", process.stdout.readline()).group(0, 1)
            with Caller(url, token) as operator:
                operator.do("lodge_collateral", **CASH)
            second = novate(house.ledger, "serve", "--port", port)
            assert (second.code, "already in use" in second.err) == (2, True)
        finally:
            process.terminate()
        assert process.wait(20) == 0
