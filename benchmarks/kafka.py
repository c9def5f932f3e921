"""The ledger on a real broker: beside the embedded one, and beside aiokafka on its own."""

import asyncio
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import quantiles

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks import workload
from benchmarks.embedded import submit_seconds
from benchmarks.harness import Bench, Result, rate, require
from novate import Ledger
from novate.kafka.processes import Service
from novate.workers.published import published_rows
from tools.broker import Cluster

_PER_SECOND = 500


@contextmanager
def _cluster(bench: Bench) -> Iterator[Cluster]:
    os.environ["NOVATE_CACHE"] = str(bench.folder / "cache")
    with Cluster(bench.folder / "kafka", fast=True) as cluster:
        yield cluster


@contextmanager
def _ledger(bench: Bench, cluster: Cluster) -> Iterator[str]:
    """A ledger that has taken the opening commands, with its sequencer running."""
    location = cluster.location()
    bench.novate(location, "init", "--clock", "manual")
    with Service("sequencer", location) as sequencer:
        sequencer.await_log("writing")
        bench.novate(
            location, "submit", workload.write(bench.folder / "o.jsonl", workload.opening())
        )
        yield location


def _unused(bench: Bench, cluster: Cluster) -> str:
    """The name of a ledger with no sequencer, whose topics have the usual settings."""
    bench.novate(location := cluster.location(), "init", "--clock", "manual")
    return location.rpartition("/")[2]


async def _bare_seconds(servers: str, name: str, lines: list[bytes]) -> float:
    producer = AIOKafkaProducer(
        bootstrap_servers=servers, transactional_id=name, max_batch_size=1_000_000
    )
    async with producer:
        began = time.perf_counter()
        for start in range(0, len(lines), 1000):
            async with producer.transaction():
                for line in lines[start : start + 1000]:
                    await producer.send(f"{name}.journal", line)
        return time.perf_counter() - began


def kafka(bench: Bench) -> Iterator[Result]:
    """Submit 200,000 cash flows through Kafka, beside the embedded ledger and bare aiokafka."""
    count, start = bench.size(200_000), workload.opened(bench)
    file = workload.write(bench.folder / "flows.jsonl", workload.cash_flows(count))
    with _cluster(bench) as cluster:

        def through_kafka() -> float:
            with _ledger(bench, cluster) as location:
                return bench.novate(location, "submit", file, "--format", "json").seconds

        def bare() -> float:
            printed = bench.novate(bench.folder / "ledger", "events", "--format", "json").output
            lines = printed.read_bytes().splitlines()[-count:]
            return asyncio.run(_bare_seconds(cluster.address, _unused(bench, cluster), lines))

        embedded, ours, theirs = bench.medians(
            lambda: submit_seconds(bench, start, file), through_kafka, bare
        )
    work, speed = f"`submit` of {count:,} cash flows through Kafka", rate(count, ours)
    yield Result(
        work=work,
        novate=speed,
        beside=f"Embedded: {rate(count, embedded)}",
        ratio=embedded / ours,
        at_least=0.5,
    )
    alone = f"aiokafka writes the same records once, 1,000 a transaction: {rate(count, theirs)}"
    yield Result("The same", speed, alone, theirs / ours)


async def _p99(servers: str, name: str, commands: list[bytes]) -> float:
    """Each command is timed from when it was due, so a stall counts against all that it delays."""
    answers = TopicPartition(f"{name}.answers", 0)
    consumer = AIOKafkaConsumer(bootstrap_servers=servers, isolation_level="read_committed")
    async with AIOKafkaProducer(bootstrap_servers=servers, acks="all") as producer, consumer:
        consumer.assign([answers])
        await consumer.seek_to_end()
        began, waits = time.perf_counter(), list[float]()

        async def listen() -> None:
            while len(waits) < len(commands):
                number = int((await consumer.getone()).key)
                waits.append(time.perf_counter() - began - number / _PER_SECOND)

        listening = asyncio.create_task(listen())
        for number, command in enumerate(commands):
            await asyncio.sleep(began + number / _PER_SECOND - time.perf_counter())
            await producer.send(f"{name}.commands", command, b"%d" % number)
        await asyncio.wait_for(listening, 120)
    return quantiles(waits[len(waits) // 10 :], n=100)[-1]


async def _echo(servers: str, name: str) -> None:
    """The least that any sequencer must do: consume, and answer in a transaction."""
    commands = TopicPartition(f"{name}.commands", 0)
    consumer = AIOKafkaConsumer(bootstrap_servers=servers, auto_offset_reset="earliest")
    async with AIOKafkaProducer(bootstrap_servers=servers, transactional_id=name) as out, consumer:
        consumer.assign([commands])
        print(flush=True)
        while True:
            if taken := (await consumer.getmany(timeout_ms=200)).get(commands):
                async with out.transaction():
                    for each in taken:
                        await out.send(f"{name}.answers", each.value, each.key)
                    await out.send_offsets_to_transaction({commands: taken[-1].offset + 1}, name)


def latency(bench: Bench) -> Iterator[Result]:
    """The wait for an answer at 500 commands a second, beside a bare transactional round trip."""
    flows = workload.cash_flows(max(200, bench.size(10_000)))
    commands = [json.dumps(each).encode() for each in flows]
    with _cluster(bench) as cluster:

        def ours() -> float:
            with _ledger(bench, cluster) as location:
                return asyncio.run(_p99(cluster.address, location.rpartition("/")[2], commands))

        def bare() -> float:
            name = _unused(bench, cluster)
            words = [sys.executable, "-m", "benchmarks.kafka", cluster.address, name]
            with subprocess.Popen(
                words, stdout=subprocess.PIPE, cwd=Path(__file__).parents[1]
            ) as echo:
                try:
                    require(echo.stdout and echo.stdout.readline(), "the echo started")
                    return asyncio.run(_p99(cluster.address, name, commands))
                finally:
                    echo.kill()

        slow, fast = bench.medians(ours, bare)
    work, beside = (
        "Answer at 500 commands a second, p99",
        f"A bare round trip: {fast * 1000:.0f} ms",
    )
    yield Result(work, f"{slow * 1000:.0f} ms", beside, slow / fast, at_most=3)


def workers(bench: Bench) -> Iterator[Result]:
    """Two workers beside one, from their start until 200,000 cash flows are published."""
    count = bench.size(200_000)
    file = workload.write(bench.folder / "flows.jsonl", workload.cash_flows(count))
    with _cluster(bench) as cluster:

        def seconds(how_many: int) -> float:
            with _ledger(bench, cluster) as location, Ledger(location) as ledger:
                bench.novate(location, "submit", file)
                view = ledger.show("balances")
            with ExitStack() as stack:
                began = time.perf_counter()
                for _ in range(how_many):
                    stack.enter_context(Service("worker", location))
                rows = published_rows(location, "balances", view.as_of.seq, 600)
                require(rows == view.rows, "the topic holds the balances")
                return time.perf_counter() - began

        one, two = bench.medians(lambda: seconds(1), lambda: seconds(2))
    work = f"Two workers catch up with {count:,} cash flows"
    yield Result(work, rate(count, two), f"One worker: {rate(count, one)}", one / two)


if __name__ == "__main__":
    asyncio.run(_echo(*sys.argv[1:]))
