"""Running a seed, and what is kept of it."""

import traceback
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from novate_events import COMMANDS

from .driver import Simulation
from .faults import breaking_steps


class Run(NamedTuple):
    findings: list
    accepted: set
    refused: dict
    entries: list


def simulate(seed, *, keep=None, replay=None):
    """Replaying a journal costs more than making it, so by default two seeds in ten do."""
    with TemporaryDirectory() as scratch:
        sim = Simulation(seed, Path(keep or scratch) / str(seed))
        try:
            with breaking_steps(seed) if sim.has_faults else nullcontext():
                sim.run(replay=seed % 10 < 2 if replay is None else replay)
        except Exception:
            sim.auditor.report("crash", traceback.format_exc(limit=-3))
    accepted = {command for command, ids in sim.accepted.items() if ids}
    return Run(sim.auditor.findings, accepted, sim.refused, sim.entries)


def rerun(seed):
    return f"python -m tests.simulation --seed {seed} --keep ledgers"


def never_accepted(accepted):
    return sorted(COMMANDS.keys() - accepted)
