"""Whatever befalls a sequencer, a sender or a broker, nothing acknowledged is lost or doubled."""

import asyncio
import json
import random
import resource
import signal
import sqlite3
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from aiokafka import AIOKafkaProducer

from novate import UnavailableError, subscribe
from novate.journal.kafka import messages_of
from novate.kafka import writing
from novate.location import journal_at
from novate.sequencer import kafka as sequencer
from novate.sequencer import pace
from novate.sequencer.core import Sequencer
from novate.sequencer.decisions import Request
from novate_events.parsing import decode_command
from novate_events.record import encode
from rig import Rig, eventually, sequencer_thread
from terminal import start, write_commands


async def limit_producers(location, bytes_a_second):
    """AlterClientQuotas, for Novate's client id. Neither Python client offers that request."""

    def text(word):
        return struct.pack(">h", len(word)) + word

    one = struct.pack(">i", 1)
    body = struct.pack(">hhi", 49, 0, 1) + text(b"test") + one + one
    body += text(b"client-id") + text(b"novate") + one + text(b"producer_byte_rate")
    body += struct.pack(">d??", bytes_a_second, False, False)
    reader, writer = await asyncio.open_connection(*location.split("/")[2].split(":"))
    writer.write(struct.pack(">i", len(body)) + body)
    *_, entries, error = struct.unpack(">iiiih", await reader.readexactly(18))
    writer.close()
    assert (entries, error) == (1, 0)


def uncommitted(rig):
    return len(rig.read("journal", "read_uncommitted")) - len(rig.read("journal"))


def test_a_sequencer_is_killed_with_a_batch_written_and_not_committed(bare, tmp_path):
    trigger = tmp_path / "trigger"
    doomed = bare.start("sequencer", stumble=f"SIGKILL {trigger}")
    bare.start("worker")
    bare.open()
    trigger.touch()
    with ThreadPoolExecutor(1) as pool:
        booking = pool.submit(bare.book, bare.flows(2500))
        assert doomed.process.wait() == -signal.SIGKILL
        assert uncommitted(bare) >= 1000
        bare.start("sequencer", cache=doomed.cache)
        booking.result()
    bare.assert_nothing_is_lost()


def test_a_standby_waits_then_takes_over_and_the_frozen_writer_wakes_fenced(bare, tmp_path):
    trigger = tmp_path / "trigger"
    first = bare.start("sequencer", stumble=f"SIGSTOP {trigger}")
    bare.start("worker")
    bare.open()
    with bare.under_load() as progress:
        standby = bare.start("sequencer")
        standby.await_log("standing by")
        progress()
        assert not standby.logged("writing")
        assert len(first.logged("writing", "interrupted")) == 1

        trigger.touch()
        standby.await_log("writing")
        progress()
        first.process.send_signal(signal.SIGCONT)
        first.await_log("standing by")
        assert "fenced" in first.logged("interrupted")[0]["cause"]
    assert len(first.logged("writing")) == len(standby.logged("writing", "interrupted")) == 1
    assert uncommitted(bare) > 0

    assert standby.stop() == 0
    bare.book(bare.flows(5))
    bare.assert_nothing_is_lost()


@pytest.mark.parametrize("took", [True, False], ids=["it took", "it did not"])
def test_a_commit_whose_outcome_is_unknown(rig, monkeypatch, took):
    commit, lost = AIOKafkaProducer.commit_transaction, []

    async def lose_the_reply_once(producer):
        if lost or took:
            await commit(producer)
        if not lost:
            lost.append(producer)
            raise TimeoutError

    monkeypatch.setattr(AIOKafkaProducer, "commit_transaction", lose_the_reply_once)
    rig.book(rig.flows(30))
    rig.book(rig.flows(30))
    assert lost
    assert uncommitted(rig) == (0 if took else 30)
    rig.assert_nothing_is_lost()


