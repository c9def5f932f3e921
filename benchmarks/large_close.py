"""The close of a very large book, with a kill in the middle: in a folder, and on Kafka."""

import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from decimal import Decimal
from itertools import islice
from pathlib import Path

import msgspec

from benchmarks import swaps, workload
from benchmarks.harness import Bench, Result, require
from novate import Ledger
from novate.audit.archive import paged
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import evolve
from novate.clearing.margin.cover import assess
from novate.clearing.reference.contracts import product_of
from novate.clearing.trading.trades import new_trade
from novate.journal.chain import decode
from novate.journal.kafka import KafkaJournal
from novate.journal.sqlite import RecordFile
from novate.kafka.processes import Service
from novate.sequencer.decisions import Batch
from novate.sequencer.memory import SNAPSHOT, recover, save_snapshot
from novate_events.base import Event
from novate_events.money import ZERO, exact
from novate_events.products import ProductRegistered
from novate_events.swaps import Swap
from novate_events.trades import Novated
from tools.broker import Cluster

_JOURNAL = "journal.sqlite"
_PATIENCE = 3600
_HALF_WRITTEN = 640
"""Bytes for each swap: about half of what a close writes."""


def load(folder: Path, count: int) -> None:
    """A ledger on the eve of its close. Its trades are written as events, with no cover check."""
    with Ledger.create(folder, rulebook="fcm", clock="manual") as ledger:
        ledger.submit([*swaps.opening(compact=False), swaps.evening()])
    with closing(RecordFile(folder / _JOURNAL)) as file, exact():
        memory, commands = recover(file, None), swaps.trades(count)
        while some := list(islice(commands, 2000)):
            events = []
            for event in _novations(memory.book, some):
                evolve(memory.book, event)
                events.append(event)
            batch = Batch(memory, file)
            batch.record(events, f"load/{memory.book.seq}", "operator")
            file.append(batch.page)
        save_snapshot(memory, folder)


def _novations(book: Book, commands: list[workload.Command]) -> Iterator[Event]:
    sides = defaultdict(list)
    for command in commands:
        contract, _ = msgspec.convert(command["contract"], Swap).canonical()
        product = product_of(book, contract, contract.name(), None)
        yield ProductRegistered(product)
        notional = Decimal(str(command["notional"])) + ZERO
        sides[str(command["buyer"])].append((product.product, notional))
        sides[str(command["seller"])].append((product.product, -notional))
    for account, terms in sides.items():
        opened = tuple(new_trade(book, *each, nth=nth) for nth, each in enumerate(terms, 1))
        yield Novated(account=account, closed=(), opened=opened)
    yield from assess(book)


def _await(holds: Callable[[], object], process: "subprocess.Popen[bytes]") -> None:
    while not holds():
        require(process.poll() is None, "it was still running")
        time.sleep(0.02)


def _head(journal: Path) -> int:
    with closing(RecordFile(journal)) as file:
        return file.head().seq


def _bytes_in(folder: Path, pattern: str) -> int:
    return sum(file.stat().st_size for file in folder.glob(pattern))


