"""A whole journal as one file, and a new ledger from such a file.

The file is JSON lines: a heading that names the journal's head, and then each record's own bytes.
"""

import gzip
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from itertools import islice, tee
from pathlib import Path
from typing import IO, Annotated, Literal, cast

import msgspec

from novate.audit.checkpoint import Anchor, anchored, rooted
from novate.audit.invariants import audited
from novate.errors import DamagedError, InputError, UnavailableError
from novate.journal.chain import Head, Page, checked
from novate.journal.protocol import Journal
from novate.views.keeper import Progress
from novate.views.moments import require_in_range
from novate_events.record import MAX_RECORD_BYTES, Record, digest

_PAGE = 1000


class _Heading(msgspec.Struct):
    novate_export: Literal[1]
    seq: Annotated[int, msgspec.Meta(ge=1)]
    digest: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{64}$")]


def require_new(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists already; name another file")


def export(journal: Journal, path: Path, progress: Progress, upto: int | None = None) -> Head:
    """The file appears only once it has been read back from disk and found whole.

    `upto` is the end of a command. What comes after it may be damaged.
    """
    require_new(path)
    if upto is None:
        head, stored = journal.stored()
    else:
        file = journal.intact()
        head, stored = file.head_at(upto), file.stored(0, upto)
    try:
        with tempfile.TemporaryDirectory(prefix="export-", dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            _write(draft, head, stored, progress)
            with _reading(draft) as (_, lines):
                for record in audited(checked(lines, 0, head)):
                    if not record.seq % _PAGE:
                        progress(head.seq + record.seq, 2 * head.seq)
            draft.rename(path)
    except OSError as error:
        raise UnavailableError(f"{path}: {error.strerror}") from None
    return head


def _write(path: Path, head: Head, stored: Iterable[bytes], progress: Progress) -> None:
    with path.open("wb") as file:
        is_packed = path.suffix == ".gz"
        with gzip.open(file, "wb", compresslevel=3) if is_packed else nullcontext(file) as target:
            target.write(msgspec.json.encode(_Heading(1, head.seq, head.digest)) + b"\n")
            for seq, data in enumerate(stored, 1):
                target.write(data + b"\n")
                if not seq % _PAGE:
                    progress(seq, 2 * head.seq)
        file.flush()
        os.fsync(file.fileno())


def restore(
    journal: Journal,
    path: Path,
    anchor: Anchor | None,
    progress: Progress,
    upto: int | None = None,
) -> Head:
    """Check every record on its way in, and then read the new journal back."""
    with _reading(path) as (head, lines):
        head = head if upto is None else _head_at(path, upto)
        to_check, to_keep = tee(lines if upto is None else islice(lines, head.seq))
        records = audited(anchored(checked(rooted(to_check, anchor), 0, head), head, anchor))
        journal.create(_reported(paged((r, next(to_keep)) for r in records), head, progress))
    for record in checked(journal.stored()[1], 0, head):
        if not record.seq % _PAGE:
            progress(head.seq + record.seq, 2 * head.seq)
    return head


def _head_at(path: Path, seq: int) -> Head:
    """The end of a file's last whole command by an event. The rest of it may be damaged."""
    found = None
    with _reading(path) as (head, lines):
        require_in_range(seq, head.seq)
        to_check, to_hash = tee(lines)
        for record, data in zip(islice(checked(to_check, 0, head), seq), to_hash, strict=False):
            if record.last:
                found = Head(record.seq, digest(data))
    if found is None:
        raise InputError(f"the ledger had not begun as of event {seq}; give a later one")
    return found


def _reported(pages: Iterable[Page], head: Head, progress: Progress) -> Iterator[Page]:
    for page in pages:
        yield page
        progress(page.records[-1].seq, 2 * head.seq)


def paged(records: Iterable[tuple[Record, bytes]]) -> Iterator[Page]:
    """Records and their bytes, in pages of whole commands."""
    page = Page([], [])
    for record, stored in records:
        page.records.append(record)
        page.stored.append(stored)
        if record.last and len(page.records) >= _PAGE:
            yield page
            page = Page([], [])
    if page.records:
        yield page


@contextmanager
def _reading(path: Path) -> Iterator[tuple[Head, Iterator[bytes]]]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with file:
        is_packed = file.peek(2).startswith(b"\x1f\x8b")
        with closing(cast(IO[bytes], gzip.open(file)) if is_packed else file) as source:
            lines = _lines(source, path)
            try:
                heading = msgspec.json.decode(next(lines, b""), type=_Heading)
            except (msgspec.DecodeError, UnicodeError, RecursionError):
                raise InputError(f"{path} is not a file that `novate export` wrote") from None
            yield Head(heading.seq, heading.digest), lines


def _lines(source: IO[bytes], path: Path) -> Iterator[bytes]:
    seq = 0
    try:
        while line := source.readline(MAX_RECORD_BYTES + 2):
            yield line.rstrip(b"\r\n")
            seq += 1
    except (OSError, EOFError, zlib.error) as error:
        raise DamagedError(max(1, seq), f"{path} cannot be read from here on: {error}") from None
