"""The sequencer of an embedded ledger, which runs inside whichever process submits."""

import fcntl
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

from novate.errors import NovateError, UnavailableError
from novate.journal.protocol import Journal
from novate.journal.sqlite import LockedError
from novate.second_core import SecondCore, is_worthwhile, second_core
from novate.sequencer import overlap
from novate.sequencer.answers import marked
from novate.sequencer.core import BATCH, Sequencer, wall_clock
from novate.sequencer.decisions import Request
from novate_events.outcomes import Answer

_LOCK = "writer.lock"


def is_idle(journal: Journal) -> bool:
    """Whether no process is having its turn to write just now."""
    try:
        with (journal.folder() / _LOCK).open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except FileNotFoundError:
        pass
    return True


class EmbeddedSender:
    """`timeout` is how many seconds to wait for other processes: their turn, and SQLite's lock."""

    def __init__(
        self, journal: Journal, timeout: float, clock: Callable[[], datetime] = wall_clock
    ) -> None:
        self._file, self._timeout = journal.local(), timeout
        self._lock = journal.folder() / _LOCK
        self._sequencer = Sequencer(self._file, journal.folder(), clock)

    def send(self, requests: Sequence[Request]) -> Iterator[list[Answer]]:
        """With no requests, run the timetable of a wall clock up to now.

        An error is raised only if nothing was submitted. After that, the rest is `unknown`.
        """
        with _turn(self._lock, self._timeout) as (lock, seconds_left), ExitStack() as stack:
            self._file.wait_at_most(seconds_left)
            other = None
            if is_worthwhile(len(requests)):
                other = stack.enter_context(second_core(holding=[lock]))
                other.start(overlap.prepare, self._file.path)
            yield from self._in_turn(requests, other)

    def _in_turn(
        self, requests: Sequence[Request], other: SecondCore | None
    ) -> Iterator[list[Answer]]:
        may_have_written, start = False, 0
        while start < (len(requests) or 1):
            try:
                batch = self._sequencer.decide(requests[start : start + BATCH])
                if batch.page.records:
                    may_have_written = True
                    self._file.append(batch.page)
            except NovateError as error:
                if isinstance(error, LockedError) and not start:
                    waited = f"{error} after {self._timeout:g} s"
                    raise UnavailableError(f"{waited}; nothing was submitted") from None
                if not (may_have_written and requests):
                    raise
                why = f"{error}; send the same command again to find out"
                yield [Answer(r.command.id, "unknown", None, message=why) for r in requests[start:]]
                return
            self._file.wait_at_most(self._timeout)
            yield marked(batch.answers, batch.page.records)
            self._sequencer.snapshot()
            start += BATCH
            if other and may_have_written:
                rest = requests[start:]
                for answers in overlap.overlapped(self._sequencer, self._file, rest, other):
                    start += len(answers)
                    yield answers
                other = None

    @property
    def open_incidents(self) -> int:
        return self._sequencer.open_incidents

    def close(self) -> None:
        self._sequencer.snapshot(stopping=True)


@contextmanager
def _turn(path: Path, timeout: float) -> Iterator[tuple[int, float]]:
    """Hold the ledger for a whole submission, so that two files' times do not interleave.

    Yields the locked file, and what is left of the timeout.
    """
    deadline = time.monotonic() + timeout
    try:
        lock = path.open("a")
    except OSError as error:
        raise UnavailableError(f"{path}: {error.strerror}") from None
    with lock:
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    message = f"another process has been writing to {path.parent} for {timeout:g} s"
                    raise UnavailableError(f"{message}; nothing was submitted") from None
                time.sleep(0.01)
        yield lock.fileno(), deadline - time.monotonic()