def in_a_folder(bench: Bench, eve: Path, count: int) -> Iterator[Result]:
    folder, work = bench.fresh("ledger", eve), f"{count:,} swaps"
    night, before = (
        workload.write(bench.folder / "night.jsonl", [swaps.night()]),
        _head(eve / _JOURNAL),
    )
    words = sys.executable, "-m", "novate", "--ledger", str(folder), "submit", str(night)
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as doomed:
        _await(lambda: _bytes_in(folder, f"{_JOURNAL}-wal") > count * _HALF_WRITTEN, doomed)
        doomed.kill()
    require(_head(folder / _JOURNAL) == before, "the kill left nothing of the close")
    used = bench.novate(folder, "submit", night)
    swaps.closed(folder / _JOURNAL, before, count)
    yield Result(
        f"After a kill, start and close {work}", f"{used.seconds:.0f} s, {used.peak_mb:,.0f} MB"
    )
    tick = swaps.night() | {"id": "again"}
    used = bench.novate(folder, "submit", workload.write(bench.folder / "tick.jsonl", [tick]))
    yield Result(
        f"Restart and one command, {work}", f"{used.seconds:.1f} s, {used.peak_mb:,.0f} MB"
    )
    first = bench.novate(folder, "show", "cover").seconds
    past = [
        bench.novate(folder, "show", "cover", "--as-of", n).seconds
        for n in (before // 2, before + 1)
    ]
    beside = f"The first `show`, which folds the journal: {first:.1f} s"
    yield Result(f"`show cover --as-of`, {work}", f"{max(past):.1f} s", beside)


def _copy_to_kafka(eve: Path, location: str, caches: list[Path]) -> None:
    """With each machine's replica and snapshot level, as they are in a ledger that is running."""
    with closing(RecordFile(eve / _JOURNAL)) as file, closing(KafkaJournal(location)) as journal:
        stored = enumerate(file.stored(0, file.head().seq), 1)
        journal.create(paged((decode(data, seq), data) for seq, data in stored))
        # The transaction's marker takes an offset too.
        bookmark = f"{file.head().seq} {file.head().digest} {file.head().seq + 1}"
        for folder in (cache / journal.folder().name for cache in caches):
            folder.mkdir(parents=True)
            shutil.copy(eve / _JOURNAL, folder / "replica.sqlite")
            shutil.copy(eve / SNAPSHOT, folder)
            (folder / "bookmark").write_text(bookmark)


def on_kafka(bench: Bench, eve: Path, count: int, port: int | None = None) -> Iterator[Result]:
    """The writer is killed with half of the close in its transaction, and a standby takes over."""
    caches, before = [bench.folder / name for name in ("first", "second")], _head(eve / _JOURNAL)
    environments = [{**os.environ, "NOVATE_CACHE": str(cache)} for cache in caches]
    os.environ["NOVATE_CACHE"] = str(bench.folder / "cache")
    with Cluster(bench.folder / "kafka", fast=True, port=port) as cluster:
        _copy_to_kafka(eve, location := cluster.location(), caches)
        log = "data-0/*.journal-0/*.log"
        half = _bytes_in(cluster.folder, log) + count * _HALF_WRITTEN
        with Service("sequencer", location, (), environments[0]) as first:
            _await(lambda: first.logged("writing"), first.process)
            with Service("sequencer", location, (), environments[1]) as standby:
                _await(lambda: standby.logged("standing by"), standby.process)
                night = workload.write(bench.folder / "night.jsonl", [swaps.night()])
                words = "--ledger", location, "submit", str(night), "--timeout", str(_PATIENCE)
                began = time.perf_counter()
                with subprocess.Popen(
                    [*Service.program, *words], stdout=subprocess.DEVNULL
                ) as sent:
                    _await(lambda: _bytes_in(cluster.folder, log) > half, sent)
                    first.process.kill()
                    killed = time.perf_counter()
                    require(not standby.logged("writing"), "the writer kept its place until then")
                require(sent.returncode == 0, "the close was accepted")
                answered = time.perf_counter()
                [replica] = caches[1].glob("*/replica.sqlite")
                _await(lambda: _head(replica) > before, standby.process)
                troubles = first.logged("interrupted") + standby.logged("interrupted")
                require(not troubles, f"no term was cut short: {troubles}")
        swaps.closed(replica, before, count)
    yield Result(
        work=f"On Kafka, from a kill in the close of {count:,} swaps to the standby's answer",
        novate=f"{answered - killed:.0f} s",
        beside=f"From the command to the kill: {killed - began:.0f} s",
    )


def large_close(bench: Bench) -> Iterator[Result]:
    """Close 500,000 swaps in a folder and on Kafka, with a kill halfway through the writing."""
    count, eve = bench.size(500_000), bench.folder / "eve"
    load(eve, count)
    yield from in_a_folder(bench, eve, count)
    yield from on_kafka(bench, eve, count)
