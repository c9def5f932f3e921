"""Whatever befalls a sequencer, a sender or a broker, nothing acknowledged is lost or doubled."""

import json
import random
import resource
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiokafka import AIOKafkaProducer

from rig import Rig, eventually
from terminal import start, write_commands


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
    with new_cluster() as cluster, Rig(cluster, tmp_path) as rig:
        services = [rig.start("sequencer"), rig.start("worker")]
        rig.open()
        services[1].await_log("following")
        with rig.under_load():
            cluster.kill(how=how)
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
