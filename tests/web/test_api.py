"""The API as a service uses it."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from urllib.parse import quote

import pytest

import tampering
from novate import Ledger
from novate.kafka.processes import running_services
from novate.web import limits
from story import House
from web.serving import refusal, served

CASH = {"account": "AAA/house", "asset": "EUR", "amount": "250000.10"}


def head(site):
    return site["auditor"].read("/v1/ledger")["as_of"]["seq"]


def streamed(lines, count):
    """The next so many server-sent events, each after its id."""
    fields = (line.partition(": ")[2] for line in lines if line.startswith(("id:", "data:")))
    return [(int(seq), json.loads(next(fields))) for seq in islice(fields, count)]


def lodge_and_follow(site):
    member, start = site["AAA"], head(site)
    with member.stream("GET", "/v1/stream", params={"after": start}) as live:
        lodgement = member.do("lodge_collateral", id="cash", **CASH)
        [(seq, notice)] = streamed(live.iter_lines(), 1)
    assert (seq, notice["event"]["type"]) == (start + 1, "instruction_notified")
    site["bank"].do("confirm_lodgement", lodgement=lodgement)
    assert member.do("lodge_collateral", id="cash", **CASH) == lodgement == "AAA:cash"
    assert member.read("/v1/commands/cash")["answer"]["seq"] == seq
    [lodged] = site["auditor"].events(types="collateral_lodged", account="AAA/house")[-1:]
    assert (lodged["actor"], lodged["event"]["amount"]) == ("bank:settlement", "250000.10")
    return member.rows("collateral", account="AAA/house")[0]["quantity"]


def test_a_member_lodges_and_the_bank_confirms(site):
    assert lodge_and_follow(site) == "5250000.10"


def test_the_same_on_kafka(broker, tmp_path):
    location = broker.location()
    with Ledger.create(location, clock="manual") as ledger, running_services(location, 0):
        House(ledger).at("10:00").admit("AAA")
        with served(location, tmp_path) as site:
            assert lodge_and_follow(site) == "250000.10"
            flow = {"account": "AAA/house", "kind": "fee", "currency": "EUR", "amount": "12.00"}
            proposal = site["operator"].do("propose_cash_flow", **flow)
            own = site["operator"].refused("approve_proposal", proposal=proposal)
            assert own == (409, "not_permitted")
            site["second"].do("approve_proposal", proposal=proposal, dry_run=True)
            site["second"].do("approve_proposal", proposal=proposal)
            assert [row["amount"] for row in site["AAA"].rows("obligations")] == ["12.00"]
            assert "250,000.10" in site.console().get("/console/members/AAA").text
        ledger.verify()


def test_the_same_under_the_fcm_rulebook(fcm, tmp_path):
    with served(fcm.ledger.location, tmp_path) as site:
        assert site["AAA"].read("/v1/ledger")["rulebook"] == "fcm"
        assert lodge_and_follow(site) == "250000.10"


def test_a_wall_clock_stamps_the_time_itself(tmp_path):
    Ledger.create(tmp_path / "wall").close()
    admission = {"member": "AAA", "name": "A", "kind": "ccm"}
    with served(tmp_path / "wall", tmp_path) as site:
        timed = site["operator"].refused("admit_member", at="2025-06-02T10:00:00Z", **admission)
        assert timed == (409, "clock_mode")
        site["operator"].do("admit_member", **admission)


def test_a_command_sent_again_later_is_the_same_command(site, house):
    first = site["AAA"].send_command("lodge_collateral", id="x", **CASH).json()
    house.at("10:30")
    before = head(site)
    assert site["AAA"].send_command("lodge_collateral", id="x", **CASH).json() == first
    assert site["AAA"].send_command("lodge_collateral", id="AAA:x", **CASH).json() == first
    changed = CASH | {"amount": "1"}
    assert site["AAA"].refused("lodge_collateral", id="x", **changed) == (409, "id_conflict")
    assert head(site) == before


def test_a_command_sent_by_many_at_once_is_decided_once(common):
    member, before = common["AAA"], head(common)
    with ThreadPoolExecutor(8) as pool:
        sent = pool.map(lambda _: member.do("lodge_collateral", id="race", **CASH), range(16))
        assert set(sent) == {"AAA:race"}
    assert head(common) == before + 1


def test_a_dry_run_answers_and_writes_nothing(common):
    member, before = common["AAA"], head(common)
    member.do("lodge_collateral", id="dry", dry_run=True, **CASH)
    too_much = CASH | {"amount": "9000000"}
    assert member.refused("request_return", dry_run=True, **too_much)[0] == 409
    assert head(common) == before
    assert refusal(member.get("/v1/commands/dry")) == (404, "not_found")


def test_a_rejection_is_a_problem_that_can_be_looked_up(common):
    member, name = common["AAA"], "a/b//../ü %41?"
    told = member.send_command("compress", id=name, account="AAA/client/NONE").json()
    assert told["type"] == "urn:novate:problem:unknown_account"
    assert (told["status"], told["outcome"], told["id"]) == (409, "rejected", f"AAA:{name}")
    answer = member.read(f"/v1/commands/{quote(name, safe='')}")["answer"]
    assert (answer["seq"], answer["message"]) == (told["seq"], told["detail"])
    assert member.rows("rejections", id=told["id"])[0]["code"] == "unknown_account"


def test_a_batch_is_answered_in_order_or_not_taken_at_all(common):
    member, before = common["AAA"], head(common)
    lodge = {"type": "lodge_collateral", "id": "b1", **CASH}
    for bad, told in (
        ({"type": "compress", "id": "b2"}, (400, "malformed")),
        ({"type": "compress", "id": "b2", "account": "BBB/house"}, (403, "forbidden")),
    ):
        assert refusal(member.post("/v1/batches", json=[lodge, bad])) == told
    assert head(common) == before
    cancel = {"type": "cancel_instruction", "instruction": "AAA:b1"}
    batch = [lodge, cancel | {"id": "b2"}, cancel | {"id": "b3"}]
    answers = member.post("/v1/batches", json=batch).json()["answers"]
    assert [each["outcome"] for each in answers] == ["accepted", "accepted", "rejected"]


def test_pages_stay_at_one_moment_while_the_journal_grows(site, house):
    for euros in range(1, 8):
        house.flow("AAA/house", euros)
    amounts, query = [], {"limit": 3}
    while query:
        page = site["AAA"].read("/v1/views/obligations", **query)
        amounts += [row["amount"] for row in page["rows"]]
        query = page["next"] and {"limit": 3, "cursor": page["next"]}
        house.flow("AAA/house", 99)
    assert amounts == [f"{euros}.00" for euros in range(1, 8)]


def test_a_view_an_explanation_and_a_difference_at_any_moment(site, house):
    member, before = site["AAA"], head(site)
    house.at("10:30").lodge("AAA/house", "1_000_000")
    then = member.get("/v1/views/cover?account=AAA/house&as_of=2025-06-02T10:15:00+02:00").json()
    assert (then["as_of"]["seq"], then["rows"][0]["balance"]) == (before, "5000000.00")
    [change] = member.read("/v1/diff/collateral", start=before)["changes"]
    assert (change["before"]["value"], change["after"]["value"]) == ("5000000.00", "6000000.00")
    told = member.read("/v1/explain/balance", name="AAA/house", book="collateral_cash")
    assert [(e["event"]["amount"], e["event"]["clause"][:5]) for e in told["events"]] == [
        ("5000000.00", "CDS 3"),
        ("1000000.00", "CDS 3"),
    ]


def test_a_stream_resumes_with_no_gap_and_no_repeat(common):
    auditor, last = common["auditor"], head(common)
    with auditor.stream("GET", "/v1/stream") as live:
        assert live.headers["content-type"].startswith("text/event-stream")
        seen = streamed(live.iter_lines(), 5)
    with auditor.stream("GET", "/v1/stream?after=0", headers={"Last-Event-ID": "5"}) as live:
        seen += streamed(live.iter_lines(), last - 5)
    assert [seq for seq, _ in seen] == list(range(1, last + 1))
    assert [record for _, record in seen] == auditor.events()


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("/v1/views/colateral", 404, "did you mean collateral"),
        ("/v1/views/cover?colour=red", 400, "no column 'colour'"),
        ("/v1/views/cover?as_of=yesterday", 400, "not a moment"),
        ("/v1/views/cover?as_of=999999", 400, "there is no event 999999"),
        ("/v1/views/cover?as_of=0001-01-01", 400, ""),
        ("/v1/views/cover?as_of=2025-06-02T10:00:00", 400, "needs an offset"),
        ("/v1/views/cover?limit=1001", 400, "limit"),
        ("/v1/views/cover?limit=1&limit=2", 400, "twice"),
        ("/v1/views/cover?cursor=%C3%A9", 400, "cursor"),
        ("/v1/views/cover?excess=sNaN", 400, ""),
        ("/v1/views/cover?account=%27%20or%201=1--", 400, "an account"),
        ("/v1/events?types=nonsense", 400, "no event type"),
        ("/v1/stream?after=999999", 400, "beyond"),
        ("/v1/explain/trade?name=T999", 404, "T999"),
        ("/v1/diff/cover", 400, "start"),
        ("/v2", 404, "openapi.json"),
        ("/v1/commands", 405, ""),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(common, address, status, words):
    response = common["auditor"].get(address)
    assert (response.status_code, words in response.text) == (status, True), response.text
    assert status == 200 or refusal(response)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", ""),
        (b"\xff\xfe", ""),
        (b"[" * 100_000, ""),
        (b'{"type": "compres", "id": "1"}', "compres"),
        (b'{"type": "compress", "id": "1", "account": "AAA/house", "colour": 1}', "colour"),
        (b'{"type": "compress", "id": "%b", "account": "AAA/house"}' % (b"x" * 101), "100"),
        (b'{"type": "compress", "id": "1", "id": "2", "account": "AAA/house"}', "given twice"),
    ],
    ids=range(7),
)
def test_a_malformed_body_changes_nothing(common, body, words):
    before, kind = head(common), {"Content-Type": "application/json"}
    for path, content in (("/v1/commands", body), ("/v1/batches", b"[%b]" % body)):
        response = common["AAA"].post(path, content=content, headers=kind)
        assert refusal(response) == (400, "malformed")
        assert words in response.json()["detail"]
    assert head(common) == before


def test_bodies_and_batches_have_limits(common):
    member, kind = common["AAA"], {"Content-Type": "application/json"}
    command = json.dumps({"type": "lodge_collateral", "id": "big", **CASH}).encode()
    full = (b"[%b]" % command).ljust(limits.MAX_BODY_BYTES)
    assert member.post("/v1/batches", content=full, headers=kind).status_code == 200
    for content in (full + b" ", iter([full, b" "])):
        over = member.post("/v1/batches", content=content, headers=kind)
        assert refusal(over) == (413, "too_large")
    batch = [json.loads(command)] * limits.MAX_BATCH
    assert len(member.post("/v1/batches", json=batch).json()["answers"]) == limits.MAX_BATCH
    assert refusal(member.post("/v1/batches", json=[*batch, batch[0]])) == (413, "too_large")
    assert refusal(member.post("/v1/commands", data={"a": "b"})) == (415, "unsupported_media_type")


def test_a_caller_saves_up_four_seconds_of_requests():
    now = 0.0
    limit = limits.RateLimit(10, lambda: now)
    assert [limit.wait("a") for _ in range(41)] == [0] * 40 + [0.1]
    now = 0.5
    assert [limit.wait("a") for _ in range(6)] == [0] * 5 + [0.1]


def test_one_callers_haste_does_not_slow_another(house, tmp_path):
    with served(house.ledger.location, tmp_path, rate=0.25) as site:
        for caller in (site.caller("wrong"), site["AAA"]):
            caller.get("/v1/ledger")
            again = caller.get("/v1/ledger")
            assert refusal(again) == (429, "rate_limited")
            assert 1 <= int(again.headers["retry-after"]) <= 4
        assert site["BBB"].get("/v1/ledger").status_code == 200


def test_streams_are_limited(common):
    member = common["CCC"]
    request = member.build_request("GET", "/v1/stream")
    streams = [member.send(request, stream=True) for _ in range(limits.MAX_STREAMS)]
    readers = [each.iter_lines() for each in streams]
    assert {next(lines) for lines in readers} == {"retry: 1000"}
    assert refusal(member.get("/v1/stream")) == (429, "rate_limited")
    for each in streams:
        each.close()


def test_health_and_metrics(site):
    assert site.caller().read("/health") == {"status": "ok"}
    site["AAA"].do("lodge_collateral", **CASH)
    site["AAA"].get("/v1/views/waterfall")
    text = site["auditor"].get("/metrics").text
    assert 'novate_http_commands_total{outcome="accepted"} 1.0' in text
    assert 'request_seconds_count{route="/v1/views/{view}",status="403"} 1.0' in text
    assert f"novate_journal_seq {head(site)}.0" in text


def test_only_staff_are_told_where_the_journal_is_damaged(tmp_path):
    with House.open(tmp_path / "ledger") as house:
        seq = house.flow("BBB/house", "5").seq
        house.flow("AAA/house", "6")
    tampering.alter(tmp_path / "ledger", seq, "5.00", "4.00")
    with served(tmp_path / "ledger", tmp_path) as site:
        staff, member = (site[who].get("/v1/events") for who in ("auditor", "AAA"))
    assert refusal(staff) == refusal(member) == (500, "damaged")
    assert f"event {seq}" in staff.json()["detail"]
    assert member.json()["detail"] == "the ledger could not answer; the server's log says why"
