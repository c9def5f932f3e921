"""Seeded runs of the simulator. `NOVATE_SEED=N pytest -k simulated` starts from another seed."""

import os

import pytest

from faults.simulator import Simulation
from novate import DamagedError
from novate.errors import ProjectionError
from novate.journal.sqlite import RecordFile
from novate.sequencer import core, memory
from novate_events.errors import LostHistoryError

FIRST = int(os.environ.get("NOVATE_SEED", "0"))
QUICK, LONG = range(FIRST, FIRST + 4), range(FIRST + 4, FIRST + 44)


@pytest.mark.parametrize(
    "seed", [*QUICK, *(pytest.param(n, marks=pytest.mark.chaos) for n in LONG)]
)
def test_nothing_is_lost_or_doubled(tmp_path, seed):
    print(f"To run this again: NOVATE_SEED={seed} pytest tests/faults -k 'doubled and {seed}'")
    simulation = Simulation(tmp_path, seed)
    simulation.run(1000 if seed in QUICK else 3000)
    assert len(+simulation.happened) >= 8, simulation.happened


def forgets_ids(patch):
    patch.setattr(RecordFile, "find", lambda self, ids: {})


def trusts_its_memory(patch):
    patch.setattr(RecordFile, "holds", lambda self, head: True)


def recovers_a_wrong_count(patch):
    def load(folder):
        if found := memory.load_snapshot(folder):
            found.book.trade_count = 0
        return found

    patch.setattr(core, "load_snapshot", load)


@pytest.mark.parametrize("defect", [forgets_ids, trusts_its_memory, recovers_a_wrong_count])
def test_the_simulator_finds_a_planted_defect(tmp_path, monkeypatch, defect):
    defect(monkeypatch)
    with pytest.raises((AssertionError, DamagedError, KeyError, LostHistoryError, ProjectionError)):
        Simulation(tmp_path, 0).run(600)
