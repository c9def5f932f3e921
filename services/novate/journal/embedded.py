"""The journal of an embedded ledger: one SQLite file in a folder."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from novate.errors import DamagedError, InputError, LedgerExistsError, UnavailableError
from novate.journal.chain import Head, Page
from novate.journal.sqlite import LOCK_SECONDS, RecordFile, remains_of

JOURNAL = "journal.sqlite"


class EmbeddedJournal:
    def __init__(self, folder: Path, timeout: float | None = None) -> None:
        self._folder = folder
        self._timeout = LOCK_SECONDS if timeout is None else min(timeout, 86_400)
        self._path = folder / JOURNAL
        self._file: RecordFile | None = None

    def create(self, pages: Iterable[Page]) -> None:
        taken = LedgerExistsError(f"{self._folder} holds a ledger already; name another folder")
        if self._path.exists():
            raise taken
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix="new-", dir=self._folder) as scratch:
                draft = Path(scratch) / self._path.name
                with closing(RecordFile(draft, create=True)) as file:
                    for page in pages:
                        file.append(page)
                # A link, unlike a rename, never replaces a journal that appeared meanwhile.
                os.link(draft, self._path)
            directory = os.open(self._folder, os.O_RDONLY)
            os.fsync(directory)
            os.close(directory)
        except OSError as error:
            if self._path.exists():
                raise taken from None
            raise UnavailableError(f"{self._folder}: {error.strerror}") from None

    def local(self) -> RecordFile:
        if self._file is None:
            self._require_ledger()
            self._file = RecordFile(self._path, timeout=self._timeout)
        return self._file

    def folder(self) -> Path:
        return self._folder

    def stored(self) -> tuple[Head, Iterator[bytes]]:
        file = self.local()
        head = file.head()
        return head, file.stored(0, head.seq)

    def intact(self) -> RecordFile:
        return self.local()

    def remains(self) -> Iterator[bytes]:
        self._require_ledger()
        return remains_of(self._path)

    def seals(self, head: Head) -> bool:
        try:
            return self.local().head().digest == head.digest
        except DamagedError:
            return False

    def _require_ledger(self) -> None:
        if not self._path.is_file():
            raise InputError(f"there is no ledger in {self._folder}; run `novate init` first")

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None
