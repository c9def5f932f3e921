"""What ten times the history costs."""

import json
import os
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import count, islice
from pathlib import Path

from benchmarks import workload
from benchmarks.harness import Bench, Result, rate, require

_TEN_DAYS = 200_000


class _History:
    """A ledger that grows by ten business days at a time, with random ids, all settled."""

    def __init__(self, bench: Bench) -> None:
        from novate.rulebooks import closing_days

        closed = set(closing_days("TARGET"))
        days = (workload.FIRST_DAY + timedelta(number) for number in count())
        self._days = (day for day in days if day.weekday() < 5 and day not in closed)
        self._bench = bench
        self.ledger = workload.opened(bench, "large")
        self.days: list[date] = []

    def next_file(self, name: str) -> Path:
        days, a_day = list(islice(self._days, 10)), self._bench.size(_TEN_DAYS // 10)
        self.days += days
        commands = (c for day in days for c in workload.settled_day(a_day, day, random_ids=True))
        return workload.write(self._bench.folder / name, commands)


def growth(bench: Bench) -> Iterator[Result]:
    """From 200,000 to 2,000,000 settled cash flows: writing, reading, restart and memory."""
    history, flows = _History(bench), bench.size(_TEN_DAYS)
    large = history.ledger
    bench.novate(large, "submit", history.next_file("days.jsonl"))
    small = bench.fresh("small", large)
    files = {small: history.next_file("small.jsonl")}
    bench.novate(large, "submit", files[small])
    for _ in range(8):
        bench.novate(large, "submit", history.next_file("days.jsonl"))
    files[large] = history.next_file("large.jsonl")
    middle = {small: history.days[4], large: history.days[49]}
    ticks = count()

    def restart(ledger: Path) -> tuple[float, float]:
        product = next(c for c in workload.opening() if c["type"] == "register_product")
        last_day = history.days[9 if ledger == small else 99]
        command = product | {"id": f"again/{next(ticks)}", "at": workload.at(last_day, "09:35")}
        usage = bench.novate(
            ledger, "submit", workload.write(bench.folder / "one.jsonl", [command])
        )
        return usage.seconds, usage.peak_mb

    def show(ledger: Path) -> float:
        question = "--member", "M07", "--as-of", workload.at(middle[ledger], "09:00")
        usage = bench.novate(ledger, "show", "balances", *question, "--format", "json")
        require(json.loads(usage.output.read_text())["rows"], "the member has balances")
        return usage.seconds

    def write(ledger: Path) -> float:
        copy = bench.fresh("copy", ledger)
        # Otherwise the first commit would wait for the whole copy to reach the disk.
        os.sync()
        return bench.novate(copy, "submit", files[ledger]).seconds

    def both(trial: Callable[[Path], float]) -> list[float]:
        return bench.medians(lambda: trial(small), lambda: trial(large))

    after, before = f"after {10 * flows:,} settled flows", f"after {flows:,}"
    few, many = both(write)
    yield Result(
        work=f"Writing {after}",
        novate=rate(flows, many),
        beside=f"{before}: {rate(flows, few)}",
        ratio=few / many,
        at_least=0.8,
    )
    for ledger in files:
        bench.novate(ledger, "show", "balances")
    for work, trial, shape in (
        ("`show balances --as-of` for one member", show, "{:.2f} s"),
        ("Restart and one command", lambda ledger: restart(ledger)[0], "{:.2f} s"),
        ("The sequencer's memory", lambda ledger: restart(ledger)[1], "{:.0f} MB"),
    ):
        few, many = both(trial)
        other = f"{before}: {shape.format(few)}"
        yield Result(f"{work}, {after}", shape.format(many), other, many / few, at_most=2)
