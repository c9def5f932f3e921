"""Reading records against the hash chain."""

from collections.abc import Iterable, Iterator
from hashlib import sha256
from typing import NamedTuple

import msgspec

from novate.errors import DamagedError
from novate_events.record import FORMAT, NO_DIGEST, Record, decode_known, digest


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


def decode(stored: bytes, seq: int) -> Record:
    """Decode the record that should be number `seq`."""
    try:
        record = decode_known(stored)
    except (msgspec.DecodeError, UnicodeError, TypeError, RecursionError) as error:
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
        record = decode(data, seq)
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
