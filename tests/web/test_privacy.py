"""No member learns of another. The sweep reads every view and event that exists, so a new one is
checked as soon as a demo makes use of it.
"""

import json
import re
from base64 import urlsafe_b64decode
from decimal import Decimal
from unittest.mock import patch

import pytest

from floor import AAA, BBB, CCC, Floor
from novate import Ledger
from novate.demo.run import _PLAYS
from novate.views.filters import known_projections
from novate.web import access
from novate.web.disclosure import Disclosure
from novate.web.tokens import Principal
from novate_projections.fold import Projection, Row
from novate_projections.payments.netting import NETTING
from web.serving import CLIENT, refusal, served

# What the rulebooks have members tell each other. Kept apart from the server's list on purpose.
AGREED = {
    "ports": {"port", "source", "target", "trades"},
    "port_advanced": {"port"},
    "accounts": {"backup"},
    "backup_appointed": {"backup"},
    "give_ups": {"giver", "taker"},
    "give_up_advanced": {"giver", "taker"},
    "pairs": {"counterparty"},
    "pair_matched": {"counterparty"},
    "cross_trades": {"counterparty"},
    "cross_trade_advanced": {"terms"},
    "contributions": {"delegate"},
    "prices_required": {"delegate"},
    "price_delegate_appointed": {"delegate"},
}
FIGURES = {
    "cover_history": ("requirement", "balance", "least_excess"),
    "default_fund": ("stress_loss", "uncovered_risk", "required", "cash", "used"),
}


def secrets(location, member):
    """The codes, names and trade ids of the others, and those of their figures that are unique."""
    words, figures = {True: set(), False: set()}, {True: set(), False: set()}
    with Ledger(location) as ledger:
        for row in ledger.show("members").rows:
            words[row["member"] == member] |= {row["member"], row["name"], row["lei"]}
        for row in ledger.show("trades").rows:
            words[row["account"][:3] == member] |= {row["trade"], row["uti"], row["reference"]}
        for view, columns in FIGURES.items():
            for row in ledger.show(view).rows:
                is_own = (row.get("account") or row["member"])[:3] == member
                figures[is_own] |= {str(abs(row[c])) for c in columns if row[c] % 1}
        # The two sides of a delivery have the same margin added.
        figures[True] |= {
            str(r.event.amount) for r in ledger.events(member=member, types=["requirement_set"])
        }
    return (words[False] | figures[False]) - words[True] - figures[True] - {None}


