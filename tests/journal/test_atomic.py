"""An atomic batch is accepted whole or rejected whole, in a folder and on Kafka."""

import json
from contextlib import ExitStack

import pytest

from novate import InputError, Ledger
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
