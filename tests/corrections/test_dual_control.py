"""With dual control on, one operator alone moves nothing."""

from collections import Counter
from decimal import Decimal

import pytest

from novate.rulebooks.duties import duties, needs_approval
from novate_events.base import Command
from novate_events.catalogue import COMMANDS
from story import ITRAXX

OTHER = {"bic": "ZZZZDEFF", "number": "DE89370400440532013000"}
ACCOUNT = {"member": "AAA", "group": "house", "currency": "EUR"}


@pytest.fixture
def dual(house):
    house.at("10:00").product()
    for account in ("AAA/house", "BBB/house"):
        house.lodge(account, 5_000_000)
    house.do("set_controls", dual=True)
    yield house
    assert house.ledger.verify_decisions() == []
    house.ledger.verify()


def send(house, actor, type, /, **fields):
    return house.ledger.submit([house.command(type, **fields)], actor=actor)[0]


def approve(house, held, actor="bob"):
    return send(house, actor, "approve_proposal", proposal=held.id)


def test_every_command_is_classed_once():
    listed = Counter(name for names in duties().values() for name in names)
    assert listed == Counter(COMMANDS.keys()), "put it in one list of rulebooks/duties.toml"


def test_a_command_that_nobody_classed_waits_whoever_sends_it():
    class Novel(Command, frozen=True, tag="novel"):
        pass

    for actor in ("operator", "operator:ann", "member:desk", "bank:b", "link:inbox"):
        assert needs_approval(actor, Novel(id="1"))


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("set_settlement_account", ACCOUNT | OTHER),
        ("set_parameters", {"values": {"settlement_account_notice_days": 0}}),
        ("set_prices", {"fx": {"USD": "2"}}),
        ("request_return", {"account": "AAA/house", "asset": "EUR", "amount": "10"}),
        ("book_cash_flow", {"account": "AAA/house", "kind": "fee", "currency": "EUR", "amount": 1}),
        ("declare_default", {"member": "BBB", "reason": "unpaid", "decided_by": "the board"}),
        ("open_exceptional_slot", {}),
        ("set_controls", {"dual": False}),
    ],
)
def test_a_command_does_nothing_until_another_operator_approves(dual, kind, fields):
    command = dual.command(kind, **fields)
    [held] = dual.ledger.submit([command], actor="operator:ann")
    assert (held.outcome, held.code) == ("accepted", "awaiting_approval")
    assert dual.ledger.submit([command], actor="operator:ann") == [held]
    assert [type(r.event).__name__ for r in dual.ledger.events(command=held.id)] == ["ProposalMade"]
    for actor in ("operator:ann", "ann", "Ann", "bank:settlement", "link:inbox"):
        assert approve(dual, held, actor).code == "not_permitted"
    approval = approve(dual, held)
    assert len(list(dual.ledger.events(command=approval.id))) > 1
    assert dual.table("proposals", "command status decided_by") == [(kind, "approved", "bob")]
    assert approve(dual, held, "carol").code == "unknown_command"


def test_a_lodgement_is_confirmed_by_the_bank_or_by_two_operators(dual):
    one, other = dual.notify("CCC/house", 100), dual.notify("CCC/house", 20)
    held = send(dual, "ann", "confirm_lodgement", lodgement=one)
    assert send(dual, "bank:settlement", "confirm_lodgement", lodgement=other).code is None
    assert dual.held("CCC/house") == 20
    assert send(dual, "ann", "reverse", original=held.id).code == "awaiting_approval"
    approval = approve(dual, held)
    assert dual.held("CCC/house") == 120
    assert send(dual, "carol", "reverse", original=held.id).code == "not_reversible"
    approve(dual, send(dual, "carol", "reverse", original=approval.id))
    assert dual.held("CCC/house") == 20


def test_a_feed_acts_alone_only_in_its_own_field(dual):
    for actor in ("market_data:vendor", "link:inbox"):
        assert send(dual, actor, "set_prices", fx={"USD": "1.3"}).code is None
    for actor in ("market_data", "venue:mtf"):
        assert send(dual, actor, "set_prices", fx={"USD": "2"}).code == "awaiting_approval"
    held = send(dual, "link:inbox", "set_settlement_account", **ACCOUNT, **OTHER)
    assert held.code == "awaiting_approval"
    debit = {"account": "AAA/house", "asset": "EUR", "amount": "5", "funding": "debit"}
    assert send(dual, "ann", "lodge_collateral", **debit).code == "awaiting_approval"


def test_a_proposal_may_rest_on_an_earlier_one(dual):
    client = {"account": "OAK/client/C", "structure": "individual"}
    assert send(dual, "ann", "open_account", **client).code == "unknown_member"
    member = send(dual, "ann", "admit_member", member="OAK", name="Oak", kind="ccm")
    account = send(dual, "ann", "open_account", **client)
    assert "would be rejected: no member OAK" in account.message
    assert approve(dual, account).code == "unknown_member"
    assert [approve(dual, each).outcome for each in (member, account)] == ["accepted"] * 2


def test_a_held_trade_is_a_trade_only_once_it_is_approved(dual):
    held = dual.trade("AAA/house", "BBB/house", 1_000_000)
    assert dual.rows("positions") == []
    approve(dual, held)
    assert dual.table("positions", "product net", member="AAA") == [(ITRAXX, Decimal(10**6))]


def test_once_it_is_off_again_one_operator_is_enough(dual):
    assert dual.send("set_controls", dual=True).code is None
    approve(dual, dual.send("set_controls", dual=False))
    assert dual.send("set_prices", fx={"USD": "2"}).code is None
    assert dual.row("settings", setting="dual_control")["value"] is False
