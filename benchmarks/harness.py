"""What benchmarks share. To add one, write a function like this and list it in `__main__.py`:

def startup(bench: Bench) -> Iterator[Result]:
    '''The first line is shown by --list.'''
    ours, bare = bench.medians(
        lambda: bench.python("-m", "novate", "--help").seconds,
        lambda: bench.python("-c", "pass").seconds,
    )
    yield Result("Start", f"{ours:.2f} s", f"Python alone: {bare:.2f} s", ours / bare, at_most=9)
"""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

_ROOT = Path(__file__).resolve().parents[1]


class Result(NamedTuple):
    """A row of the table. Without `at_least` or `at_most` it is only reported."""

    work: str
    novate: str
    beside: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    @property
    def is_met(self) -> bool:
        ratio = self.ratio
        return ratio is None or (self.at_least or 0) <= ratio <= (self.at_most or ratio)

    @property
    def row(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        target = ", ".join(f"{sign} {bound:.3g}" for sign, bound in bounds if bound)
        verdict = "" if not target else ": met" if self.is_met else ": **missed**"
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}"
        return f"| {self.work} | {self.novate} | {self.beside} | {ratio} | {target}{verdict} |"


class Usage(NamedTuple):
    """What a whole process took, and the file that holds what it printed until the next run."""

    seconds: float
    peak_mb: float
    output: Path


@dataclass
class Bench:
    """`folder` is scratch space that goes when the benchmark ends."""

    folder: Path
    scale: float = 1.0
    repeat: int = 3
    cpu: bool = False

    def size(self, full: int) -> int:
        return max(1, round(full * self.scale))

    def python(self, *words: object) -> Usage:
        """Time a Python process from start to exit. It must succeed."""
        output = self.folder / "output"
        timer = [sys.executable, "-S", Path(__file__).with_name("timer.py"), output]
        arguments = [*map(str, timer), sys.executable, *map(str, words)]
        done = subprocess.run(arguments, cwd=_ROOT, stdout=subprocess.PIPE, check=True)
        elapsed, cpu, peak_mb = json.loads(done.stdout)
        return Usage(cpu if self.cpu else elapsed, peak_mb, output)

    def novate(self, ledger: object, *words: object) -> Usage:
        return self.python("-m", "novate", "--ledger", ledger, *words)

    def medians(self, *trials: Callable[[], float]) -> list[float]:
        """Run the trials in turn, so that a slow spell of the machine falls on all alike."""
        rounds = [[trial() for trial in trials] for _ in range(self.repeat)]
        return [median(figures) for figures in zip(*rounds, strict=True)]

    def fresh(self, name: str, copy_of: Path | None = None) -> Path:
        """An empty folder, or a copy of one, in place of any earlier one of that name."""
        folder = self.folder / name
        shutil.rmtree(folder, ignore_errors=True)
        if copy_of:
            shutil.copytree(copy_of, folder)
        folder.mkdir(exist_ok=True)
        return folder


def rate(count: int, seconds: float) -> str:
    return f"{round(count / seconds, -1):,.0f}/s"


def require(holds: object, what: str) -> None:
    """A figure for work that was not done is worth nothing."""
    if not holds:
        raise RuntimeError(f"the benchmark went wrong: it is not true that {what}")
