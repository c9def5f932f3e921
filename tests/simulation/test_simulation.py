"""A few seeds of the simulator. `python -m tests.simulation` runs many."""

import re
from pathlib import Path

import pytest

from . import moves
from .runs import never_accepted, rerun, simulate

SEEDS, MOST_SEEDS = 8, 40


def unwritten():
    """The commands that no move names."""
    source = "".join(file.read_text() for file in Path(moves.__file__).parent.glob("*.py"))
    return never_accepted(set(re.findall(r'"(\w+)"', source)))


def test_every_command_has_a_move():
    assert unwritten() == [], "docs/internals/simulation.md says how to add one"


@pytest.mark.slow
def test_the_auditor_finds_nothing_and_every_command_is_accepted():
    """More seeds follow the usual ones only while some command has yet to be accepted."""
    accepted = set(unwritten())
    for seed in range(MOST_SEEDS):
        run = simulate(seed)
        assert run.findings == [], rerun(seed)
        accepted |= run.accepted
        if seed + 1 >= SEEDS and not never_accepted(accepted):
            return
    pytest.fail(f"no move gets these accepted: {never_accepted(accepted)}")
