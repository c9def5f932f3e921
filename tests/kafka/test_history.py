"""Topics that could lose history are refused, and damage is named rather than believed."""

import json
import shutil
import signal
import sqlite3
from contextlib import closing
from hashlib import sha256
from threading import Event

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewTopic
from prometheus_client import REGISTRY

from novate import DamagedError, InputError, Ledger
from novate.kafka import watch
from novate.kafka.topics import replicas_for_new
from novate.location import journal_at
from novate.sequencer import kafka as sequencer
from novate.workers import app as worker
from novate_events.kafka.address import Address
from rig import done, eventually, sequencer_thread
from terminal import novate


def refusal(service, location):
    """Why a service will not start, if it will not."""
    stopped = Event()
    stopped.set()
    try:
        return service.run(location, stopped)
    except InputError as error:
        return str(error)


def cache_of(location):
    with closing(journal_at(location)) as journal:
        return journal.folder()


def delete_topics(rig):
    def own():
        return [name for name in admin.list_topics().topics if name.startswith(f"{rig.name}.")]

    admin = rig.admin()
    done(admin.delete_topics(own()))
    eventually(lambda: not own())


@pytest.mark.parametrize(
    ("service", "topic", "setting", "value"),
    [
        (sequencer, "journal", "retention.ms", "604800000"),
        (sequencer, "journal", "retention.bytes", "1000000000"),
        (sequencer, "journal", "unclean.leader.election.enable", "true"),
        (sequencer, "events", "cleanup.policy", "compact"),
        (sequencer, "answers", "max.message.bytes", "10000"),
        (worker, "events", "retention.ms", "604800000"),
        (worker, "balances", "cleanup.policy", "compact,delete"),
    ],
)
def test_start_up_refuses_a_setting_that_could_lose_history(bare, service, topic, setting, value):
    assert refusal(service, bare.location) is None
    name = f"{bare.name}.{topic}"
    bare.configure(topic, setting, value)
    assert f"{name} has {setting}={value}" in eventually(lambda: refusal(service, bare.location))


def test_a_setting_that_turns_unsafe_under_a_running_service_is_reported(bare, monkeypatch, caplog):
    def logged(message):
        return [vars(each) for each in caplog.records if each.getMessage() == message]

    monkeypatch.setattr(watch, "WATCH_SECONDS", 0.2)
    caplog.set_level("INFO", "novate")
    fault = f"{bare.name}.events has retention.ms=1000000 and needs -1"
    with sequencer_thread(bare.location):
        bare.house.admit("AAA")
        assert bare.ledger.status().faults == []
        bare.configure("events", "retention.ms", "1000000")
        assert eventually(lambda: logged("unsafe topic"))[0]["cause"] == fault
        assert REGISTRY.get_sample_value("novate_topic_faults") == 1
        assert f"Fault: {fault}." in novate(bare.location, "status").out
        bare.configure("events", "retention.ms", "-1")
        eventually(lambda: logged("mended topic"))
        assert REGISTRY.get_sample_value("novate_topic_faults") == 0


@pytest.mark.parametrize(
    ("servers", "up", "chosen", "replicas"),
    [
        ("a:1", 1, "", 1),
        ("a:1", 5, "", 3),
        ("a:1", 2, "", None),
        ("a:1,b:1,c:1", 1, "", None),
        ("a:1,b:1,c:1", 2, "2", 2),
    ],
)
def test_init_makes_too_few_replicas_only_when_told_to(monkeypatch, servers, up, chosen, replicas):
    monkeypatch.setenv("NOVATE_KAFKA_REPLICAS", chosen)
    address = Address(f"kafka://{servers}/ledger")
    if replicas:
        assert replicas_for_new(address, up) == replicas
    else:
        with pytest.raises(InputError, match=f"only {up} of the brokers"):
            replicas_for_new(address, up)


def test_init_says_that_one_broker_is_all_that_the_journal_has(broker, caplog):
    Ledger.create(broker.location()).close()
    assert "the journal has one replica" in caplog.text


@pytest.mark.chaos
def test_init_with_one_of_three_brokers_down(new_cluster, monkeypatch, caplog):
    with new_cluster(size=3) as cluster:
        cluster.kill(2, signal.SIGTERM)
        with pytest.raises(InputError, match="only 2 of the brokers"):
            Ledger.create(cluster.location())
        cluster.start()
        monkeypatch.setenv("NOVATE_KAFKA_REPLICAS", "2")
        Ledger.create(cluster.location()).close()
        assert "needs all its 2 replicas in sync, so one lost broker stops it" in caplog.text


def test_init_refuses_a_topic_that_was_made_with_the_brokers_defaults(bare):
    admin, location = bare.admin(), f"{bare.location}-b"
    done(admin.create_topics([NewTopic(f"{bare.name}-b.journal", 1, 1)]))
    run = novate(location, "init")
    assert (run.code, "journal has retention.ms=604800000 and needs -1" in run.err) == (2, True)


