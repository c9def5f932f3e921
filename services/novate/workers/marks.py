"""How far each partition's rows are published: the workers' group offset, and a note on it."""

import asyncio
from collections.abc import Sequence

import msgspec
from aiokafka import OffsetAndMetadata, TopicPartition, errors

from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_projections.catalogue import PUBLISHED, projections


class Mark(msgspec.Struct, frozen=True):
    """The next offset, the last event folded, how many were, and into which views' versions."""

    offset: int = 0
    seq: int = 0
    events: int = 0
    views: dict[str, int] = {}

    def covers(self, view: str) -> bool:
        return self.views.get(view) == projections()[view].version

    def as_offset(self) -> OffsetAndMetadata:
        return OffsetAndMetadata(self.offset, msgspec.json.encode(self).decode())


def versions() -> dict[str, int]:
    return {view: projections()[view].version for view in PUBLISHED}


async def read_marks(address: Address, partitions: Sequence[TopicPartition]) -> list[Mark]:
    found = await committed(address, "workers", partitions)
    return [_mark(found[partition]) for partition in partitions]


async def committed(
    address: Address, group: str, partitions: Sequence[TopicPartition]
) -> dict[TopicPartition, OffsetAndMetadata]:
    """A group's offsets, with -1 where it has none."""
    async with asyncio.timeout(clients.PATIENCE_SECONDS):
        while True:
            async with clients.admin(address) as admin:
                try:
                    found = await admin.list_consumer_group_offsets(
                        address.named(group), partitions=partitions
                    )
                    # A coordinator that is still loading answers with nothing.
                    if len(found) == len(partitions):
                        return dict(found)
                except errors.KafkaError as error:
                    if not error.retriable:
                        raise
            await asyncio.sleep(0.1)


def _mark(found: OffsetAndMetadata) -> Mark:
    """An offset that was reset by hand has no note, and so has everything published again."""
    try:
        return msgspec.json.decode(found.metadata or "", type=Mark)
    except msgspec.DecodeError:
        return Mark()
