"""Other services follow the events: with `subscribe`, and with a client of their own."""

import asyncio
import json
import re
import subprocess
import sys
from decimal import Decimal
from hashlib import sha256
from pathlib import Path

import pytest
from confluent_kafka.admin import NewPartitions

from novate import InputError, Ledger, NovateError, subscribe
from novate_events.kafka import witness
from novate_events.payments import Debited
from rig import MEMBERS, done, eventually, sequencer_thread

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
    assert (record.seq, type(event), event.account) == (answer.seq - 1, Debited, "BBB/house")


async def test_what_the_journal_does_not_hold_is_passed_over(rig, monkeypatch, caplog):
    monkeypatch.setattr(witness, "_BLOCK", 16)
    monkeypatch.setattr(witness, "_MOST_BLOCKS", 2)
    last = json.loads(next(m for m in reversed(rig.read("events")) if m.key() == b"AAA").value())
    forged = last | {"stream_seq": last["stream_seq"] + 1, "seq": rig.ledger.checkpoint().seq + 5}
    for value in (json.dumps(forged), json.dumps(forged | {"seq": 10**6}), b"hello"):
        rig.put("events", value, key=b"AAA")
    rig.put("journal", json.dumps(forged))
    rig.in_transaction("journal", json.dumps(forged))
    for _ in range(10):
        rig.book(rig.flows(5))
    async with subscribe(rig.location, follow=False) as events:
        found = sorted([record async for record, _ in events], key=lambda record: record.seq)
    assert (found, events.strays) == (list(rig.ledger.events()), 3)
    assert caplog.text.count("is not the journal's") == 3


async def test_a_gap_is_an_error_and_an_unknown_type_is_not(bare):
    _, position = await numbers(bare.location)
    stored = bare.read("journal")[-1].value()
    last = json.loads(stored)
    for step, skip in ((1, 1), (2, 3)):
        later = {"seq": last["seq"] + step, "prev": sha256(stored).hexdigest()}
        later |= {"stream_seq": last["stream_seq"] + skip, "event": {"type": "from_the_future"}}
        stored = json.dumps(last | later).encode()
        bare.in_transaction("journal", stored)
        bare.put("events", stored, key=last["stream"])
    async with subscribe(bare.location, position=position, follow=False) as events:
        assert (await anext(events))[1].name == "from_the_future"
        with pytest.raises(NovateError, match=f"number {last['stream_seq'] + 2} is missing"):
            await anext(events)


async def test_added_partitions_move_no_stream(bare):
    admin = bare.admin()
    done(admin.create_partitions([NewPartitions(f"{bare.name}.events", 7)]))
    fault = f"{bare.name}.events has 7 partitions; only the first 3 are used"
    eventually(lambda: bare.ledger.status().faults == [fault])
    with sequencer_thread(bare.location):
        bare.open()
    for member in MEMBERS:
        own = [record.seq for record in bare.ledger.events() if record.stream == member]
        assert (await numbers(bare.location, member=member))[0] == own
    bare.ledger.verify()


async def test_a_group_shares_the_streams_and_keeps_its_place(rig):
    async def work(seen):
        async with subscribe(rig.location, group="billing") as events:
            async for record, _ in events:
                seen.append(record)

    async def all_are_seen():
        head = rig.ledger.checkpoint().seq
        await asyncio.to_thread(eventually, lambda: len(one) + len(other) >= head)
        assert sorted(record.seq for record in one + other) == list(range(1, head + 1))

    one, other = [], []
    tasks = [asyncio.create_task(work(one))]
    await all_are_seen()
    tasks.append(asyncio.create_task(work(other)))
    while not other:
        await asyncio.to_thread(rig.book, rig.flows(5))
        await all_are_seen()
    one_had, other_had = len(one), len(other)
    await asyncio.to_thread(rig.book, rig.flows(5))
    await all_are_seen()
    shares = [{record.stream for record in share} for share in (one[one_had:], other[other_had:])]
    assert all(shares)
    assert sorted([*shares[0], *shares[1]]) == list(MEMBERS)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)

    before = rig.ledger.checkpoint().seq
    rig.book(rig.flows(5))
    seen = []
    with pytest.raises(ZeroDivisionError):
        async with subscribe(rig.location, group="billing") as events:
            async for record, _ in events:
                1 / (2 - len(seen))
                seen.append(record.seq)
    rest, _ = await numbers(rig.location, group="billing")
    assert rest.count(record.seq) == 1
    assert sorted(seen + rest) == list(range(before + 1, before + 6))
    assert (await numbers(rig.location, group="billing"))[0] == []
    assert len((await numbers(rig.location, group="another"))[0]) == before + 5


async def test_a_position_holds_on_a_restored_ledger_and_on_no_other(rig, broker, tmp_path):
    _, position = await numbers(rig.location)
    rig.book(rig.flows(5))
    rig.ledger.export(tmp_path / "export")
    with Ledger.restore(broker.location(), tmp_path / "export") as copy:
        rest, _ = await numbers(copy.location, position=position)
    assert sorted(rest) == sorted(rig.acknowledged.values())
    with Ledger.restore(tmp_path / "folder", tmp_path / "export") as copy:
        assert (await numbers(copy.location, position=position))[0] == sorted(rest)
    with Ledger.create(broker.location()) as one, Ledger.create(broker.location()) as other:
        _, position = await numbers(one.location)
        with pytest.raises(NovateError, match="another ledger"):
            await numbers(other.location, position=position)


async def test_what_cannot_be_followed_is_refused(broker, tmp_path):
    for location, options, cause in (
        (broker.location(), {}, "there is no ledger"),
        (broker.location(), {"position": "17"}, "not a subscription's position"),
        (broker.location(), {"member": "aaa"}, "not a stream"),
        (str(tmp_path), {}, "there is no ledger"),
        (broker.location(), {"group": "a.b"}, "not a group"),
        (broker.location(), {"group": "a", "position": "{}"}, "not both"),
        (broker.location(), {"timeout": 0}, "more than 0"),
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
