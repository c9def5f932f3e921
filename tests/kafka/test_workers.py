"""The workers' topics equal a fresh replay, whatever happens to the workers."""

import json
import signal
import sqlite3
from contextlib import closing

import pytest

from novate import InputError, UnavailableError
from novate.kafka.processes import running_services
from novate.workers.published import published_rows
from novate_projections.catalogue import PUBLISHED
from rig import eventually, metrics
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


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (lambda fee: following(fee, skip=1), "is missing"),
        pytest.param(lambda fee: b"{}", "is no event", marks=pytest.mark.chaos),
    ],
)
def test_a_worker_stops_at_a_gap_rather_than_publish_a_wrong_figure(rig, forge, cause):
    rig.book(rig.flows(5))
    worker = rig.start("worker")
    rig.assert_topics_equal_a_replay()
    fee = last_fee(rig)
    rig.put("events", forge(fee), key=fee.key(), headers={"end": b""})
    assert worker.process.wait(120) == 2
    assert cause in worker.logged("failed")[0]["cause"]
    rig.assert_topics_equal_a_replay()


def test_a_view_that_is_published_anew_withdraws_the_keys_that_it_no_longer_has(rig):
    rig.put("balances", b"{}", key=b"AAA a key of an older version", partition=0)
    rig.start("worker")
    rig.assert_topics_equal_a_replay()
