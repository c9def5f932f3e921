"""The embedded ledger beside pyeventsourcing, and beside itself."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks import workload
from benchmarks.harness import Bench, Result, rate, require


def submit_seconds(bench: Bench, start: Path, file: Path) -> float:
    """Submit a file to a copy of a ledger. Every command must be accepted."""
    return bench.novate(bench.fresh("ledger", start), "submit", file, "--format", "json").seconds


def flows(bench: Bench) -> Iterator[Result]:
    """Submit, replay, rebuild and verify 200,000 cash flows, beside pyeventsourcing."""
    count, start, ledger = bench.size(200_000), workload.opened(bench), bench.folder / "ledger"

    def peer(*words: object) -> float:
        return bench.python("-m", "benchmarks.peer", *words).seconds

    def beside(work: str, ours: float, doing: str, theirs: float, least: float) -> Result:
        other = f"pyeventsourcing {doing}: {rate(count, theirs)}"
        return Result(
            work=work, novate=rate(count, ours), beside=other, ratio=theirs / ours, at_least=least
        )

    commands = workload.cash_flows(count, random_ids=True)
    file = workload.write(bench.folder / "flows.jsonl", commands)
    submit, written = bench.medians(
        lambda: submit_seconds(bench, start, file), lambda: peer(bench.fresh("peer"), file)
    )
    work = f"`submit` of {count:,} cash flows with random ids"
    yield beside(work, ours=submit, doing="writes", theirs=written, least=2)

    def rebuild_from_nothing() -> float:
        for stale in ledger.glob("projections.sqlite*"):
            stale.unlink()
        return bench.novate(ledger, "rebuild").seconds

    replay, rebuild, verify, replayed = bench.medians(
        lambda: bench.novate(ledger, "replay").seconds,
        rebuild_from_nothing,
        lambda: bench.novate(ledger, "verify").seconds,
        lambda: peer(bench.folder / "peer"),
    )
    _require_same_balances(bench, ledger)
    yield beside("`replay` of them", ours=replay, doing="replays", theirs=replayed, least=3)
    yield beside(
        "`rebuild` of all projections", ours=rebuild, doing="replays", theirs=replayed, least=2.5
    )
    yield beside("`verify` of all that", ours=verify, doing="replays", theirs=replayed, least=1.5)


def _require_same_balances(bench: Bench, ledger: Path) -> None:
    printed = bench.python("-m", "benchmarks.peer", bench.folder / "peer").output.read_text()
    theirs = json.loads(printed)
    rows = json.loads(bench.novate(ledger, "replay", "--format", "json").output.read_text())["rows"]
    ours = {f"{r['account'].removeprefix('clearing/')} {r['book']}": r["balance"] for r in rows}
    require(theirs and theirs.items() <= ours.items(), "both ledgers have the same balances")


def novations(bench: Bench) -> Iterator[Result]:
    """Novate 200,000 trades with the cover check, beside as many cash flows."""
    count, start = bench.size(200_000), workload.opened(bench)
    trades = workload.write(bench.folder / "trades.jsonl", workload.trades(count))
    flows = workload.write(bench.folder / "flows.jsonl", workload.cash_flows(count))
    novated, booked = bench.medians(
        lambda: submit_seconds(bench, start, trades), lambda: submit_seconds(bench, start, flows)
    )
    work, other = f"`submit` of {count:,} trades", f"cash flows: {rate(count, booked)}"
    yield Result(
        work=work, novate=rate(count, novated), beside=other, ratio=booked / novated, at_least=1 / 3
    )
