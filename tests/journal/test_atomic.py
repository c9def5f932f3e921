"""An atomic batch is accepted whole or rejected whole, in a folder and on Kafka."""

import json
from contextlib import ExitStack

import pytest

from novate import InputError, Ledger
from novate.sequencer.core import as_one
from novate.sequencer.decisions import Batch, Request
from novate_events.parsing import to_command
from rig import sequencer_thread
from story import House
from terminal import novate


@pytest.fixture(params=["folder", pytest.param("kafka", marks=pytest.mark.kafka)])
def house(request, tmp_path):
    is_kafka = request.param == "kafka"
    location = request.getfixturevalue("broker").location() if is_kafka else tmp_path / "ledger"
    with Ledger.create(location, clock="manual") as ledger, ExitStack() as stack:
        if is_kafka:
            stack.enter_context(sequencer_thread(location))
        house = House(ledger)
        house.admit("AAA")
        yield house
        ledger.verify()


def fee(house, account="AAA/house", **fields):
    terms = {"account": account, "kind": "fee", "currency": "EUR", "amount": "5"}
    return house.command("book_cash_flow", **terms, **fields)


def test_one_rejection_undoes_the_batch_and_its_passing_of_time(house):
    later = "2025-06-02T12:00:00+02:00"
    batch = [fee(house), fee(house, "ZZZ/house", at=later), fee(house, at=later)]
    answers = house.ledger.submit(batch, atomic=True)
    assert [each.code for each in answers] == ["batch_failed", "unknown_account", "batch_failed"]
    assert batch[1]["id"] in answers[0].message
    assert house.rows("obligations") == house.rows("netting") == []
    assert house.ledger.moment().at == house.now
    assert house.ledger.submit(batch, atomic=True) == answers

    good = [fee(house), fee(house)]
    assert [each.outcome for each in house.ledger.submit(good, atomic=True)] == ["accepted"] * 2
    # An id that was rejected before brings a batch down too.
    mixed = house.ledger.submit([fee(house), batch[0]], atomic=True)
    assert (mixed[0].code, mixed[1]) == ("batch_failed", answers[0])
    assert len(house.rows("obligations")) == 2
    assert house.ledger.verify_decisions() == []


def test_the_command_line_offers_it_and_states_its_limit(tmp_path):
    with House.open(tmp_path / "ledger") as house:
        file = tmp_path / "fees.jsonl"
        file.write_text("\n".join(map(json.dumps, [fee(house), fee(house, "ZZZ/house")])))
        assert "2 rejected" in novate(house.ledger.location, "submit", file, "--atomic").out
        with pytest.raises(InputError, match="at most 1,000 commands"):
            house.ledger.submit([fee(house) for _ in range(1001)], atomic=True)
        assert house.rows("obligations") == []


def test_many_batches_that_fail_in_one_commit_do_not_each_redo_the_rest(tmp_path, monkeypatch):
    """As when a backlog of atomic messages is taken from Kafka at once."""
    with House.open(tmp_path / "ledger") as house:
        requests, tries, answer = [], [], Batch._answer
        for _ in range(30):
            for accounts in (["AAA/house", "BBB/house"], ["AAA/house", "ZZZ/house", "AAA/house"]):
                requests += as_one([Request(to_command(fee(house, a)), "desk") for a in accounts])
        requests.append(requests[1])
        monkeypatch.setattr(Batch, "_answer", lambda *given: tries.append(1) or answer(*given))
        [answers] = house.ledger._sender.send(requests)
        failed = ["batch_failed", "unknown_account", "batch_failed"]
        assert [each.code for each in answers] == [None, None, *failed] * 30 + [None]
        assert len(tries) <= 2 * len(requests)
        house.flow("AAA/house", "1")
        assert sum(row["amount"] for row in house.rows("obligations")) == 30 * 2 * 5 + 1
        assert (house.ledger.verify_decisions(), answers[-1]) == ([], answers[1])
        house.ledger.verify()
