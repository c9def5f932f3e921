"""Choosing the one sequencer that writes. Fencing keeps the ledger safe; this keeps it calm.

The candidates form a consumer group on the one partition of `commands`. Whoever holds it keeps
it when others join, so that a standby never fences a live writer.
"""

import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment as Assignment,
)
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberMetadata as Claim,
)

from novate_events.kafka import clients
from novate_events.kafka.address import Address

SESSION_SECONDS = 6
"""How long a silent member keeps its place: the least that a broker allows by default."""


class Candidate(ConsumerRebalanceListener):  # type: ignore[misc]
    """Both the group's assignor and its listener."""

    name = "novate-sequencer"
    consumer: AIOKafkaConsumer

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._elected_ns = 0
        self.has_joined = False

    @property
    def is_elected(self) -> bool:
        return bool(self._elected_ns)

    async def require_member(self) -> None:
        """Raise the error, if any, that ended this candidate's membership."""
        await self.consumer.getmany()

    def metadata(self, topics: Iterable[str]) -> Claim:
        return Claim(0, list(topics), self._elected_ns.to_bytes(8))

    def assign(self, cluster: object, members: Mapping[str, Claim]) -> dict[str, Assignment]:
        # A writer that wakes from a pause still claims its place. The later claim is the true one.
        chosen = max(members, key=lambda member: (members[member].user_data, member))
        return {
            member: Assignment(0, [(self._topic, [0])] if member == chosen else [], b"")
            for member in members
        }

    def on_assignment(self, assignment: Assignment) -> None:
        self._elected_ns = (self._elected_ns or time.time_ns()) if assignment.partitions() else 0
        self.has_joined = True

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        # Commands are read by another consumer, which a rebalance does not disturb.
        self.consumer.pause(*assigned)

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """The next assignment decides."""


@asynccontextmanager
async def candidacy(address: Address) -> AsyncIterator[Candidate]:
    candidate = Candidate(address.named("commands"))
    async with clients.consumer(
        address,
        group_id=address.named("sequencer"),
        partition_assignment_strategy=[candidate],
        auto_offset_reset="latest",
        session_timeout_ms=SESSION_SECONDS * 1000,
        heartbeat_interval_ms=500,
        request_timeout_ms=2 * SESSION_SECONDS * 1000,
        max_poll_interval_ms=2**31 - 1,
    ) as candidate.consumer:
        candidate.consumer.subscribe([address.named("commands")], listener=candidate)
        yield candidate