def test_submit_is_killed_in_the_middle_of_its_file(rig, tmp_path):
    commands = rig.flows(19_000)  # More than a sender has on its way at once
    with start(
        rig.location, "submit", write_commands(tmp_path / "f.jsonl", commands), "--format", "json"
    ) as submit:
        # Its output is not read further, so it cannot finish.
        answer = json.loads(submit.stdout.readline())
        submit.kill()
    eventually(lambda: not rig.ledger.status().waiting_messages)
    assert 1000 <= len(rig.house.rows("obligations", kind="fee")) < len(commands)
    rig.book(commands)
    assert rig.acknowledged[answer["id"]] == answer["seq"]
    rig.assert_nothing_is_lost()


def test_batches_shrink_until_they_can_be_committed(rig, monkeypatch):
    commit, sizes = writing.commit, []

    async def time_out_if_large(producer, messages, *rest):
        sizes.append(max(map(len, messages.values())))
        if sizes[-1] > 150:
            raise TimeoutError
        return await commit(producer, messages, *rest)

    monkeypatch.setattr(sequencer, "SLOW_SECONDS", 0)
    monkeypatch.setattr(sequencer, "_RETRY_SECONDS", 0)
    monkeypatch.setattr(pace, "_QUICK_SECONDS", 0)
    monkeypatch.setattr(writing, "commit", time_out_if_large)
    rig.book(rig.flows(400))
    assert sizes[:3] == [400, 50, 50]
    rig.assert_journal_is_intact()


@pytest.mark.chaos
def test_a_backlog_drains_under_a_producers_quota(new_cluster, tmp_path):
    with new_cluster() as cluster, Rig(cluster, tmp_path) as rig:
        with sequencer_thread(rig.location):
            rig.open()
        commands = rig.flows(8000)
        for first in range(0, 8000, 1000):
            rig.put("commands", json.dumps(commands[first : first + 1000]))
        asyncio.run(limit_producers(rig.location, 256_000))
        with sequencer_thread(rig.location):
            eventually(lambda: rig.ledger.status().waiting_messages < 5)
            eventually(lambda: not rig.ledger.status().waiting_messages)
        assert (
            sum(r["amount"] for r in rig.house.rows("obligations", kind="fee")) == 8000 * 8001 / 2
        )


def test_a_writer_whose_replica_is_locked_gives_way_and_then_does_without_it(
    bare, monkeypatch, caplog
):
    monkeypatch.setattr(sequencer, "_LOCK_SECONDS", 0.1)
    with sequencer_thread(bare.location), closing(journal_at(bare.location)) as journal:
        bare.open()
        standby = bare.start("sequencer")
        standby.await_log("standing by")
        with closing(sqlite3.connect(journal.local().path, isolation_level=None)) as frozen:
            frozen.execute("begin immediate")
            bare.book(bare.flows(1))
            standby.await_log("writing")
            bare.book(bare.flows(1))
            assert standby.stop() == 0
            bare.book(bare.flows(1))
    assert "using a replica of its own" in caplog.text
    bare.assert_journal_is_intact()


def test_the_sequencers_disk_fills_up_and_is_freed(bare):
    service = bare.start("sequencer")
    bare.open()
    usual = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
    with bare.under_load():
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (30_000, usual[1]))
        service.await_log("interrupted")
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, usual)
    assert "replica.sqlite" in service.logged("interrupted")[0]["cause"]
    bare.assert_nothing_is_lost()


@pytest.mark.parametrize(
    "how", [signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.chaos)]
)
def test_the_broker_restarts_under_load(new_cluster, tmp_path, how):
    async def lose_the_broker(location):
        async with subscribe(location, member="ZZZ", timeout=1) as events:
            cluster.kill(how=how)
            with pytest.raises(UnavailableError, match="no broker has answered"):
                await anext(events)

    with new_cluster() as cluster, Rig(cluster, tmp_path) as rig:
        services = [rig.start("sequencer"), rig.start("worker")]
        rig.open()
        services[1].await_log("following")
        with rig.under_load():
            asyncio.run(lose_the_broker(rig.location))
            cluster.start()
        rig.assert_nothing_is_lost()
        assert [service.process.poll() for service in services] == [None, None]