def everything(caller):
    """Whatever a caller can fetch, each piece after the view or event that it belongs to."""
    yield from ((each["event"]["type"], each) for each in caller.events())
    for view, projection in known_projections().items():
        response = caller.get(f"/v1/views/{view}", params={"limit": 1000})
        if response.status_code == 403:
            continue
        rows = response.json()["rows"]
        yield from ((view, row) for row in rows)
        if not rows:
            continue
        if cursor := caller.read(f"/v1/views/{view}", limit=max(1, len(rows) - 1))["next"]:
            yield view, {"cursor": urlsafe_b64decode(cursor + "==").decode()}
        # The last row has the longest history.
        name, head = rows[-1][projection.row.__struct_fields__[0]], response.json()["as_of"]["seq"]
        if view != "forecast":
            told = caller.read(f"/v1/explain/{view}", name=name)
            yield from ((view, row) for row in told["rows"])
            yield from ((each["event"]["type"], each) for each in told["events"])
        for change in caller.read(f"/v1/diff/{view}", start=head // 2)["changes"]:
            yield from ((view, change[side] or {}) for side in ("before", "after"))
            yield view, {"key": change["key"]}


def leaks(pieces, hidden):
    names = [each for each in hidden if " " in each]
    for kind, piece in pieces:
        fields = piece | piece["event"] | {"event": None} if "stream" in piece else piece
        for name in fields.keys() - AGREED.get(kind, set()):
            text = json.dumps(fields[name])
            words = {*re.findall(r"\d+\.\d+|\w+", text), *(n for n in names if n in text)}
            yield from ((kind, name, secret) for secret in words & hidden)


def found_by(site, caller, member):
    found = leaks(everything(site[caller]), secrets(site.service.location, member))
    return {(kind, name): secret for kind, name, secret in found}


@pytest.mark.parametrize("play", _PLAYS, ids=" ".join)
def test_no_view_or_event_of_a_demo_tells_a_member_of_another(demos, play):
    site = demos(*play)
    members = [row["member"] for row in site["auditor"].rows("members")]
    moved = [row["account"][:3] for row in site["auditor"].rows("ports")]
    for member in {*moved} or members[:2]:
        assert found_by(site, member, member) == {}, member


@pytest.fixture(scope="module")
def entangled(tmp_path_factory):
    """AAA and BBB in everything that has two sides: consent, a port, an exercise, a reversal."""
    folder, ported = tmp_path_factory.mktemp("entangled"), "BBB/client/FUND"
    with Floor.open(folder / "ledger") as floor, served(folder / "ledger", folder) as site:
        floor.prepare()
        floor.lodge(BBB, "1_234_567.89")
        floor.funded(CLIENT, "1_000_000")
        floor.client(ported)
        floor.deal(CLIENT, CCC, "10_000_000", seller_reference="ccc_book_7")
        floor.do("reverse", original=floor.deal(AAA, BBB, "3_000_000", upfront="100"))
        option = floor.swaption()
        floor.deal(AAA, BBB, "2_000_000", product=option)
        floor.funded("BBB/client/THIN", "1_000.37")
        floor.funded("AAA/client/SLOW", take_up="manual")
        site.waiting = floor.deal("AAA/client/SLOW", "BBB/client/THIN", "9_000_000")
        site.short = site["AAA"].send_command(
            "answer_consent", id="yes", submission=site.waiting, account="AAA/client/SLOW"
        )
        floor.quote(value="0.01")
        site.port = floor.do("request_port", from_=CLIENT, to=ported, with_collateral=True).id
        site["BBB"].do("answer_port", port=site.port, member="BBB")
        site.lodgement = site["BBB"].do("lodge_collateral", account=BBB, asset="EUR", amount="1")
        floor.until("2025-06-04 10:00")
        site["AAA"].do("exercise_swaption", account=AAA, product=option, force=True)
        floor.until("2025-06-05 10:00")
        assert {row["status"] for row in floor.rows("ports")} == {"completed"}
        yield site


@pytest.mark.parametrize("member", ["AAA", "BBB"])
def test_nor_does_anything_that_has_two_sides(entangled, member):
    assert found_by(entangled, member, member) == {}
    assert not [each for each in entangled[member].events() if each["stream"] != member]


def test_the_sweep_sees_what_would_leak(entangled):
    found = found_by(entangled, "auditor", "AAA")
    assert {("cover", "balance"), ("trades", "reference"), ("members", "name")} <= found.keys()
    with patch.object(Disclosure, "_holds", return_value=True):
        assert ("trades", "parents") in found_by(entangled, "BBB", "BBB")


def test_a_refusal_does_not_say_by_how_much_the_other_side_is_short(entangled):
    assert refusal(entangled.short) == (409, "insufficient_collateral")
    member = entangled["AAA"]
    assert "1000.37" in entangled["auditor"].get("/v1/commands/AAA:yes").text
    for told in (
        entangled.short,
        member.get("/v1/commands/yes"),
        member.get("/v1/views/rejections"),
    ):
        assert not re.search(r"BBB|THIN|1,?000\.37", told.text)


def test_what_is_anothers_looks_like_what_does_not_exist(entangled):
    other, theirs = entangled["FFF"], entangled["BBB"].rows("trades")[0]["trade"]
    own = {"account": "FFF/house"}

    def sending(kind, field, **fields):
        return lambda name: other.send_command(kind, True, id="p", **fields, **{field: name})

    for ask, real, unreal in (
        (lambda name: other.get(f"/v1/commands/{name}"), entangled.lodgement, "BBB:none"),
        (lambda name: other.get("/v1/explain/trade", params={"name": name}), theirs, "T999"),
        (lambda name: other.get("/v1/explain/cover", params={"name": name}), BBB, "BBB/client/X"),
        (sending("cancel_instruction", "instruction"), entangled.lodgement, "BBB:none"),
        (sending("answer_consent", "submission", **own), entangled.waiting, "none"),
        (sending("answer_port", "port", member="FFF"), entangled.port, "none"),
        (sending("amend_trade", "trade", reference="x", **own), theirs, "T999"),
    ):
        one, another = ask(real), ask(unreal)
        assert one.status_code >= 400
        assert one.text.replace(real, unreal) == another.text


@pytest.mark.parametrize(
    "query",
    [
        "cover?member=AAA",
        "cover?account=AAA/house",
        "trades?parents=('T1',)",
        "rejections?actor=operator",
        "prices?member=AAA",
        "waterfall",
        "proposals",
    ],
)
def test_a_filter_cannot_be_lifted_or_used_to_guess(entangled, query):
    assert refusal(entangled["BBB"].get(f"/v1/views/{query}")) == (403, "forbidden")


def test_a_cursor_from_another_member_gives_only_your_own_rows(entangled):
    cursor = entangled["AAA"].read("/v1/views/accounts", limit=1)["next"]
    rows = entangled["BBB"].rows("accounts", cursor=cursor)
    assert {row["account"][:3] for row in rows} == {"BBB"}


def test_a_field_that_nobody_has_thought_of_is_withheld(entangled):
    class Part(Row):
        payer: str

    row = {"a": "BBB", "b": {"BBB/house": 1, "AAA/house": 2}, "c": (Part("BBB:7"),), "d": "INV/a"}
    row |= {"reason": "since BBB failed", "amount": Decimal(5)}
    with Ledger(entangled.service.location) as ledger:
        shown = Disclosure(Principal("x", "member", "AAA"), ledger).row("new", row)
    assert "BBB" not in str(shown)
    assert (shown["b"], shown["d"], shown["amount"]) == ({"AAA/house": 2}, "INV/a", 5)


def test_a_ledgers_own_projection_is_for_staff_alone():
    class Envelope(Row):
        command: str

    added = Projection("envelopes", Envelope)
    added.handlers = NETTING.handlers
    with patch.dict(known_projections(), envelopes=added):
        assert "envelopes" in access.views_of(Principal("x", "auditor"))
        assert "envelopes" not in access._member_views.__wrapped__()


def test_a_bank_sees_payments_and_nothing_of_positions(entangled):
    bank = entangled["bank"]
    assert {each["event"]["type"][:8] for each in bank.events()} == {"payment_"}
    readable = [v for v in known_projections() if bank.get(f"/v1/views/{v}").status_code == 200]
    assert readable == ["instructions", "netting", "rejections", "settlement_accounts"]
    assert bank.rows("rejections") == []
