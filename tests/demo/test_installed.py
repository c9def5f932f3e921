"""Installed outside the checkout, Novate brings all its code and data with it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
ALONE = ["--no-deps", "--no-build-isolation"]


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