@pytest.mark.chaos
def test_the_services_outlast_a_long_outage(new_cluster, tmp_path):
    with new_cluster() as cluster, Rig(cluster, tmp_path) as rig:
        services = [rig.start("sequencer"), rig.start("sequencer"), rig.start("worker")]
        rig.open()
        services[2].await_log("following")
        with rig.under_load():
            cluster.kill()
            services[2].await_log("interrupted", count=12)
            cluster.start()
        rig.assert_nothing_is_lost()
        assert [service.process.poll() for service in services] == [None] * 3


@pytest.mark.chaos
def test_each_broker_of_three_is_lost_in_turn(new_cluster, tmp_path):
    def is_in_sync():
        topics = rig.admin().list_topics(timeout=60).topics.values()
        return all(len(each.isrs) == 3 for topic in topics for each in topic.partitions.values())

    with new_cluster(size=3) as cluster, Rig(cluster, tmp_path) as rig:
        services = [rig.start("sequencer"), rig.start("worker")]
        rig.open()
        with rig.under_load() as progress:
            for node in range(3):
                cluster.start()
                eventually(is_in_sync)
                cluster.kill(node)
                progress()
        rig.assert_nothing_is_lost()
        assert [service.process.poll() for service in services] == [None, None]


@pytest.mark.chaos
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_services_are_killed_frozen_and_stopped_at_random(bare, seed):
    rng = random.Random(seed)
    running = [bare.start(name) for name in ("sequencer", "sequencer", "worker", "worker")]
    bare.open()
    with bare.under_load() as progress:
        for _ in range(10):
            victim = running.pop(rng.randrange(len(running)))
            victim.await_log("writing", "standing by", "following")
            how = rng.choice([signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
            victim.process.send_signal(how)
            if how == signal.SIGSTOP:
                group = f"{victim.name}s"
                progress()
                eventually(lambda group=group: getattr(bare.ledger.status(), group) < 2)
                progress()
                victim.process.send_signal(signal.SIGCONT)
            else:
                victim.process.wait()
                victim = bare.start(victim.name, cache=rng.choice([victim.cache, None]))
            running.append(victim)
            progress()
    bare.assert_nothing_is_lost()
    assert [service.process.poll() for service in running] == [None] * 4


def test_a_large_commit_is_given_longer_than_the_usual_limit(rig, monkeypatch):
    opening, limits = writing.fencing_producer, []

    def noting(address, part, seconds=writing.TRANSACTION_SECONDS):
        limits.append(seconds)
        return opening(address, part, seconds)

    monkeypatch.setattr(writing, "fencing_producer", noting)
    monkeypatch.setattr(writing, "_USUAL_BYTES", 100_000)
    monkeypatch.setattr(writing, "_BYTES_A_SECOND", 1000)
    rig.book(rig.flows(300))
    rig.book(rig.flows(2))
    assert limits[0] > 120 and limits[1:] == [20]
    rig.assert_journal_is_intact()


def test_a_writer_that_reopens_for_a_large_commit_finds_what_a_rival_wrote(rig, monkeypatch):
    """Reopening fences the rival, so only the journal's head can show that there was one."""
    usual, rivals = writing.seconds_for, []

    def overtaken(size):
        if rivals:
            return usual(size)
        rivals.append(rig.flows(1)[0])
        with closing(journal_at(rig.location)) as journal:
            request = Request(decode_command(encode(rivals[0])), "operator")
            page = Sequencer(journal.local(), journal.folder()).decide([request]).page
            producer = journal.loop.enter(writing.fencing_producer(journal.address, "sequencer"))
            messages = messages_of(journal.address, page, journal.origin.partitions)
            journal.loop.run(writing.commit(producer, messages, "", {}))
        return 60

    monkeypatch.setattr(writing, "seconds_for", overtaken)
    rig.book(rig.flows(5))
    rig.book(rivals)
    rig.assert_journal_is_intact()
