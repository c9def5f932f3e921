"""No event is committed before it has been read back: a rule's types are not checked earlier."""

from collections.abc import Iterator, Sequence

from msgspec import DecodeError, json

from novate.clearing.kernel.rejection import BrokenInvariantError
from novate_events.base import type_name
from novate_events.limits import may_exceed_limits, require_within_limits
from novate_events.record import MAX_RECORD_BYTES, Record, decode_known, encode

_AT_ONCE = 100_000
"""Bytes. A record takes several times as much memory once it is decoded."""
_FAULTS = (ValueError, TypeError, ArithmeticError, RecursionError, DecodeError)
_encode_into = json.Encoder().encode_into


def written(record: Record, buffer: bytearray, *, reads_back: bool) -> bytes:
    """A record's bytes. Raises `BrokenInvariantError`, with the name of the event."""
    try:
        # Quicker than `encode`, whose bytes also keep a quarter as much memory again.
        _encode_into(record, buffer)
        stored = bytes(buffer)
        if reads_back:
            read_back([stored])
    except _FAULTS as error:
        name = type_name(type(record.event))
        raise BrokenInvariantError(f"its event {name} could not be read back: {error}") from None
    return stored


def read_back(stored: Sequence[bytes]) -> list[Record]:
    """Many records at once are quicker than each alone."""
    if (size := max(map(len, stored))) > MAX_RECORD_BYTES:
        raise BrokenInvariantError(f"an event of {size} bytes is too large")
    records = list(map(decode_known, stored))
    if may_exceed_limits(encode([record.event for record in records])):
        for record, data in zip(records, stored, strict=True):
            require_within_limits(record.event, data)
    return records


def is_readable(stored: Sequence[bytes]) -> bool:
    try:
        for some in _portions(stored):
            read_back(some)
    except (*_FAULTS, BrokenInvariantError):
        return False
    return True


def _portions(stored: Sequence[bytes]) -> Iterator[Sequence[bytes]]:
    start = size = 0
    for end, each in enumerate(stored, 1):
        size += len(each)
        if size >= _AT_ONCE or end == len(stored):
            yield stored[start:end]
            start, size = end, 0
