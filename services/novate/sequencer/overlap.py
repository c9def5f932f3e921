"""A long submission on two cores: one decides a batch while the other commits the one before.

The second also reads each event back, so nothing is committed with fewer checks, and nothing is
answered before it is durable. At the first trouble of any kind this stops, and the sender goes on
in its usual way from the first request that has no answer.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from novate.errors import UnavailableError
from novate.journal.chain import Page
from novate.journal.sqlite import RecordFile, claims_in
from novate.second_core import SecondCore
from novate.sequencer.answers import marked
from novate.sequencer.core import BATCH, Sequencer
from novate.sequencer.decisions import Request
from novate.sequencer.reading_back import read_back
from novate_events.outcomes import Answer
from novate_events.record import Record


def overlapped(
    sequencer: Sequencer, file: RecordFile, requests: Sequence[Request], other: SecondCore
) -> Iterator[list[Answer]]:
    """Answer the first so many batches. The sequencer must be level with the file."""
    history = _Committing(file, other)
    waiting: list[Answer] = []
    with suppress(Exception):
        for start in range(0, len(requests), BATCH):
            batch = sequencer.decide_ahead(requests[start : start + BATCH], history)
            if not other.has_succeeded():
                return
            if waiting:
                yield waiting
            waiting = marked(batch.answers, batch.page.records)
            history.commit(batch.page)
            if sequencer.is_snapshot_due() and other.has_succeeded():
                sequencer.snapshot()
    if other.has_succeeded() and waiting:
        yield waiting


class _Committing:
    """The commands in a file, and in the page that is on its way there."""

    def __init__(self, file: RecordFile, other: SecondCore) -> None:
        self._file, self._other = file, other
        self._claims: dict[str, int] = {}

    def commit(self, page: Page) -> None:
        if page.records:
            self._other.start(_append, self._file.path, page.stored)
            self._claims = dict(claims_in(page))

    def find(self, ids: Iterable[str]) -> dict[str, int]:
        names = list(ids)
        return self._file.find(names) | {n: self._claims[n] for n in self._claims.keys() & names}

    def command(self, first: int) -> list[Record]:
        if not self._other.has_succeeded():
            raise UnavailableError("the batch before this was not committed")
        return self._file.command(first)


def prepare(path: Path) -> None:
    """Have the second core load its code while the first batch is decided."""
    _opened(path)


def _append(path: Path, stored: list[bytes]) -> None:
    _opened(path).append(Page(read_back(stored), stored))


@cache
def _opened(path: Path) -> RecordFile:
    """A longer wait for a lock is left to the sender, which knows how long its user will wait."""
    return RecordFile(path, timeout=1, cache_mb=32)
