"""The `commands`, `answers` and `events` topics, as a service with another client meets them."""

import json
import socket
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from novate import InputError, Ledger
from novate.kafka.processes import Service
from novate.location import journal_at
from novate.sequencer import kafka
from novate.sequencer.core import Sequencer, genesis
from novate.sequencer.decisions import Request
from novate.sequencer.embedded import EmbeddedSender
from novate_events.parsing import to_command
from rig import Rig, eventually, metrics, sequencer_thread
from terminal import novate, write_commands
from tools.broker import free_ports

FEE = [
    {"type": "admit_member", "id": "1", "member": "AAA", "name": "Alpha", "kind": "ccm"},
    {"type": "book_cash_flow", "id": "2", "account": "AAA/house", "kind": "fee"}
    | {"currency": "EUR", "amount": "5"},
]


def answers_to(rig, key):
    found = (message for message in rig.read("answers") if message.key() == key)
    return [answer for message in found for answer in json.loads(message.value())]


def test_a_command_or_an_array_is_answered_under_the_key_of_its_message(rig):
    one, *others = rig.flows(3)
    rig.put("commands", json.dumps(one), key=b"one", headers={"actor": "payments-gateway"})
    rig.put("commands", json.dumps(others), key=b"two", codec="zstd")
    answers = eventually(lambda: answers_to(rig, b"two")) + answers_to(rig, b"one")
    assert [(a["id"], a["outcome"]) for a in answers] == [
        (command["id"], "accepted") for command in (*others, one)
    ]
    actors = [record.actor for record in rig.ledger.events(types=["debited"])]
    assert actors[-3:] == ["payments-gateway", "kafka", "kafka"]


def test_each_event_is_copied_to_its_streams_partition_with_headers(rig):
    rig.book(rig.flows(10))
    rig.assert_journal_is_intact()
    messages = rig.read("events")
    for message in messages:
        record, headers = json.loads(message.value()), dict(message.headers())
        assert message.key() == headers["member"] == record["stream"].encode()
        assert headers["type"] == record["event"]["type"].encode()
    # Where another client puts the same keys.
    places, producer = set(), rig.producer()

    def note(error, message):
        places.add((message.key(), message.partition()))

    for key in {message.key() for message in messages}:
        producer.produce(f"{rig.name}.netting", None, key, on_delivery=note)
    producer.flush()
    assert places == {(message.key(), message.partition()) for message in messages}


def test_garbage_is_recorded_as_rejected_and_blocks_nothing(rig):
    good, mended = rig.flows(2)
    garbage = [
        None,
        b"",
        b"\xff\xfe\x00 not text",
        b'{"type": "admit_member"',
        b"[" * 200_000,
        b"[]",
        json.dumps([{}] * 1001),
        json.dumps({"type": "x" * 900_000, "id": "\n"}),
        json.dumps(mended | {"amount": "NaN"}),
        json.dumps(mended)[:-1] + ', "amount": "999"}',
        '{"amount": 1e400, ' + json.dumps(mended)[1:],
        f'[{json.dumps(mended)[:-1]}, "amount": "999"}}]',
    ]
    producer, topic = rig.producer(), f"{rig.name}.commands"
    for value in garbage:
        producer.produce(topic, value, key=b"k" * 50_000)
    for actor in (b"timetable", b"\xff"):
        producer.produce(topic, json.dumps(mended), headers={"actor": actor})
    producer.produce(topic, json.dumps([17, good]), key=b"mixed", headers=[("actor", None)])
    producer.flush()
    mixed = eventually(lambda: answers_to(rig, b"mixed"))
    assert [answer.get("code") for answer in mixed] == ["malformed", None]
    rejections = [record.event for record in rig.ledger.events(types=["rejected"])]
    assert [event.code for event in rejections] == ["malformed"] * (len(garbage) + 3)
    assert "1 to 1000 commands, not 1001" in rejections[6].message
    assert answers_to(rig, b"k" * 200)[-1]["id"] == mended["id"]
    rig.book([good, mended])
    rig.assert_nothing_is_lost()


def test_commands_and_answers_too_large_for_one_message_take_several(rig):
    names = [f"{n:04}" + "\N{BANK}" * 156 for n in range(1000)]
    terms = {"member": "AAA", "name": "\N{BANK}" * 200, "kind": "ccm"}
    commands = [rig.house.command("admit_member", id=name, **terms) for name in names]
    assert [(a.id, a.code) for a in rig.ledger.submit(commands)] == [
        (name, "already_exists") for name in names
    ]
    conflicts = rig.ledger.submit([rig.house.command("advance_clock", id=name) for name in names])
    assert sum(len((a.id + a.message).encode()) for a in conflicts) > 2**20
    assert [(a.id, a.code) for a in conflicts] == [(name, "id_conflict") for name in names]


