"""The acceptance scenarios, through the command line."""

import os
import re
import shlex
import subprocess
import sys


def play(shared, *options):
    done = subprocess.run(
        [sys.executable, shared / "acceptance" / "run", *options],
        env={**os.environ, "NOVATE": shlex.join([sys.executable, "-m", "novate"])},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search("acceptance: [1-9][0-9]* passed, 0 failed", done.stdout)


def test_the_scenarios_pass_on_the_embedded_journal(shared):
    play(shared)


def test_the_scenarios_pass_on_kafka(shared, broker):
    play(shared, "--kafka", broker.address)
