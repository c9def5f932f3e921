"""A Kafka ledger with its services, a load to put on it, and what must hold after any fault.

The topics are read and written with confluent-kafka, so no check rests on Novate's own client.
"""

import json
import os
import sys
import threading
import time
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from decimal import Decimal
from hashlib import sha256
from itertools import count
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from novate import Ledger, UnavailableError
from novate.kafka.processes import Service
from novate.sequencer import kafka as sequencer
from novate.workers.published import published_rows
from novate_projections.catalogue import PUBLISHED
from story import House

MEMBERS = ("AAA", "BBB", "CCC", "DDD", "EEE")
DEADLINE_SECONDS = 120


def eventually(holds):
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not (found := holds()):
        assert time.monotonic() < deadline, "it never came to hold"
        time.sleep(0.05)
    return found


@contextmanager
def sequencer_thread(location):
    """The real sequencer, without the cost of a process."""
    stopping = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(sequencer.run, location, stopping)
        try:
            yield running
        finally:
            stopping.set()
            running.result()


def done(futures):
    """Wait for what confluent-kafka's administrator was asked to do."""
    for future in futures.values():
        future.result()


def metrics(port):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}/metrics") as response:
        lines = (line.rpartition(" ") for line in response.read().decode().splitlines())
    return {name: float(value) for name, _, value in lines if not name.startswith("#")}


class _Stumbling(Service):
    program = (sys.executable, str(Path(__file__).with_name("stumble.py")))


