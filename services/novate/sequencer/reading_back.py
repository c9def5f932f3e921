"""No event is committed before it has been read back: a rule's types are not checked earlier."""

from collections.abc import Sequence

from msgspec import DecodeError

from novate.clearing.kernel.rejection import BrokenInvariantError
from novate_events.base import type_name
from novate_events.limits import may_exceed_limits, require_within_limits
from novate_events.record import MAX_RECORD_BYTES, Record, decode_known, encode

_AT_ONCE = 200
_FAULTS = (ValueError, TypeError, ArithmeticError, RecursionError, DecodeError)


def written(record: Record, *, reads_back: bool) -> bytes:
    """A record's bytes. Raises `BrokenInvariantError`, with the name of the event."""
    try:
        stored = encode(record)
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
        for start in range(0, len(stored), _AT_ONCE):
            read_back(stored[start : start + _AT_ONCE])
    except (*_FAULTS, BrokenInvariantError):
        return False
    return True
