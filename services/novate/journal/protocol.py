"""What the rest of Novate needs of a journal."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Protocol

from novate.journal.chain import Head, Page
from novate.journal.sqlite import RecordFile


class Journal(Protocol):
    """A ledger's records. Only a sequencer appends to them."""

    def create(self, pages: Iterable[Page]) -> None:
        """Make a new journal of these records, whole or not at all. Refuse if there is one."""

    def local(self) -> RecordFile:
        """An indexed file with every command answered so far: the journal, or a replica of it."""

    def folder(self) -> Path:
        """Where this machine keeps what it derives from the journal."""

    def stored(self) -> tuple[Head, Iterator[bytes]]:
        """The head and every record up to it, from the journal itself and never from a copy."""

    def intact(self) -> RecordFile:
        """Like `local`, but of a damaged journal it gives at least what comes before the damage."""

    def remains(self) -> Iterator[bytes]:
        """All that can be read of the journal itself, in its order and unchecked."""

    def seals(self, head: Head) -> bool:
        """Whether a last record is as it was written, although no later one vouches for it."""

    def close(self) -> None: ...