def test_init_refuses_what_another_ledger_left_behind(bare):
    admin = bare.admin()
    done(admin.delete_topics([f"{bare.name}.journal"]))
    eventually(lambda: f"{bare.name}.journal" not in admin.list_topics().topics)
    assert "events holds another ledger's messages" in novate(bare.location, "init").err


def test_a_ledger_moves_to_kafka_and_back_byte_for_byte(house, broker, tmp_path):
    house.lodge("AAA/house", "1000")
    terms = {"account": "BBB/house", "kind": "fee", "currency": "EUR"}
    house.ledger.submit(
        [house.command("book_cash_flow", amount=n, **terms) for n in range(1, 6000)]
    )
    place, files = broker.location(), [tmp_path / f"{n}.jsonl" for n in range(3)]
    head = house.ledger.export(files[0])
    with Ledger.restore(place, files[0], checkpoint=head) as moved, sequencer_thread(place):
        command = house.command("advance_clock", at="2025-06-02T12:00:00+02:00")
        assert moved.submit([command]) == house.ledger.submit([command])
        assert moved.show("netting") == house.ledger.show("netting")
        moved.export(files[1])
    house.ledger.export(files[2])
    assert files[1].read_bytes() == files[2].read_bytes()
    with Ledger.restore(tmp_path / "back", files[1]) as back:
        assert back.verify(head) == house.ledger.checkpoint()


def test_a_ledger_made_again_under_its_name_never_meets_the_old_replica(bare, tmp_path):
    early = bare.ledger.export(tmp_path / "early.jsonl")
    with sequencer_thread(bare.location):
        bare.open()
    assert bare.house.rows("collateral")
    delete_topics(bare)
    with Ledger.restore(bare.location, tmp_path / "early.jsonl") as restored:
        assert (restored.verify(), restored.show("collateral").rows) == (early, [])
    with sequencer_thread(bare.location), Ledger(bare.location) as again:
        bare.house.ledger = again
        bare.house.admit("ZZZ")
        assert [row["member"] for row in again.show("members").rows] == ["ZZZ"]


def test_a_damaged_replica_is_named_and_can_be_deleted(bare):
    with sequencer_thread(bare.location):
        rig = bare.open()
    before, cache = rig.ledger.replay("balances"), cache_of(rig.location)
    with closing(sqlite3.connect(cache / "replica.sqlite")) as file, file:
        file.execute("update records set record = replace(record, '5000000', '6000000')")
    run = novate(rig.location, "show", "balances")
    assert (run.code, f"replica; delete {cache}" in run.err) == (2, True)
    shutil.rmtree(cache)
    with Ledger(rig.location) as fresh:
        assert fresh.show("balances") == before


def test_a_damaged_snapshot_and_bookmark_are_passed_over(bare):
    with sequencer_thread(bare.location):
        bare.open().book(bare.flows(600))
    for name in ("snapshot.msgpack", "bookmark"):
        file = cache_of(bare.location) / name
        file.write_bytes(file.read_bytes()[:40])
    with sequencer_thread(bare.location):
        bare.book(bare.flows(10))
    bare.assert_journal_is_intact()


def test_a_record_out_of_place_that_a_sequencer_could_have_written_is_named(bare):
    head, last = bare.ledger.checkpoint(), bare.read("journal")[-1].value()
    bare.in_transaction("journal", last)
    for words, code in ((["verify"], 1), (["show", "balances"], 2)):
        run = novate(bare.location, *words)
        assert (run.code, f"event {head.seq + 1}: " in run.err + run.out) == (code, True)


def test_a_byte_that_changed_on_the_brokers_disk_fails_verify(rig):
    rig.ledger.verify()
    [segment] = (rig.cluster.folder / "data-0" / f"{rig.name}.journal-0").glob("*.log")
    with segment.open("r+b") as file:
        file.seek(file.read().index(b"5000000"))
        file.write(b"6")
    with pytest.raises(DamagedError, match="lost or damaged messages"):
        rig.ledger.verify()


def test_a_journal_whose_start_was_deleted_fails_verify(rig):
    admin = rig.admin()
    done(admin.delete_records([TopicPartition(f"{rig.name}.journal", 0, 5)]))
    run = novate(rig.location, "verify")
    assert (run.code, "event 1: " in run.err + run.out) == (1, True)


def test_a_stray_that_continues_the_chain_is_passed_over_and_reported(bare, tmp_path):
    with sequencer_thread(bare.location):
        head = bare.open().ledger.checkpoint()
    last = bare.read("journal")[-1].value()
    forged = json.loads(last) | {"seq": head.seq + 1, "prev": sha256(last).hexdigest()}
    bare.put("journal", json.dumps(forged, separators=(",", ":")))
    bare.put("journal", last)
    assert bare.ledger.export(tmp_path / "export") == head
    [fault] = bare.ledger.status().faults
    assert f"of {bare.name}.journal is a stray" in fault
    with sequencer_thread(bare.location):
        bare.book(bare.flows(1))
    assert list(bare.acknowledged.values()) == [head.seq + 1]
    with pytest.raises(DamagedError, match=f"event {head.seq + 1}: .* All else is intact"):
        bare.ledger.verify()
