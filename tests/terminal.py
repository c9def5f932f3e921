"""Lets a test use the `novate` command as a user does."""

import csv
import io
import json
import subprocess
import sys
from typing import NamedTuple
from unittest.mock import patch

from click.testing import CliRunner

from novate.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def csv(self):
        return list(csv.DictReader(io.StringIO(self.out)))


def novate(ledger, *words):
    """Run the command in this process, which is quicker than starting one."""
    location = getattr(ledger, "location", ledger)
    arguments = ["novate", "--ledger", str(location), *map(str, words)]
    with CliRunner().isolation() as (out, err, _), patch.object(sys, "argv", arguments):
        try:
            main()
        except SystemExit as stop:
            code = stop.code
        sys.stdout.flush()
        sys.stderr.flush()
        return Run(code, out.getvalue().decode(), err.getvalue().decode())


def start(ledger, *words, **options):
    """Start the command as a process of its own, with its output piped."""
    location = getattr(ledger, "location", ledger)
    arguments = [sys.executable, "-m", "novate", "--ledger", str(location), *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(arguments, **pipes | options)


def write_commands(path, commands):
    path.write_text("".join(json.dumps(each, default=str) + "\n" for each in commands))
    return path
