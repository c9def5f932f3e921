"""Taking each event of the `events` topic once, by its number within its stream."""

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

import msgspec
from aiokafka.partitioner import DefaultPartitioner

from novate_events.errors import LostHistoryError
from novate_events.record import Record


class Message(Protocol):
    """What aiokafka's messages and Faust's have in common."""

    topic: str
    partition: int
    offset: int
    value: bytes | None
    headers: list[tuple[str, bytes]]


@lru_cache(maxsize=4096)
def partition_of(stream: str, partitions: int) -> int:
    """The partition that Kafka's own clients choose for this key."""
    every = list(range(partitions))
    return int(DefaultPartitioner()(stream.encode(), every, every))


def next_record(
    message: Message, numbers: dict[str, int], decode: Callable[[bytes], Record]
) -> Record | None:
    """The record if it is its stream's next, which `numbers` then notes. None for a repeat."""
    try:
        record = decode(message.value or b"")
    except (msgspec.DecodeError, UnicodeError, TypeError, RecursionError) as error:
        cause = f"is no event ({error}); it is damaged, or a later Novate wrote it"
        raise LostHistoryError(f"{_place(message)} {cause}") from None
    expected = numbers.get(record.stream, 0) + 1
    if record.stream_seq > expected:
        raise LostHistoryError(
            f"{_place(message)} is number {record.stream_seq} of stream {record.stream}, "
            f"but number {expected} is missing"
        )
    if record.stream_seq < expected:
        return None
    numbers[record.stream] = expected
    return record


def _place(message: Message) -> str:
    return f"{message.topic}, partition {message.partition}, offset {message.offset}"
