"""Tab, pressed in a real bash on a terminal."""

import os
import pty
import re
import select
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from terminal import novate

PATIENCE = 60
# Control-T prints the line as it stands, and empties it.
START = """
eval "$(novate completion bash)"
bind -x '"\\C-t": printf "<<%s>>\\n" "$READLINE_LINE"; READLINE_LINE='
"""


@pytest.fixture(scope="module")
def completed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shell")
    (folder / "books").mkdir()
    (folder / "monday.jsonl").touch()
    (folder / ".start").write_text(START)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "HOME": str(folder), "INPUTRC": os.devnull, "TERM": "dumb"}
    ours, theirs = pty.openpty()
    shell = subprocess.Popen(
        [shutil.which("bash"), "--noprofile", "--rcfile", ".start", "-i"],
        **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        cwd=folder,
        env=env,
        start_new_session=True,
    )

    def press_tab(typed):
        os.write(ours, f"{typed}\t\x14".encode())
        screen = ""
        while not (line := re.search(r"<<(.*)>>", screen)):
            assert select.select([ours], [], [], PATIENCE)[0], screen
            screen += os.read(ours, 4096).decode()
        return line[1]

    yield press_tab
    shell.kill()
    shell.wait()
    os.close(ours)
    os.close(theirs)
    assert {each.name for each in folder.iterdir()} == {"books", "monday.jsonl", ".start"}


@pytest.mark.parametrize(
    ("typed", "added"),
    [
        ("novate desc", "ribe "),
        ("novate describe lodge_c", "ollateral "),
        ("novate --ledger bo", "oks/"),
        ("novate --ledger kafka://localhost:9092/house show bala", "nces "),
        ("novate show balances --format=j", "son "),
        ("novate show balances --where boo", "k="),
        ("novate report AC0102", "E "),
        ("novate submit mon", "day.jsonl "),
        ("novate send admit_member at=2025-06-02T09:00 ki", "nd="),
        ('novate send admit_member name="Alpha Bank" kind=c', "cm "),
        ("novate send no_such_command ki", ""),
    ],
)
def test_tab_completes(completed, typed, added):
    assert completed(typed) == typed + added


@pytest.mark.parametrize(("shell", "hook"), [("zsh", "compdef"), ("fish", "--command novate")])
def test_other_shells_get_their_own_scripts(shell, hook, tmp_path):
    script = novate(tmp_path, "completion", shell).out
    assert hook in script
    assert f"_NOVATE_COMPLETE={shell}_complete" in script
