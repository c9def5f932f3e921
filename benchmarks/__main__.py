"""Run the benchmarks, and print a Markdown table for docs/operating/performance.md."""

import compileall
import os
import platform
import sqlite3
import sys
import tempfile
from pathlib import Path

import click

import novate
import novate_events
import novate_projections
from benchmarks import books, console, embedded, growth, kafka, large_close, lifecycle, swaps
from benchmarks.harness import Bench

BENCHMARKS = {
    function.__name__: function
    for function in (
        embedded.flows,
        embedded.novations,
        lifecycle.scenarios,
        lifecycle.end_of_day,
        swaps.swap_book,
        books.cds_book,
        books.forward_book,
        growth.growth,
        console.console,
        kafka.kafka,
        kafka.latency,
        kafka.workers,
        large_close.large_close,
    )
}


@click.command()
@click.argument("names", nargs=-1)
@click.option("--list", "listing", is_flag=True, help="List the benchmarks, and run none.")
@click.option("--scale", type=click.FloatRange(0.001, 100), default=1.0, help="Multiply each size.")
@click.option("--repeat", type=click.IntRange(1, 100), default=3, help="Runs behind each median.")
@click.option(
    "--cpu", is_flag=True, help="Count the busiest process's CPU time, on a busy machine."
)
def main(names: tuple[str, ...], listing: bool, scale: float, repeat: int, cpu: bool) -> None:
    """Run the benchmarks NAMES, or all. Exit 1 if a target is missed."""
    if unknown := sorted(set(names) - BENCHMARKS.keys()):
        raise click.UsageError(f"{unknown[0]} is not one of {', '.join(BENCHMARKS)}")
    if listing:
        for name, function in BENCHMARKS.items():
            click.echo(f"{name:16} {(function.__doc__ or '').splitlines()[0]}")
        return
    # As an installation does, and has done for the peers.
    for package in (novate, novate_events, novate_projections):
        compileall.compile_dir(package.__path__[0], quiet=2)
    click.echo(
        f"{_processor()}, {os.cpu_count()} cores; Python {platform.python_version()}, "
        f"SQLite {sqlite3.sqlite_version}. {'CPU' if cpu else 'Wall'} time, median of {repeat}.\n"
    )
    click.echo("| Work | Novate | Beside it | Ratio | Target |\n|---|---|---|---|---|")
    missed = False
    for name in names or BENCHMARKS:
        with tempfile.TemporaryDirectory(prefix="novate-bench-") as scratch:
            for result in BENCHMARKS[name](Bench(Path(scratch), scale, repeat, cpu)):
                click.echo(result.row)
                missed |= not result.is_met
    sys.exit(int(missed))


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


if __name__ == "__main__":
    main()
