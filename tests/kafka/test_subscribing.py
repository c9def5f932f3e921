"""Other services follow the events: with `subscribe`, and with a client of their own."""

import asyncio
import json
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from novate import InputError, Ledger, NovateError, subscribe
from novate_events.payments import Debited

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "confluent_consumer.py"


async def numbers(location, *kinds, **options):
    async with subscribe(location, *kinds, follow=False, **options) as events:
        return [record.seq async for record, _ in events], events.position


def add_a_repeat_and_an_aborted_event(rig):
    last = next(m for m in reversed(rig.read("events")) if m.key() == b"AAA")
    rig.put("events", last.value(), key=b"AAA")
    record = json.loads(last.value())
    producer = rig.producer(**{"transactional.id": f"{rig.name}.doomed"})
    producer.init_transactions()
    producer.begin_transaction()
    later = record | {"stream_seq": record["stream_seq"] + 1, "seq": 10**6}
    producer.produce(last.topic(), json.dumps(later), b"AAA")
    producer.flush()
    producer.abort_transaction()


async def test_each_event_comes_once_across_stops_repeats_and_aborts(rig):
    seen = []
    async with subscribe(rig.location) as events:
        async for record, _ in events:
            seen.append(record.seq)
            if len(seen) == 20:
                break
    add_a_repeat_and_an_aborted_event(rig)
    rig.book(rig.flows(10))
    rest, position = await numbers(rig.location, position=events.position)
    assert sorted(seen + rest) == list(range(1, rig.ledger.checkpoint().seq + 1))
    assert await numbers(rig.location, position=position) == ([], position)


async def test_it_follows_one_members_events_of_one_class_as_they_happen(rig):
    async with subscribe(rig.location, Debited, member="BBB") as events:
        waiting = asyncio.ensure_future(anext(aiter(events)))
        rig.house.flow("AAA/house", "1")
        rig.house.flow("BBB/house", "-2")
        answer = rig.house.flow("BBB/house", "3.50")
        record, event = await asyncio.wait_for(waiting, 120)
    assert (record.seq, type(event), event.account) == (answer.seq, Debited, "BBB/house")


async def test_a_gap_is_an_error_and_an_unknown_type_is_not(rig):
    _, position = await numbers(rig.location)
    last = json.loads(next(m for m in reversed(rig.read("events")) if m.key() == b"AAA").value())
    for skip in (1, 3):
        later = {"stream_seq": last["stream_seq"] + skip, "event": {"type": "from_the_future"}}
        rig.put("events", json.dumps(last | later), key=b"AAA")
    async with subscribe(rig.location, position=position, follow=False) as events:
        assert (await anext(events))[1].name == "from_the_future"
        with pytest.raises(NovateError, match=f"number {last['stream_seq'] + 2} is missing"):
            await anext(events)


async def test_a_position_holds_on_a_restored_ledger_and_on_no_other(rig, broker, tmp_path):
    _, position = await numbers(rig.location)
    rig.book(rig.flows(5))
    rig.ledger.export(tmp_path / "export")
    with Ledger.restore(broker.location(), tmp_path / "export") as copy:
        rest, _ = await numbers(copy.location, position=position)
    assert sorted(rest) == sorted(rig.acknowledged.values())
    with Ledger.create(broker.location()) as one, Ledger.create(broker.location()) as other:
        _, position = await numbers(one.location)
        with pytest.raises(NovateError, match="another ledger"):
            await numbers(other.location, position=position)


async def test_what_cannot_be_followed_is_refused(broker, tmp_path):
    for location, options, cause in (
        (broker.location(), {}, "there is no ledger"),
        (broker.location(), {"position": "17"}, "not a subscription's position"),
        (broker.location(), {"member": "aaa"}, "not a stream"),
        (str(tmp_path), {}, "Ledger.events"),
    ):
        with pytest.raises(InputError, match=cause):
            await numbers(location, **options)


def test_the_example_keeps_the_balances_with_another_client_and_nothing_of_ours(rig, tmp_path):
    def run():
        words = [sys.executable, EXAMPLE, rig.cluster.address, rig.name, tmp_path / "b.sqlite"]
        lines = subprocess.run(
            words, capture_output=True, text=True, check=True
        ).stdout.splitlines()
        return {(*line.split()[:3], Decimal(line.split()[3])) for line in lines}

    columns = "account book asset balance"
    rig.book(rig.flows(5))
    assert run() == set(rig.house.table("balances", columns))
    add_a_repeat_and_an_aborted_event(rig)
    rig.book(rig.flows(5))
    assert run() == set(rig.house.table("balances", columns))
    assert not re.search("(import|from) novate", EXAMPLE.read_text())
