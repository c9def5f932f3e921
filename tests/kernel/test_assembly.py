"""A ledger is made of the shared subjects and its own rulebook's services, and nothing else."""

import subprocess
import sys
from importlib import import_module
from pkgutil import walk_packages

import pytest

import novate.clearing
from novate.clearing.assembly import subjects_of, wiring_of
from novate.clearing.kernel.close import STAGES, Stage
from novate.clearing.kernel.engine import Subject, wire
from novate.rulebooks import NAMES, foreign_commands, opening_events
from novate_events import COMMANDS

SERVICES = {"cdsclear", "fcm", "swapclear", "forexclear", "listed"}


@pytest.mark.parametrize("rulebook", NAMES)
def test_every_command_and_step_of_a_rulebook_has_its_function(rulebook):
    wiring, rules = wiring_of(rulebook), next(opening_events(rulebook, "manual", "x")).rulebook
    assert set(COMMANDS.values()) - set(foreign_commands(rulebook)) <= set(wiring.rules)
    assert {step.action for step in rules.timetable} <= set(wiring.actions)


def test_no_module_with_a_labelled_function_is_left_out():
    listed = {module for name in NAMES for each in subjects_of(name) for module in each.modules}
    for found in walk_packages(novate.clearing.__path__, "novate.clearing."):
        module = import_module(found.name)
        own = (f for f in vars(module).values() if getattr(f, "__module__", "") == found.name)
        assert module in listed or not any(hasattr(f, "label") for f in own), found.name


def test_every_stage_of_the_close_belongs_to_some_subject():
    assert {stage for name in NAMES for stage in wiring_of(name).extensions[STAGES]} == set(Stage)


def test_two_subjects_cannot_claim_one_stage():
    claim = Subject(modules=(), adds=(STAGES.add({Stage.BOOK_FLOWS: print}),))
    with pytest.raises(TypeError, match="two subjects add"):
        wire([claim, claim])


@pytest.mark.parametrize(
    ("rulebook", "own"), [("cdsclear", {"cdsclear"}), ("fcm", SERVICES - {"cdsclear"})]
)
def test_a_ledger_loads_only_its_own_services(tmp_path, rulebook, own):
    script = (
        "import sys, novate\n"
        "novate.Ledger.create(sys.argv[1], rulebook=sys.argv[2]).verify()\n"
        "print(*(name for name in sys.modules if name.startswith('novate.clearing.')))"
    )
    words = [sys.executable, "-c", script, tmp_path / "ledger", rulebook]
    loaded = subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()
    assert {name.split(".")[2] for name in loaded} & SERVICES == own
