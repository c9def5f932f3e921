"""Reading a consumer group's offsets without joining it."""

import asyncio
from collections.abc import Sequence

from aiokafka import OffsetAndMetadata, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient

from novate_events.kafka import clients


async def committed(
    admin: AIOKafkaAdminClient, group: str, partitions: Sequence[TopicPartition]
) -> dict[TopicPartition, OffsetAndMetadata]:
    """A group's offsets, with -1 where it has none."""
    async with asyncio.timeout(clients.PATIENCE_SECONDS):
        while True:
            try:
                found = await admin.list_consumer_group_offsets(group, partitions=partitions)
                # A coordinator that is still loading answers with nothing.
                if len(found) == len(partitions):
                    return dict(found)
            except errors.KafkaError as error:
                if not error.retriable:
                    raise
            await asyncio.sleep(0.1)
