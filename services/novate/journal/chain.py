"""Reading records against the hash chain."""

import re
from collections.abc import Iterable, Iterator
from hashlib import sha256
from typing import NamedTuple

import msgspec

from novate.errors import DamagedError, NovateError
from novate_events.record import FORMAT, MAX_RECORD_BYTES, NO_DIGEST, Record, decode_known, digest


class Head(NamedTuple):
    """A record's number and hash. Through the chain it vouches for all before it."""

    seq: int
    digest: str


class Page(NamedTuple):
    """Whole commands, as records and as the bytes that are stored."""

    records: list[Record]
    stored: list[bytes]

    @property
    def head(self) -> Head:
        return Head(self.records[-1].seq, digest(self.stored[-1]))


START = Head(0, NO_DIGEST)
UNREADABLE = (msgspec.DecodeError, UnicodeError, TypeError, ArithmeticError, RecursionError)
_PREV = re.compile(rb'"prev": ?"([0-9a-f]{64})"')


class UnsoundPageError(NovateError):
    """A writer's defect, caught before the commit. The journal is as it was."""

    def __init__(self, seq: int, cause: str) -> None:
        super().__init__(f"event {seq} was not committed, since {cause}")


def require_sound(page: Page) -> None:
    """Every journal asks this before a commit: whole commands, with no gap or broken link."""
    first, last = page.records[0], page.records[-1]
    seq, prev = first.seq - 1, first.prev
    for record, stored in zip(page.records, page.stored, strict=True):
        if record.seq != seq + 1 or record.prev != prev:
            require_follows(record, Head(seq, prev))
        if len(stored) > MAX_RECORD_BYTES:
            raise UnsoundPageError(record.seq, f"it has {len(stored)} bytes")
        seq, prev = record.seq, sha256(stored).hexdigest()
    if not last.last:
        raise UnsoundPageError(last.seq, "its command is cut short")


def require_follows(record: Record, head: Head) -> None:
    if record.seq != head.seq + 1:
        raise UnsoundPageError(record.seq, f"it would follow event {head.seq}")
    if record.prev != head.digest:
        raise UnsoundPageError(record.seq, "it does not name the hash of the event before")


def vouched_by(stored: bytes) -> str | None:
    """The hash that a record names as `prev`. It can be found in one that does not decode."""
    found = _PREV.search(stored, 0, 200)
    return found[1].decode() if found else None


def decode(stored: bytes, seq: int) -> Record:
    """Decode the record that should be number `seq`."""
    try:
        record = decode_known(stored)
    except UNREADABLE as error:
        cause = f"it cannot be read ({error}); it is damaged, or a later Novate wrote it"
        raise DamagedError(seq, cause) from None
    if record.seq != seq:
        raise DamagedError(seq, f"it is missing or altered: event {record.seq} is in its place")
    if record.v != FORMAT:
        raise DamagedError(seq, f"it has format {record.v}, and this Novate reads {FORMAT}")
    return record


def checked(stored: Iterable[bytes], after: int, end: Head) -> Iterator[Record]:
    """Decode the records that follow number `after`, up to `end`.

    Each is held back until the next one, or `end`, has vouched for it, so that nothing is ever
    computed from a damaged record.
    """
    source, seq = iter(stored), after
    held, held_digest = None, NO_DIGEST
    for data in source:
        seq += 1
        try:
            record = decode(data, seq)
        except DamagedError:
            if held and vouched_by(data) == held_digest:
                yield held
            raise
        if record.prev != held_digest and (held or not after):
            raise DamagedError(_culprit(seq, data, next(source, None), end), "it has been altered")
        if held:
            yield held
        held, held_digest = record, sha256(data).hexdigest()
    if seq < end.seq:
        raise DamagedError(seq + 1, f"it is missing: the journal should reach {end.seq}")
    if held:
        if seq > end.seq or held_digest != end.digest:
            raise DamagedError(min(seq, end.seq + 1), "it has been altered")
        yield held


def _culprit(seq: int, data: bytes, following: bytes | None, end: Head) -> int:
    """Of the two records at a broken link, the later is innocent if its own link holds."""
    try:
        seal = decode(following, seq + 1).prev if following else end.digest
    except DamagedError:
        seal = digest(data)
    return max(1, seq - 1) if seal == digest(data) else seq
