"""The manual's `sh` and `python` examples run, its links lead somewhere, and its names exist."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from novate.demo.run import demo
from novate_events import COMMANDS
from rig import Rig, sequencer_thread
from tools import reference

ROOT = Path(__file__).parents[1]
GENERATED = set(reference.FOLDER.iterdir())
CLAUSES = ROOT / "docs" / "rulebooks" / "clauses.md"
PAGES = [ROOT / "README.md", *sorted(set((ROOT / "docs").rglob("*.md")) - GENERATED)]
ON_KAFKA = ROOT / "docs" / "guides" / "subscribing.md"


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.M | re.S)


def run(page, folder, location):
    """A Python example that begins with a file's name is saved under it, and not run."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"NOVATE_LEDGER": str(location), "PATH": path}}
    said = ""
    for language, text in examples(page):
        if name := re.match(r"# (\w+\.py)\n", text):
            (folder / name[1]).write_text(text)
            continue
        shell = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
        done = subprocess.run([*shell, "-c", text], capture_output=True, text=True, **options)
        assert done.returncode == 0, f"{text}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
        said += done.stdout
    return said


@pytest.fixture(scope="module")
def demo_ledger(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "ledger"
    with demo(str(folder), ("cdsclear", "story"), (), 1, lambda *_: None):
        pass
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != ON_KAFKA], ids=lambda p: p.stem
)
def test_the_examples_run_on_the_demos_ledger(page, demo_ledger, tmp_path):
    assert run(page, tmp_path, shutil.copytree(demo_ledger, tmp_path / "ledger"))


def test_the_subscriber_hears_each_lodgement_once(broker, tmp_path):
    with Rig(broker, tmp_path) as rig, sequencer_thread(rig.location):
        assert run(ON_KAFKA, tmp_path, rig.open().location).count("5000000.00 EUR") == 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall("^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_clause_tables_name_only_commands_that_exist():
    rows = [line.split("|") for line in CLAUSES.read_text().splitlines()]
    named = {name for row in rows if len(row) == 6 for name in re.findall(r"`(\w+_\w+)`", row[3])}
    assert len(named) > 100
    assert named <= COMMANDS.keys()


def test_the_reference_is_what_the_types_give_today():
    written = {file.name: file.read_text() for file in reference.FOLDER.iterdir()}
    assert written == reference.pages(), "run `python -m tools.reference`"
