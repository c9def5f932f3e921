"""A folder in which each file appears whole and once, even if its reader takes files away.

A file is written out of sight, then entered in a register, and then renamed into place. After a
kill, a hidden file that is in the register is still to be renamed, and any other is thrown away.
"""

import hashlib
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Event

from novate.errors import InputError
from novate.house.folders import held, move, sync, write_durably

_STATE = ".state"
_SCHEMA = """
PRAGMA synchronous = EXTRA;
CREATE TABLE IF NOT EXISTS ledger (id TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS sent (key TEXT PRIMARY KEY, name TEXT NOT NULL) WITHOUT ROWID;
"""


class Tray:
    """One folder of the outbox, such as `payments`. A name is sent only once."""

    def __init__(self, folder: Path, staging: Path, register: sqlite3.Connection) -> None:
        self.folder, self._staging, self._register = folder, staging, register

    def has_sent(self, name: str) -> bool:
        return self._name_of(_key(name)) is not None

    def send(self, files: Mapping[str, bytes]) -> list[str]:
        """Send those of these files that have not been sent, and return their names."""
        new = [name for name in files if not self.has_sent(name)]
        if new:
            for name in new:
                write_durably(self._staging / _key(name), files[name])
            sync(self._staging)
            with self._register:
                entries = [(_key(name), name) for name in new]
                self._register.executemany("INSERT INTO sent VALUES (?, ?)", entries)
        self.finish()
        return new

    def finish(self) -> None:
        """Complete what was begun, by this process or by one that was killed."""
        for staged in sorted(self._staging.iterdir()):
            if name := self._name_of(staged.name):
                move(staged, self.folder / name)
            else:
                staged.unlink()

    def _name_of(self, key: str) -> str | None:
        found = self._register.execute("SELECT name FROM sent WHERE key = ?", [key]).fetchone()
        return found[0] if found else None


@contextmanager
def opened_tray(outbox: Path, name: str, ledger: str, stopping: Event) -> Iterator[Tray]:
    """`ledger` is the ledger's id. Another's register would hold back files of the same names."""
    state = outbox / _STATE / name
    with held(state / "lock", stopping), closing(sqlite3.connect(state / "sent.sqlite")) as db:
        db.executescript(_SCHEMA)
        with db:
            db.execute(
                "INSERT INTO ledger SELECT ? WHERE NOT EXISTS (SELECT 1 FROM ledger)", [ledger]
            )
        if db.execute("SELECT id FROM ledger").fetchone()[0] != ledger:
            raise InputError(f"{outbox} is the outbox of another ledger. Give a new --outbox.")
        for folder in (outbox / name, state / "staging"):
            folder.mkdir(exist_ok=True)
        tray = Tray(outbox / name, state / "staging", db)
        tray.finish()
        yield tray


def _key(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:32]
