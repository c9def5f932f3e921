"""Reading a stretch of a partition in bulk."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from functools import lru_cache

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors
from aiokafka.partitioner import DefaultPartitioner

from novate_events.errors import LostHistoryError, UnavailableError
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.transactions import NOTING

_CHUNK = 4000
_POLL_MS = 5


class BulkReader:
    """Reads committed messages, from one partition at a time."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self.consumer = consumer

    async def read(
        self, partition: TopicPartition, start: int, end: int, chunk: int = _CHUNK
    ) -> AsyncGenerator[list[ConsumerRecord], None]:
        """The messages from offset `start` to before `end`, once no transaction is open there."""
        consumer = self.consumer
        if start >= end:
            return
        if consumer.assignment() != {partition}:
            consumer.assign([partition])
        consumer.seek(partition, start)
        consumer.resume(partition)
        position, moved = start, time.monotonic()
        while position < end:
            try:
                # Markers move the position without ending a wait, so each wait is short.
                found = await consumer.getmany(timeout_ms=_POLL_MS, max_records=chunk)
            except (errors.OffsetOutOfRangeError, errors.CorruptRecordException):
                raise LostHistoryError(
                    f"{partition.topic}, partition {partition.partition}, has lost or damaged "
                    f"messages at or after offset {position}"
                ) from None
            reached, messages = await consumer.position(partition), found.get(partition, [])
            if reached >= end:
                consumer.pause(partition)
                messages = [message for message in messages if message.offset < end]
            if messages:
                yield messages
            if reached > position:
                position, moved = reached, time.monotonic()
            elif time.monotonic() - moved > clients.PATIENCE_SECONDS:
                raise UnavailableError(
                    f"{partition.topic} has been unreadable for {clients.PATIENCE_SECONDS} s: "
                    "its broker is down, or a transaction such as a restore is still open"
                )

    async def first(self, partition: TopicPartition, start: int, end: int) -> ConsumerRecord | None:
        async with aclosing(self.read(partition, start, end, 1)) as chunks:
            async for messages in chunks:
                self.consumer.pause(partition)
                return messages[0]
        return None

    async def latest_by_key(self, partition: TopicPartition, end: int) -> dict[bytes, bytes]:
        """What a compacted partition comes to."""
        start = (await self.consumer.beginning_offsets([partition]))[partition]
        latest = {}
        async for messages in self.read(partition, start, end):
            latest.update({message.key: message.value for message in messages})
        return {key: value for key, value in latest.items() if value is not None}


@asynccontextmanager
async def bulk_reader(address: Address) -> AsyncIterator[BulkReader]:
    async with clients.consumer(address, fetch_max_wait_ms=20, **NOTING) as consumer:
        yield BulkReader(consumer)


async def end_of(consumer: AIOKafkaConsumer, partition: TopicPartition) -> int:
    """Where a partition ends. To a consumer of committed messages, before any open transaction."""
    return (await ends_of(consumer, [partition]))[partition]


async def ends_of(
    consumer: AIOKafkaConsumer, partitions: list[TopicPartition]
) -> dict[TopicPartition, int]:
    # A new leader refuses for a moment, in words that aiokafka does not know to retry.
    for _ in range(20):
        try:
            return dict(await consumer.end_offsets(partitions))
        except errors.UnknownError:
            await asyncio.sleep(0.2)
    return dict(await consumer.end_offsets(partitions))


def header(message: ConsumerRecord, name: str) -> bytes | None:
    return next((value for key, value in message.headers if key == name), None)


@lru_cache(maxsize=4096)
def partition_of(stream: str, partitions: int) -> int:
    """The partition that Kafka's own clients choose for this key."""
    every = list(range(partitions))
    return int(DefaultPartitioner()(stream.encode(), every, every))
