"""Taking each event once, by its number within its stream. This module needs no aiokafka."""

from collections.abc import Callable
from typing import Protocol

import msgspec

from novate_events.errors import LostHistoryError
from novate_events.record import Record


class Message(Protocol):
    """What aiokafka's messages and Faust's have in common."""

    topic: str
    partition: int
    offset: int
    value: bytes | None
    headers: list[tuple[str, bytes]]


def place_of(message: Message) -> str:
    return f"{message.topic}, partition {message.partition}, offset {message.offset}"


def decoded(stored: bytes | None, decode: Callable[[bytes], Record], source: str) -> Record:
    try:
        return decode(stored or b"")
    except (msgspec.DecodeError, UnicodeError, TypeError, RecursionError) as error:
        cause = f"is no event ({error}); it is damaged, or a later Novate wrote it"
        raise LostHistoryError(f"{source} {cause}") from None


def is_next(record: Record, numbers: dict[str, int], source: str) -> bool:
    """Whether a record is its stream's next, which `numbers` then notes. A gap is an error."""
    expected = numbers.get(record.stream, 0) + 1
    if record.stream_seq > expected:
        raise LostHistoryError(
            f"{source} has number {record.stream_seq} of stream {record.stream}, "
            f"but number {expected} is missing"
        )
    if record.stream_seq == expected:
        numbers[record.stream] = expected
    return record.stream_seq == expected
