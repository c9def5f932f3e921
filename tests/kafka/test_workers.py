"""The workers' topics equal a fresh replay, whatever happens to the workers."""

import json
import signal
import sqlite3
from contextlib import closing
from threading import Event

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewTopic

from novate import DamagedError, InputError, NovateError, UnavailableError
from novate.kafka.processes import running_services
from novate.workers import app
from novate.workers.published import published_rows
from novate_events.kafka.reading import partition_of
from novate_projections.catalogue import PUBLISHED
from rig import DEADLINE_SECONDS, done, eventually, metrics
from terminal import novate
from tools.broker import free_ports

BY_FAUST = 'novate_worker_events_total{source="faust"}'


def topic_lags(rig):
    return {lag.view: lag.lag for lag in rig.ledger.status().projections if lag.kept == "topic"}


def last_fee(rig):
    return next(m for m in reversed(rig.read("events")) if b'"kind":"fee"' in m.value())


def following(message, skip=0):
    """A made-up event like this one, numbered as a later one of its stream."""
    record = json.loads(message.value())
    return json.dumps(record | {"stream_seq": record["stream_seq"] + 1 + skip, "seq": 10**6})


def test_running_services_publish_what_show_shows(bare):
    with running_services(bare.location, workers=2):
        bare.open()
        for view in PUBLISHED:
            shown = bare.ledger.show(view)
            assert published_rows(bare.location, view, shown.as_of.seq, 120) == shown.rows
        positions = published_rows(bare.location, "positions", shown.as_of.seq)
        assert [(row["account"], row["net"]) for row in positions] == [
            ("AAA/house", 1_000_000),
            ("BBB/house", -1_000_000),
        ]
        bare.house.trade("BBB/house", "AAA/house", "1_000_000")
        bare.house.do("compress", account="AAA/house")
        left = published_rows(bare.location, "positions", bare.ledger.checkpoint().seq)
        assert [row["account"] for row in left] == ["BBB/house"]
        assert [m.value() for m in bare.read("positions") if m.key()[:3] == b"AAA"][-1] is None
    assert bare.ledger.status().sequencers == 0


def test_with_no_worker_there_is_a_lag_and_no_rows(rig):
    head = rig.ledger.checkpoint().seq
    assert topic_lags(rig) == dict.fromkeys(PUBLISHED, head)
    assert "Sequencers: 1. Workers: 0." in novate(rig.location, "status").out
    with pytest.raises(UnavailableError, match="novate run worker"):
        published_rows(rig.location, "balances", head, timeout=0)
    with pytest.raises(InputError, match="the workers publish"):
        published_rows(rig.location, "cover", head)


def test_workers_are_added_killed_and_removed_under_load(rig):
    first = rig.start("worker")
    with rig.under_load() as progress:
        first.await_log("following", count=3)
        second, third = rig.start("worker"), rig.start("worker", cache=first.cache)
        second.await_log("following")
        third.await_log("following")
        progress()
        first.process.kill()
        progress()
        assert second.stop() == 0
        eventually(lambda: third.logged("assigned")[-1]["partitions"] == [0, 1, 2])
    rig.assert_nothing_is_lost()


def test_a_frozen_worker_cannot_publish_old_rows_over_new(rig, tmp_path):
    trigger = tmp_path / "trigger"
    frozen = rig.start("worker", stumble=f"SIGSTOP {trigger}")
    frozen.await_log("following", count=3)
    trigger.touch()
    rig.book(rig.flows(10))
    eventually(lambda: not trigger.exists())
    rig.book(rig.flows(10))
    rig.start("worker")
    rig.assert_topics_equal_a_replay()
    frozen.process.send_signal(signal.SIGCONT)
    frozen.await_log("following", count=4)
    rig.assert_nothing_is_lost()


def test_a_restart_with_no_new_traffic_catches_up_from_a_lost_or_damaged_file(rig):
    first = rig.start("worker")
    rig.book(rig.flows(50))
    rig.assert_topics_equal_a_replay()
    assert first.stop() == 0
    lost, damaged, kept = sorted(first.cache.glob("*/workers/*.sqlite"))
    with closing(sqlite3.connect(kept)) as file:
        assert file.execute("select count(*) from balances").fetchone()[0]
    lost.unlink()
    damaged.write_bytes(b"not a database" * 1000)
    rig.book(rig.flows(3000))
    assert set(topic_lags(rig).values()) == {3000}
    second = rig.start("worker", cache=first.cache)
    rig.assert_nothing_is_lost()
    assert [line["file"] for line in second.logged("refolding")] == [str(damaged)]
    assert set(topic_lags(rig).values()) == {0}


def test_faust_follows_live_and_skips_aborted_and_repeated_events(rig):
    [port] = free_ports(1)
    worker = rig.start("worker", "--metrics", str(port))
    worker.await_log("following", count=3)

    def is_live():
        before = metrics(port).get(BY_FAUST, 0)
        rig.book(rig.flows(5))
        eventually(lambda: not any(topic_lags(rig).values()))
        return metrics(port).get(BY_FAUST, 0) == before + 5

    eventually(is_live)
    fee = last_fee(rig)
    # It has the next offset, the next number and the mark of a commit's end.
    producer = rig.producer(**{"transactional.id": f"{rig.name}.doomed"})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(fee.topic(), following(fee), fee.key(), headers={"end": b""})
    producer.flush()
    producer.abort_transaction()
    rig.put("events", fee.value(), key=fee.key(), headers=fee.headers())
    rig.book(rig.flows(20))
    rig.assert_nothing_is_lost()
    assert metrics(port)["novate_worker_duplicates_total"] == 1
    eventually(is_live)


