"""Writing many messages in one transaction."""

import asyncio
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from itertools import zip_longest
from time import time

from aiokafka import AIOKafkaProducer, OffsetAndMetadata, TopicPartition
from aiokafka.producer.message_accumulator import BatchBuilder

from novate_events.kafka import clients
from novate_events.kafka.address import Address

Headers = list[tuple[str, bytes]]
Message = tuple[bytes | None, bytes | None, Headers]
"""A key, a value and headers."""

Messages = dict[TopicPartition, list[Message]]

Offsets = Mapping[TopicPartition, int | OffsetAndMetadata]

TRANSACTION_SECONDS = 20
"""After this a broker aborts a transaction, so a dead writer holds up readers no longer."""

LONGEST_SECONDS = 900
"""The longest transaction that a broker with default settings allows."""

_USUAL_BYTES, _BYTES_A_SECOND = 16_000_000, 250_000

END = "end"
"""The header on the last event that a commit adds to a partition: no command is cut there."""


async def send(producer: AIOKafkaProducer, messages: Messages) -> dict[TopicPartition, int]:
    """Once the brokers hold all of these, return the offset that follows them in each partition."""
    ends, pending = {}, []
    # Every partition's first batch goes before any second, so one request adds them all. Each is
    # packed only when its turn comes, which leaves the loop free for heartbeats.
    for turn in zip_longest(*(_packed(producer, some) for some in messages.values())):
        for to, batch in zip(messages, turn, strict=True):
            if batch:
                pending.append(await producer.send_batch(batch, to.topic, partition=to.partition))
                ends[to] = len(pending) - 1, batch.record_count()
    written = await asyncio.gather(*pending)
    return {partition: written[last].offset + count for partition, (last, count) in ends.items()}


def seconds_for(size: int) -> int:
    """How long a transaction may take whose records have so many bytes."""
    if size <= _USUAL_BYTES:
        return TRANSACTION_SECONDS
    return min(LONGEST_SECONDS, TRANSACTION_SECONDS + size // _BYTES_A_SECOND)


async def commit(
    producer: AIOKafkaProducer,
    messages: Messages,
    group: str,
    offsets: Offsets | Callable[[dict[TopicPartition, int]], Offsets],
    seconds: int = TRANSACTION_SECONDS,
) -> dict[TopicPartition, int]:
    """Write messages and a group's offsets, all or none. After an error, open a new producer.

    `offsets` may be a function of where the messages end.
    """
    async with asyncio.timeout(seconds):
        await producer.begin_transaction()
        # Wait for each batch: aiokafka would commit a transaction of which one has failed.
        if callable(offsets):
            ends = await send(producer, messages)
            await producer.send_offsets_to_transaction(offsets(ends), group)
        else:
            moving = [producer.send_offsets_to_transaction(offsets, group)] if offsets else []
            ends = (await asyncio.gather(send(producer, messages), *moving))[0]
        await producer.commit_transaction()
    return ends


def fencing_producer(
    address: Address, part: str, seconds: int = TRANSACTION_SECONDS
) -> AbstractAsyncContextManager[AIOKafkaProducer]:
    """Opening it ends the transaction of the last producer for this part, and fences that one."""
    name = address.named(part)
    return clients.producer(address, transactional_id=name, transaction_timeout_ms=seconds * 1000)


def _packed(producer: AIOKafkaProducer, messages: Sequence[Message]) -> Iterator[BatchBuilder]:
    batch, now = None, int(time() * 1000)
    for key, value, headers in messages:
        while not (batch and batch.append(timestamp=now, key=key, value=value, headers=headers)):
            if batch:
                yield batch
            batch = producer.create_batch()
    if batch:
        yield batch
