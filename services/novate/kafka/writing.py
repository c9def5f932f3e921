"""Writing many messages in one transaction."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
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

END = "end"
"""The header on the last event that a commit adds to a partition: no command is cut there."""


async def send(producer: AIOKafkaProducer, messages: Messages) -> dict[TopicPartition, int]:
    """Once the brokers hold all of these, return the offset that follows them in each partition."""
    packed = [[(p, batch) for batch in _packed(producer, some)] for p, some in messages.items()]
    # Every partition's first batch goes before any second, so one request adds them all.
    batches = [each for turn in zip_longest(*packed) for each in turn if each]
    pending = [await producer.send_batch(b, p.topic, partition=p.partition) for p, b in batches]
    written = zip(batches, await asyncio.gather(*pending), strict=True)
    return {partition: at.offset + batch.record_count() for (partition, batch), at in written}


async def commit(
    producer: AIOKafkaProducer,
    messages: Messages,
    group: str,
    offsets: Offsets | Callable[[dict[TopicPartition, int]], Offsets],
) -> dict[TopicPartition, int]:
    """Write messages and a group's offsets, all or none. After an error, open a new producer.

    `offsets` may be a function of where the messages end.
    """
    async with asyncio.timeout(TRANSACTION_SECONDS):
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


def _packed(producer: AIOKafkaProducer, messages: Sequence[Message]) -> list[BatchBuilder]:
    batches, batch, now = [], None, int(time() * 1000)
    for key, value, headers in messages:
        while not (batch and batch.append(timestamp=now, key=key, value=value, headers=headers)):
            batches.append(batch := producer.create_batch())
    return batches
