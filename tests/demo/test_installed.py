"""Installed outside the checkout, Novate brings all its code and data with it."""

import json
import os
import subprocess
import sys
from decimal import Decimal
from importlib.metadata import distributions, version
from pathlib import Path

import msgspec
import pytest

ROOT = Path(__file__).resolve().parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
ALONE = ["--no-deps", "--no-build-isolation"]
SUBSCRIBER = """
import asyncio, sys
from novate_events import InputError, subscribe
from novate_events.collateral import CollateralLodged

async def main():
    async with subscribe(sys.argv[1], CollateralLodged, follow=False) as events:
        async for record, event in events:
            print(event.amount)

asyncio.run(main())
try:
    subscribe("kafka://127.0.0.1:9092/ledger")
except InputError as error:
    print(error)
"""


def wheel(folder):
    subprocess.run([*PIP, "wheel", *ALONE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_runs_from_an_installation(tmp_path, source):
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *ALONE, "--target", site, source(tmp_path)], check=True)
    assert {each.name for each in site.iterdir() if "." not in each.name} == {
        "bin",
        "novate",
        "novate_events",
        "novate_projections",
    }
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    where = subprocess.check_output(
        [sys.executable, "-c", "import novate; print(novate)"], **options
    )
    assert str(site) in where
    demo = [site / "bin" / "novate", "demo", "--ledger", "ledger", "--format", "json"]
    assert json.loads(subprocess.check_output(demo, **options))["novated"] > 300


@pytest.mark.parametrize("from_git", [False, True], ids=["wheel", "git"])
def test_the_events_install_alone_and_follow_a_folder(tmp_path, house, from_git):
    site = tmp_path / "site"
    source = f"{git_url(tmp_path)}#subdirectory=events" if from_git else ROOT / "events"
    subprocess.run([*PIP, "install", *ALONE, "--target", site, source], check=True)
    [installed] = distributions(path=[str(site)])
    assert (installed.name, installed.version) == ("novate-events", version("novate"))
    assert [need for need in installed.requires if "extra" not in need] == ["msgspec>=0.19"]
    (site / "msgspec").symlink_to(Path(msgspec.__file__).parent)
    house.lodge("AAA/house", "70")
    # With -S, nothing else that is installed can be imported.
    words = [sys.executable, "-S", "-c", SUBSCRIBER, house.ledger.location]
    said = subprocess.check_output(words, cwd=site, text=True).splitlines()
    assert (Decimal(said[0]), "novate-events[subscriber]" in said[1]) == (70, True)
