"""Verifying the journal in another process, so that the server stays quick."""

import os
import signal
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime
from typing import Literal

import msgspec

from novate.errors import DamagedError, NovateError
from novate.ledger import Ledger

_REST_SECONDS = 60
_REST_FACTOR = 10


class Verdict(msgspec.Struct, frozen=True):
    """`seq` is the head that was found intact, or the first bad event."""

    state: Literal["intact", "damaged", "failed"]
    at: datetime
    seq: int = 0
    detail: str = ""


class Verifier:
    """Runs when somebody looks, and then rests for a minute, or ten times as long as it took."""

    def __init__(self, location: str) -> None:
        self._location, self._lock = location, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._verdict: Verdict | None = None
        self._started = self._due = 0.0

    def look(self) -> tuple[Verdict | None, bool]:
        """The last verdict, and whether another is on its way."""
        with self._lock:
            if self._process and self._process.poll() is not None:
                self._collect(self._process.communicate()[0])
            if self._process is None and time.time() >= self._due:
                command = sys.executable, "-P", "-m", __name__, self._location
                self._process, self._started = _start(command), time.time()
            return self._verdict, self._process is not None

    def close(self) -> None:
        with self._lock:
            if self._process:
                self._process.terminate()
                self._process.communicate()
                self._process = None

    def _collect(self, output: bytes) -> None:
        try:
            verdict = msgspec.json.decode(output, type=Verdict)
        except msgspec.DecodeError:
            verdict = Verdict("failed", datetime.now(UTC), 0, "the server's log says why")
        ended = verdict.at.timestamp()
        self._due = ended + max(_REST_SECONDS, _REST_FACTOR * (ended - self._started))
        self._verdict, self._process = verdict, None


def _start(command: tuple[str, ...]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)


def _verified(location: str) -> Verdict:
    try:
        with Ledger(location) as ledger:
            head = ledger.verify()
    except DamagedError as error:
        return Verdict("damaged", datetime.now(UTC), error.seq, str(error)[:2000])
    except NovateError as error:
        return Verdict("failed", datetime.now(UTC), 0, str(error)[:2000])
    return Verdict("intact", datetime.now(UTC), head.seq, head.digest)


if __name__ == "__main__":
    # Leaving by an exception removes the scratch files.
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit(1))
    os.nice(5)
    sys.stdout.buffer.write(msgspec.json.encode(_verified(sys.argv[1])))