def test_an_answer_that_times_out_is_unknown_and_can_be_asked_for_again(bare, tmp_path):
    command = bare.house.command("admit_member", member="AAA", name="Alpha", kind="ccm")
    file = write_commands(tmp_path / "one.jsonl", [command])
    late = novate(bare.location, "submit", file, "--timeout", "0.3", "--format", "json")
    assert (late.code, late.json["outcome"], late.json["seq"]) == (1, "unknown", None)
    assert "novate run sequencer" in late.json["message"]
    status = bare.ledger.status()
    assert (status.waiting_messages, status.sequencers, status.workers) == (1, 0, 0)
    with sequencer_thread(bare.location):
        assert novate(bare.location, "submit", file, "--format", "json").code == 0
        assert bare.ledger.status().sequencers == 1
    eventually(lambda: bare.ledger.status().waiting_messages == 0)
    assert len(list(bare.ledger.events(types=["member_admitted"]))) == 1


def test_the_sequencer_logs_counts_and_stops_cleanly(bare):
    [port] = free_ports(1)
    service = bare.start("sequencer", "--metrics", str(port))
    bare.house.admit("AAA")
    assert bare.house.refused("compress", account="ZZZ/house") == "unknown_account"
    wanted = {
        'novate_sequencer_commands_total{outcome="accepted"}': 1,
        'novate_sequencer_commands_total{outcome="rejected"}': 1,
        "novate_sequencer_commit_seconds_count": 2,
        "novate_sequencer_seq": bare.ledger.checkpoint().seq,
        "novate_sequencer_writing": 1,
    }
    eventually(lambda: wanted.items() <= metrics(port).items())
    assert service.stop() == 0
    lines = [json.loads(line) for line in service.output().splitlines()]
    assert [(line["message"], line["ledger"]) for line in lines] == [
        ("writing", bare.name),
        ("stopped", bare.name),
    ]
    assert bare.ledger.status().sequencers == 0


def assert_the_timetable_instructs_the_fee(ledger):
    first, *_ = eventually(lambda: list(ledger.events(types=["payment_instructed"])))
    assert (first.actor, first.event.net) == ("timetable", 5)
    ledger.verify()


def test_on_a_wall_clock_the_timetable_runs_with_no_command(broker, tmp_path, monkeypatch):
    now = [datetime.now(UTC)]
    monkeypatch.setattr(kafka, "Sequencer", partial(Sequencer, clock=lambda: now[0]))
    with Rig(broker, tmp_path, clock="wall") as rig, sequencer_thread(rig.location):
        assert [answer.outcome for answer in rig.ledger.submit(FEE)] == ["accepted"] * 2
        now[0] += timedelta(days=6)
        assert_the_timetable_instructs_the_fee(rig.ledger)


def test_an_embedded_wall_clock_ledger_catches_up_with_its_timetable(tmp_path):
    folder, then = tmp_path / "ledger", datetime.now(UTC) - timedelta(days=6)
    with closing(journal_at(str(folder))) as journal:
        journal.create([genesis("cdsclear", "wall", "operator", then)])
        with closing(EmbeddedSender(journal, 10, lambda: then)) as sender:
            list(sender.send([Request(to_command(each), "operator") for each in FEE]))
    with Ledger(folder) as ledger, Service("sequencer", str(folder)) as service:
        assert_the_timetable_instructs_the_fee(ledger)
        assert service.stop() == 0


def test_services_refuse_a_ledger_that_has_no_use_for_them(house):
    assert "with no worker" in novate(house.ledger, "run", "worker").err
    with Service("sequencer", house.ledger.location) as service:
        assert service.process.wait() == 2
        assert "manual clock" in service.logged("failed")[0]["cause"]


def test_a_broker_that_refuses_connections_gives_a_clear_error(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        location = f"kafka://127.0.0.1:{unused.getsockname()[1]}/cds"
        file = write_commands(tmp_path / "one.jsonl", FEE)
        for words in (["init"], ["show", "balances"], ["submit", file], ["status"]):
            run = novate(location, *words)
            assert (run.code, run.out) == (2, "")
            assert f"{location}: cannot reach a Kafka broker" in run.err
            assert "connection was refused" in run.err


@pytest.mark.chaos
def test_a_server_that_never_answers_gives_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        run = novate(f"kafka://127.0.0.1:{silent.getsockname()[1]}/cds", "show", "balances")
    assert run.code == 2
    assert "did not answer in time" in run.err


@pytest.mark.parametrize(
    "rest", ["", "host/cds", "host:9092", "host:0/cds", "host:70000/cds", "h:1/a.b", "u:pw@h:1/cds"]
)
def test_a_malformed_location_is_refused_before_any_connection(rest):
    with pytest.raises(InputError, match=r"HOST:PORT/NAME|takes no password") as refusal:
        Ledger(f"kafka://{rest}")
    assert "pw" not in str(refusal.value)


def test_a_reply_names_its_repeated_answers_in_a_header(rig):
    one, other = rig.flows(2)
    first = rig.ledger.submit([one])
    again = rig.ledger.submit([other, one])
    assert (first.repeated, again.repeated, again[1]) == ([], [1], first[0])
    assert rig.read("answers")[-1].headers() == [("repeated", b"[1]")]
