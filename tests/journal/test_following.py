"""A service that subscribes can be written and tried against a folder, with no broker."""

import asyncio
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from novate import DamagedError, Ledger, NovateError, subscribe
from novate_events.payments import Debited
from novate_events.subscribing import folder


async def numbers(location, *kinds, **options):
    async with subscribe(location, *kinds, follow=False, **options) as events:
        return [record.seq async for record, _ in events], events.position


async def test_each_event_comes_once_across_pages_and_stops(house, monkeypatch):
    monkeypatch.setattr(folder, "_PAGE", 3)
    location, seen = Path(house.ledger.location), []
    async with subscribe(location) as events:
        async for record, _ in events:
            seen.append(record.seq)
            if len(seen) == 4:
                break
    head = house.flow("AAA/house", "1").seq
    rest, position = await numbers(location, position=events.position)
    assert seen + rest == list(range(1, head + 1))
    assert await numbers(location, position=position) == ([], position)


async def test_it_follows_one_members_events_of_one_class_as_they_happen(house):
    async with subscribe(house.ledger.location, Debited, member="BBB") as events:
        waiting = asyncio.ensure_future(anext(events))
        await asyncio.sleep(0)
        house.flow("AAA/house", "1")
        house.flow("BBB/house", "-2")
        answer = house.flow("BBB/house", "3.50")
        record, event = await asyncio.wait_for(waiting, 60)
    assert (record.seq, event.account) == (answer.seq - 1, "BBB/house")


async def test_one_of_a_group_reads_at_a_time_and_a_failed_event_comes_again(house):
    location = house.ledger.location
    await numbers(location, group="billing")
    fees = [house.flow("AAA/house", amount, "fee").seq for amount in ("1", "2", "3")]
    async with subscribe(location, group="billing") as events:
        assert (await anext(events))[0].seq == fees[0]
        assert (await numbers(location, group="billing"))[0] == []
    with pytest.raises(ZeroDivisionError):
        async with subscribe(location, group="billing") as events:
            await anext(events)
            raise ZeroDivisionError
    assert (await numbers(location, group="billing"))[0] == fees[1:]


async def test_an_altered_event_and_another_ledgers_position_are_refused(house, tmp_path):
    _, position = await numbers(house.ledger.location)
    with Ledger.create(tmp_path / "other") as other:
        head = other.checkpoint().seq
    with pytest.raises(NovateError, match="another ledger"):
        await numbers(other.location, position=position)
    with closing(sqlite3.connect(tmp_path / "other" / "journal.sqlite")) as file, file:
        sql = "update records set record = replace(record, 'operator', 'intruder') where seq = ?"
        file.execute(sql, [head])
    with pytest.raises(DamagedError, match=f"event {head}: it has been altered"):
        await numbers(other.location)
