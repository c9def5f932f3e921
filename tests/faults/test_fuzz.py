"""Whatever comes in, the next good command is answered, and a fresh process reads the journal."""

import gzip
import json
import random
import shutil
from collections import Counter
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from faults.fuzzing import ODD_VALUES, spoilt, with_damaged_bytes
from novate import DamagedError, InputError, Ledger
from novate.audit.checkpoint import parse_checkpoint
from novate.gateways.files import read_commands
from novate.journal.chain import decode
from novate.location import journal_at
from novate.sequencer import wire
from novate.sequencer.embedded import EmbeddedSender
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.parsing import MalformedCommandError, decode_command
from novate_events.record import encode
from rig import Rig, sequencer_thread
from terminal import novate, start


def seeds(quick, long):
    later = (pytest.param(n, marks=pytest.mark.chaos) for n in range(quick, long))
    return pytest.mark.parametrize("seed", [*range(quick), *later])


@pytest.fixture(scope="module")
def samples(stories):
    """A few good commands of every type."""
    by_type = {}
    for command in (command for _, commands in stories for command in commands):
        by_type.setdefault(command["type"], []).append(command)
    return [each for _, some in sorted(by_type.items()) for each in some[:: len(some) // 3 + 1]]


def assert_a_fresh_process_reads_it_all(location, head):
    with start(location, "verify", "--format", "json") as process:
        out, err = process.communicate(timeout=300)
    assert (process.returncode, json.loads(out or "{}").get("seq")) == (0, head), out + err


@seeds(1, 20)
def test_a_command_is_refused_in_words_or_can_be_written_and_read_again(samples, seed):
    chance, outcomes = random.Random(seed), Counter()
    for _ in range(6000):
        try:
            command = decode_command(spoilt(chance.choice(samples), chance))
        except MalformedCommandError as error:
            assert len(str(error).encode()) < 6000
            outcomes["refused"] += 1
        else:
            assert decode_command(encode(command)) == command
            outcomes["read"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 100


@seeds(1, 10)
def test_a_file_of_commands_is_read_or_refused_in_words(samples, seed, tmp_path):
    chance, refused = random.Random(seed), 0
    table = b"type,id,account,kind,currency,amount\nbook_cash_flow,a,AAA/house,fee,EUR,12.50\n"
    for number in range(300):
        file = tmp_path / ("commands.jsonl" if number % 3 else "commands.csv")
        text = spoilt(chance.choice(samples), chance)
        file.write_bytes(text if number % 3 else with_damaged_bytes(table, chance))
        try:
            commands = read_commands(file, warn=lambda _: None)
        except InputError as error:
            refused += 1
            assert file.name in str(error)
        else:
            assert [decode_command(encode(each)) for each in commands] == list(commands)
    assert refused > 100


@seeds(1, 10)
def test_a_damaged_record_export_or_moment_is_named_and_never_believed(house, seed, tmp_path):
    chance, file, folder = random.Random(seed), tmp_path / "export", tmp_path / "copy"
    house.lodge("AAA/house", "1000")
    head = house.ledger.export(file)
    sound = file.read_bytes()
    records = list(enumerate(sound.splitlines()))[1:]
    for seq, data in chance.choices(records, k=1500):
        with suppress(DamagedError):
            decode(spoilt(json.loads(data), chance), seq)
    for text in chance.choices([str(head), "2025-06-02T10:00:00+02:00", "2025-06-02"], k=300):
        odd = with_damaged_bytes(text.encode(), chance).decode(errors="replace")
        for read in (parse_checkpoint, house.ledger.moment):
            with suppress(InputError):
                read(odd)
    for data in chance.choices([sound, gzip.compress(sound, mtime=0)], k=30):
        file.write_bytes(with_damaged_bytes(data, chance))
        with suppress(DamagedError, InputError), Ledger.restore(folder, file) as copy:
            assert copy.verify() == head
        shutil.rmtree(folder, ignore_errors=True)


def odd_message(commands, chance):
    """A key, a value and headers. Header names are bytes here, as they are on the wire."""
    parts = [spoilt(each, chance) for each in commands]
    value = chance.choice([*parts * 6, b"[%b]" % b",".join(parts), chance.choice(ODD_VALUES), None])
    headers = [
        (
            chance.choice([b"actor", b"atomic", b"", b"\xff\xfe"]),
            chance.choice([None, b"desk", b"timetable", chance.randbytes(9)]),
        )
        for _ in range(chance.choice((0, 0, 0, 0, 1, 3)))
    ]
    return chance.choice([None, b"", chance.randbytes(300)]), value, headers


@seeds(2, 60)
def test_spoilt_commands_amid_a_clearing_day_stop_nothing(stories, seed, tmp_path):
    """They come as the topic's messages do, just before the good commands that they were."""
    chance = random.Random(seed)
    rulebook, story = chance.choice([each for each in stories if 20 < len(each[1]) < 300])
    Ledger.create(tmp_path, rulebook=rulebook, clock="manual").close()
    with closing(journal_at(str(tmp_path))) as journal:
        sender, outcomes = EmbeddedSender(journal, 60), Counter()
        for offset, command in enumerate(story):
            requests = []
            for n in range(8):
                key, value, _ = odd_message([command | {"id": f"odd-{offset}-{n}"}], chance)
                message = SimpleNamespace(key=key, value=value, headers=(), offset=offset)
                requests += wire.requests_in(message)
            good = SimpleNamespace(value=json.dumps(command).encode(), headers=(), offset=offset)
            requests += wire.requests_in(good)
            answers = [answer for batch in sender.send(requests) for answer in batch]
            assert len(answers) == len(requests)
            outcomes.update(answer.code or answer.outcome for answer in answers)
    assert not outcomes["unknown"]
    assert min(outcomes["malformed"], outcomes["accepted"]) > 5
    with Ledger(tmp_path) as ledger:
        tick = {"type": "advance_clock", "id": "next", "at": ledger.moment().at}
        [answer] = ledger.submit([tick])
        assert answer.outcome == "accepted"
        ledger.rebuild()
    for form in ("table", "json"):
        assert novate(tmp_path, "events", "--format", form).code == 0
    assert_a_fresh_process_reads_it_all(tmp_path, answer.seq)


class RawName(str):
    """Kafka's Python clients send a header's name only as UTF-8. Others send any bytes."""

    def encode(self, *_):
        return super().encode("latin-1")


async def put_raw(location, topic, messages):
    address = Address(location)
    async with clients.producer(address, enable_idempotence=False) as producer:
        for first in range(0, len(messages), 5):
            batch = producer.create_batch()
            batch._builder = _DefaultRecordBatchBuilderPy(2, 0, 0, -1, -1, -1, 1_000_000)
            for key, value, headers in messages[first : first + 5]:
                named = [(RawName(name.decode("latin-1")), each) for name, each in headers]
                assert batch.append(timestamp=None, key=key, value=value, headers=named)
            await (await producer.send_batch(batch, address.named(topic), partition=0))


@seeds(1, 6)
async def test_no_message_on_the_commands_topic_stops_the_sequencer(
    broker, samples, seed, tmp_path, monkeypatch
):
    monkeypatch.setenv("NOVATE_KAFKA_PARTITIONS", "2")
    chance = random.Random(seed)
    with Rig(broker, tmp_path) as rig, sequencer_thread(rig.location):
        now = rig.open().house.now.isoformat()
        fresh = (
            [
                each | {"id": f"odd-{n}-{m}", "at": now}
                for m, each in enumerate(chance.sample(samples, 3))
            ]
            for n in range(1000 if seed else 150)
        )
        messages = [odd_message(commands, chance) for commands in fresh]
        growing = b'{"type":"set_parameters","id":"p","values":{"x":[%b0]}}' % (b"1e15," * 50_000)
        messages.append((None, growing, [(b"\xff", b"")]))
        await put_raw(rig.location, "commands", messages)
        answer = rig.house.do("advance_clock", at=now)
        assert len(rig.read("answers")) > len(messages)
        monkeypatch.setenv("NOVATE_CACHE", str(tmp_path / "elsewhere"))
        assert_a_fresh_process_reads_it_all(rig.location, answer.seq)
