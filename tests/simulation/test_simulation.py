"""A few seeds of the simulator. `python -m tests.simulation` runs many."""

import re
from pathlib import Path

import pytest

from novate.clearing.margin import cover, values
from novate.clearing.trading import variation

from . import moves
from .runs import never_accepted, rerun, simulate

SEEDS, MOST_SEEDS = 8, 40


def unwritten():
    """The commands that no move names."""
    source = "".join(file.read_text() for file in Path(moves.__file__).parent.glob("*.py"))
    return never_accepted(set(re.findall(r'"(\w+)"', source)))


def test_every_command_has_a_move():
    assert unwritten() == [], "docs/internals/simulation.md says how to add one"


@pytest.fixture
def short_cuts(monkeypatch):
    """Holds each short cut to the long way round, whenever it is taken.

    It fails for an event that changes a margin or a balance and does not call `reassess`.
    """
    assess_debts, just_marked, pairs = cover._assess_debts, values.just_marked, []

    def assess_both(book, pool):
        quick = list(assess_debts(book, pool))
        pairs.append((quick, list(cover.assess_account(book, pool.name))))
        yield from quick

    def count_both(book, account, left_out):
        book.scratch.unmarked.pop(account.name, None)
        whole = values.unmarked_losses(book, account)
        just_marked(book, account, left_out)
        pairs.append((dict(values.unmarked_losses(book, account)), whole))

    monkeypatch.setattr(cover, "_assess_debts", assess_both)
    monkeypatch.setattr(variation, "just_marked", count_both)
    yield
    assert {type(quick) for quick, _ in pairs} == {list, dict}
    assert [(quick, whole) for quick, whole in pairs if quick != whole] == []


@pytest.mark.slow
@pytest.mark.usefixtures("short_cuts")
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
