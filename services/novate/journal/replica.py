"""This machine's indexed copy of a Kafka journal. The processes of one machine share it."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from novate.errors import DamagedError, UnavailableError
from novate.journal.chain import START, Head, Page
from novate.journal.sqlite import RecordFile
from novate_events.record import Record, encode


def cache_folder() -> Path:
    if chosen := os.environ.get("NOVATE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "novate"


class Replica(RecordFile):
    def __init__(self, folder: Path, timeout: float) -> None:
        self._bookmark = folder / "bookmark"
        path = folder / "replica.sqlite"
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
            if not path.exists():
                # Opening an existing file must not wait for whoever is writing to it.
                draft = folder / f"new-{os.urandom(8).hex()}"
                RecordFile(draft, create=True, durable=False).close()
                with suppress(FileExistsError):
                    os.link(draft, path)
                draft.unlink()
        except OSError as error:
            raise UnavailableError(f"{folder}: {error.strerror}; set NOVATE_CACHE") from None
        super().__init__(path, durable=False, timeout=timeout)

    def extend(self, page: Page) -> None:
        """Add the part of a committed page that no other process has added yet."""
        while (head := self.head()).seq < page.records[-1].seq:
            skip = max(0, head.seq + 1 - page.records[0].seq)
            try:
                self.append(Page(page.records[skip:], page.stored[skip:]))
            except UnavailableError:
                if self.head() == head:
                    if head != (page.records[skip].seq - 1, page.records[skip].prev):
                        raise self._at_fault(head.seq, "it differs from the journal") from None
                    raise
        if not self.holds(page.head):
            raise self._at_fault(page.head.seq, "it differs from the journal")

    def stored_at(self, numbers: Iterable[int]) -> dict[int, bytes]:
        """The bytes of those of these events that are here, unchecked."""
        sql = "select r.seq, cast(r.record as blob) from json_each(cast(? as text)) j"
        with self._translated():
            wanted = encode(list(numbers))
            return dict(
                self._sql.execute(f"{sql} cross join records r on r.seq = j.value", [wanted])
            )

    def bookmark(self) -> tuple[Head, int]:
        """A record that is here, and an offset in the topic between it and the next."""
        with suppress(OSError, ValueError):
            seq, digest, offset = self._bookmark.read_text().split()
            if self.holds(head := Head(int(seq), digest)):
                return head, int(offset)
        return START, 0

    def set_bookmark(self, head: Head, offset: int) -> None:
        """Without it the topic is read from its start, so failing to write it stops nothing."""
        draft = self._bookmark.with_suffix(f".{os.urandom(8).hex()}")
        with suppress(OSError):
            try:
                draft.write_text(f"{head.seq} {head.digest} {offset}")
                draft.replace(self._bookmark)
            finally:
                draft.unlink(missing_ok=True)

    def records(self, after: int = 0, upto: int | None = None) -> Iterator[Record]:
        try:
            yield from super().records(after, upto)
        except DamagedError as error:
            raise self._at_fault(error.seq, "it is damaged") from error

    def _at_fault(self, seq: int, cause: str) -> DamagedError:
        return DamagedError(seq, f"{cause} in this machine's replica; delete {self.path.parent}")