class Rig(ExitStack):
    def __init__(self, cluster, folder, clock="manual"):
        super().__init__()
        self.cluster, self.folder, self.location = cluster, folder, cluster.location()
        self.name = self.location.rpartition("/")[2]
        self.settings = {"bootstrap.servers": cluster.address, "log_level": 0}
        self.ledger = self.enter_context(Ledger.create(self.location, clock=clock))
        self.house = House(self.ledger)
        self.services, self.acknowledged, self.booked = [], {}, {}
        self._numbers = count(1)

    def start(self, name, *options, cache=None, stumble=None):
        """A service, with a cache of its own as if on another machine. See stumble.py."""
        cache = cache or self.folder / f"cache-{len(self.services)}"
        environment = {**os.environ, "NOVATE_CACHE": str(cache), "STUMBLE": stumble or ""}
        service = (_Stumbling if stumble else Service)(name, self.location, options, environment)
        service.cache = cache
        self.services.append(self.enter_context(service))
        self.callback(lambda: print(f"--- {name}\n{service.output()}"))
        self.callback(service.process.kill)
        return service

    def open(self):
        """Members with collateral and a trade, so that the published views have rows."""
        for member in MEMBERS:
            self.house.admit(member)
            self.house.lodge(f"{member}/house", "5_000_000")
        self.house.product()
        self.house.flow("AAA/house", "100")
        self.house.at("10:00")
        assert self.house.trade("AAA/house", "BBB/house", "1_000_000").outcome == "accepted"
        return self

    def flows(self, how_many):
        """Fees of distinct amounts, so that one lost or doubled changes a sum."""
        commands = []
        for _, number in zip(range(how_many), self._numbers, strict=False):
            account = f"{MEMBERS[number % len(MEMBERS)]}/house"
            terms = {"account": account, "kind": "fee", "currency": "EUR", "amount": str(number)}
            commands.append(self.house.command("book_cash_flow", **terms))
            self.booked[commands[-1]["id"]] = Decimal(number)
        return commands

    def book(self, commands, ledger=None):
        """Send as a careful client does: the same again, until every outcome is known."""
        deadline = time.monotonic() + DEADLINE_SECONDS
        while commands:
            assert time.monotonic() < deadline, "the commands were never answered"
            try:
                answers = (ledger or self.ledger).submit(commands)
            except UnavailableError:
                time.sleep(0.2)
                continue
            assert {answer.outcome for answer in answers} <= {"accepted", "unknown"}
            self.acknowledged |= {a.id: a.seq for a in answers if a.outcome == "accepted"}
            commands = [each for each in commands if each["id"] not in self.acknowledged]

    @contextmanager
    def under_load(self):
        """Yields a function that waits until more commands have been answered."""
        stopping = threading.Event()

        def work():
            with Ledger(self.location, timeout=5) as ledger:
                while not stopping.wait(0.1):
                    self.book(self.flows(20), ledger)

        def progress():
            wanted = len(self.acknowledged) + 60
            eventually(lambda: len(self.acknowledged) >= wanted or working.done())

        with ThreadPoolExecutor(1) as pool:
            working = pool.submit(work)
            try:
                progress()
                yield progress
                progress()
            finally:
                stopping.set()
                working.result()

    def admin(self):
        return AdminClient(self.settings)

    def configure(self, topic, setting, value):
        entry = ConfigEntry(setting, value, incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", f"{self.name}.{topic}", incremental_configs=[entry])
        admin = self.admin()
        done(admin.incremental_alter_configs([resource]))

    def delete(self, topic):
        admin, name = self.admin(), f"{self.name}.{topic}"
        done(admin.delete_topics([name]))

    def in_transaction(self, topic, value, **fields):
        producer = self.producer(**{"transactional.id": f"{self.name}.intruder"})
        producer.init_transactions()
        producer.begin_transaction()
        producer.produce(f"{self.name}.{topic}", value, **fields)
        producer.commit_transaction()

    def producer(self, **settings):
        return Producer({**self.settings, "partitioner": "murmur2", **settings})

    def put(self, topic, value, codec="none", **fields):
        producer = self.producer(**{"compression.type": codec})
        producer.produce(f"{self.name}.{topic}", value, **fields)
        assert not producer.flush(DEADLINE_SECONDS)

    def read(self, topic, isolation="read_committed"):
        name, messages = f"{self.name}.{topic}", []
        settings = {"group.id": "check", "enable.partition.eof": True, "isolation.level": isolation}
        settings |= {"enable.auto.commit": False, "fetch.wait.max.ms": 10}
        with closing(Consumer(self.settings | settings)) as consumer:
            left = set(consumer.list_topics(name, DEADLINE_SECONDS).topics[name].partitions)
            consumer.assign([TopicPartition(name, number, OFFSET_BEGINNING) for number in left])
            while left:
                message = consumer.poll(DEADLINE_SECONDS)
                if not message.error():
                    messages.append(message)
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    left.discard(message.partition())
        return messages

    def assert_journal_is_intact(self):
        head = self.ledger.verify()
        stored = [message.value() for message in self.read("journal")]
        records = [json.loads(data) for data in stored]
        digests = ["0" * 64, *(sha256(data).hexdigest() for data in stored)]
        assert [record["prev"] for record in records] + [head.digest] == digests
        kept = (record.get("command") for record in records)
        times = Counter(command["id"] for command in kept if isinstance(command, dict))
        last_events = {record["command_id"]: record["seq"] for record in records}
        assert self.acknowledged
        for name, seq in self.acknowledged.items():
            assert (times[name], last_events[name]) == (1, seq)
        fees = self.house.rows("obligations", kind="fee")
        assert sum(row["amount"] for row in fees) == sum(self.booked.values())
        eventually(lambda: {message.value() for message in self.read("events")} == set(stored))

    def assert_nothing_is_lost(self):
        """Each acknowledged command is there once, and views and topics equal a fresh replay."""
        self.assert_journal_is_intact()
        if not any(s.name == "worker" and s.process.poll() is None for s in self.services):
            self.start("worker")
        self.assert_topics_equal_a_replay()

    def assert_topics_equal_a_replay(self):
        for view in PUBLISHED:
            replayed = self.ledger.replay(view)
            assert self.ledger.show(view) == replayed
            rows = published_rows(self.location, view, replayed.as_of.seq, DEADLINE_SECONDS)
            assert rows == replayed.rows
