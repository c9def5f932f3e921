"""No event is committed before it has been read back: a rule's types are not checked earlier."""

from collections.abc import Sequence

from msgspec import DecodeError

from novate.clearing.kernel.rejection import BrokenInvariantError
from novate_events.base import type_name
from novate_events.limits import may_exceed_limits, require_within_limits
from novate_events.record import MAX_RECORD_BYTES, Record, decode_known, encode


def readable(record: Record) -> bytes:
    """A record's bytes, once they have been read back."""
    try:
        stored = encode(record)
        _read_one(stored)
    except (ValueError, TypeError, ArithmeticError, RecursionError, DecodeError) as error:
        name = type_name(type(record.event))
        raise BrokenInvariantError(f"its event {name} could not be read back: {error}") from None
    return stored


def read_back(stored: Sequence[bytes]) -> list[Record]:
    """The same check of a whole page, which is quicker."""
    records = list(map(decode_known, stored))
    events = encode([record.event for record in records])
    if max(map(len, stored)) > MAX_RECORD_BYTES or may_exceed_limits(events):
        return list(map(_read_one, stored))
    return records


def _read_one(stored: bytes) -> Record:
    if len(stored) > MAX_RECORD_BYTES:
        raise BrokenInvariantError(f"an event of {len(stored)} bytes is too large")
    record = decode_known(stored)
    require_within_limits(record.event, stored)
    return record
