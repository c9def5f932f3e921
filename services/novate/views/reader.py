"""The stored projections of one ledger, opened on demand and caught up before each answer."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from novate.journal.sqlite import RecordFile
from novate.views import keeper
from novate.views.keeper import DamagedProjectionsError, Progress
from novate_projections.fold import Projection
from novate_projections.store import Store, Table


class Reader:
    def __init__(self, folder: Path, progress: Progress) -> None:
        self._folder, self._progress = folder, progress
        self._opened: Store | None = None

    def close(self) -> None:
        if self._opened:
            self._opened.close()
            self._opened = None

    @contextmanager
    def store(self) -> Iterator[Store]:
        with keeper.translated(self._folder):
            self._opened = self._opened or Store(self._folder / keeper.FILE)
            yield self._opened

    @contextmanager
    def table(
        self, journal: RecordFile, projection: Projection[Any], seq: int
    ) -> Iterator[Table[Any]]:
        """A projection that has seen event `seq`, and that holds still while it is read."""
        with self.store() as store:
            while True:
                keeper.catch_up(store, journal, projection, upto=seq, progress=self._progress)
                with store.transaction():
                    table = store.table(projection)
                    if table and table.seq >= seq:
                        yield table
                        return

    def rebuild(self, journal: RecordFile, wanted: Sequence[Projection[Any]]) -> None:
        """If the file itself is damaged, it is replaced."""
        try:
            with self.store() as store:
                keeper.rebuild(store, journal, wanted, self._progress)
        except DamagedProjectionsError:
            self.close()
            keeper.remove(self._folder)
            with self.store() as store:
                keeper.rebuild(store, journal, wanted, self._progress)