def test_a_worker_publishes_only_what_the_journal_holds(rig):
    rig.book(rig.flows(5))
    worker = rig.start("worker")
    rig.assert_topics_equal_a_replay()
    fee = last_fee(rig)
    record = json.loads(fee.value())
    # The last of these has the very numbers that the stream's next true event will have.
    twin = json.dumps(record | {"seq": record["seq"] + 5, "stream_seq": record["stream_seq"] + 1})
    for forged in (b"{}", following(fee, skip=1), following(fee), twin):
        rig.put("events", forged, key=fee.key(), headers=fee.headers())
    rig.put("events", fee.value(), partition=(fee.partition() + 1) % 3)
    rig.book(rig.flows(10))
    rig.assert_topics_equal_a_replay()
    eventually(lambda: sum(line["messages"] for line in worker.logged("passed over")) == 5)
    fault = f"messages on {rig.name}.events that are not the journal's: 5"
    eventually(lambda: rig.ledger.status().faults == [fault])
    with pytest.raises(DamagedError, match=r"is not the journal's\. All else is intact"):
        rig.ledger.verify()


def test_a_worker_stops_where_events_are_lost_and_verify_names_one(rig):
    rig.book(rig.flows(5))
    fee, admin = last_fee(rig), rig.admin()
    done(admin.delete_records([TopicPartition(fee.topic(), fee.partition(), fee.offset())]))
    first = min(r.seq for r in rig.ledger.events() if partition_of(r.stream, 3) == fee.partition())
    with pytest.raises(DamagedError, match=f"event {first}: it is missing from {rig.name}.events"):
        rig.ledger.verify()
    with pytest.raises(NovateError, match="has lost or damaged messages"):
        app.run(rig.location, Event())


def test_a_wrong_or_deleted_topic_fails_verify_and_is_published_again(rig):
    worker = rig.start("worker")
    rig.book(rig.flows(5))
    rig.assert_topics_equal_a_replay()
    rig.ledger.verify()
    row = rig.read("balances")[-1]
    wrong = json.dumps(json.loads(row.value()) | {"debits": "9000071"})
    rig.in_transaction("balances", wrong, key=row.key(), partition=row.partition())
    run = novate(rig.location, "verify")
    assert (run.code, "run `novate republish balances`" in run.err) == (1, True)
    assert novate(rig.location, "republish", "balances").code == 0
    rig.assert_topics_equal_a_replay()
    rig.ledger.verify()

    # No event follows: the running worker finds out by itself.
    rig.delete("collateral")
    worker.await_log("publishing whole", count=9)
    rig.assert_topics_equal_a_replay()

    assert worker.stop() == 0
    rig.delete("positions")
    eventually(lambda: "positions is missing" in novate(rig.location, "verify").err)
    admin, settings = rig.admin(), {"cleanup.policy": "compact"}
    done(admin.create_topics([NewTopic(f"{rig.name}.positions", 3, 1, config=settings)]))
    eventually(lambda: "novate republish positions" in novate(rig.location, "verify").err)
    assert topic_lags(rig)["positions"] == rig.ledger.checkpoint().seq
    rig.start("worker", cache=worker.cache)
    rig.assert_topics_equal_a_replay()
    rig.assert_journal_is_intact()


def test_a_view_that_is_published_anew_withdraws_the_keys_that_it_no_longer_has(rig):
    rig.put("balances", b"{}", key=b"AAA a key of an older version", partition=0)
    rig.start("worker")
    rig.assert_topics_equal_a_replay()


def test_a_users_view_is_published_and_its_new_version_swapped_in(rig, added):
    def published(view):
        rows = published_rows(rig.location, view, rig.ledger.checkpoint().seq, DEADLINE_SECONDS)
        return [row["amount"] for row in rows]

    added.write("old", "published=True")
    added.write("new", "version=2, published=True", only="event.amount > 3")
    added.write("bad", "published=True", name="broken", amount="1 // (event.amount - 2)")
    # Fees of 1 to 5 fall on the second member to the fifth, and then on the first.
    rig.book(rig.flows(5))
    added.load("old", "new", "bad")
    worker = rig.start("worker", "--publish", "members")
    assert (published("fees"), published("fees_next")) == ([5, 1, 2, 3, 4], [5, 4])
    head = rig.ledger.checkpoint().seq
    assert published_rows(rig.location, "members", head) == rig.ledger.show("members").rows
    [fault] = rig.ledger.status().faults
    assert fault.startswith(f"the fold of broken failed at event {head - 3};")
    assert "bad.py, line 13" in worker.logged("stopped a view")[0]["cause"]
    assert worker.stop() == 0

    added.load("new")
    rig.start("worker", cache=worker.cache)
    assert published("fees") == [5, 4]
    assert rig.ledger.status().faults == []
    rig.ledger.verify()
    row = next(message for message in rig.read("fees") if message.value())
    rig.put("fees", row.value(), key=b"AAA another", partition=row.partition())
    with pytest.raises(DamagedError, match="novate republish fees"):
        rig.ledger.verify()
