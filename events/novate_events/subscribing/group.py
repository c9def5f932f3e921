"""Sharing the partitions of `events` in a consumer group, which keeps the subscribers' place.

An event counts as done when the next is asked for, or when the subscription is left without an
error. So each is delivered at least once, and more than once only after a failure.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Self

import msgspec
from aiokafka import (
    ConsumerRebalanceListener,
    ConsumerRecord,
    OffsetAndMetadata,
    TopicPartition,
    errors,
)

from novate_events.base import Event
from novate_events.errors import LostHistoryError
from novate_events.kafka import clients
from novate_events.kafka.offsets import committed
from novate_events.record import Record
from novate_events.subscribing.positions import Position, Wanted
from novate_events.subscribing.topic import TopicSubscriber

_SESSION_SECONDS = 10
_HANDOVER_SECONDS = 5
"""How long a rebalance waits for the event in hand. After that another subscriber may get it."""

_COMMIT_SECONDS = 1
_MAX_NOTE_BYTES = 4000
"""A broker with default settings keeps 4,096 bytes with an offset."""


class _Done(msgspec.Struct):
    """How far a partition has been dealt with, and the number reached in each of its streams."""

    offset: int
    numbers: dict[str, int]
    is_resumed: bool

    def as_offset(self) -> OffsetAndMetadata:
        note = msgspec.json.encode(self.numbers).decode()
        return OffsetAndMetadata(self.offset, note if len(note) <= _MAX_NOTE_BYTES else "")


class GroupSubscriber(TopicSubscriber, ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, location: str, wanted: Wanted) -> None:
        super().__init__(location, wanted)
        self._group = f"{self._address.named('subscribers')}.{wanted.group}"
        self._done: dict[int, _Done] = {}
        self._taken: tuple[ConsumerRecord, Record] | None = None
        self._resting = asyncio.Event()
        self._resting.set()
        # Each rebalance moves the turn on twice. What was fetched in an earlier turn is dropped.
        self._turn, self._placed_turn, self._is_assigned = 0, -1, False
        self._saved: dict[TopicPartition, OffsetAndMetadata] = {}
        self._saved_at = time.monotonic()

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[Self]:
        async with super().opened():
            try:
                yield self
            except BaseException:
                with suppress(errors.KafkaError):
                    await self._save()
                raise
            self._finish()
            with clients.translated(self._address):
                await self._save()

    async def _start(self, stack: AsyncExitStack) -> None:
        member = clients.consumer(
            self._address,
            group_id=self._group,
            auto_offset_reset="earliest",
            session_timeout_ms=_SESSION_SECONDS * 1000,
            heartbeat_interval_ms=500,
            request_timeout_ms=2 * _SESSION_SECONDS * 1000,
            max_poll_interval_ms=2**31 - 1,
        )
        self._consumer = await stack.enter_async_context(member)
        self._consumer.subscribe([self._topic], listener=self)

    async def __anext__(self) -> tuple[Record, Event]:
        self._finish()
        if time.monotonic() - self._saved_at > _COMMIT_SECONDS:
            with clients.translated(self._address):
                await self._save()
        found = await super().__anext__()
        self._resting.clear()
        return found

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self._turn, self._is_assigned = self._turn + 1, False
        self._waiting.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._resting.wait(), _HANDOVER_SECONDS)
        with suppress(errors.KafkaError):
            await self._save()
        self._done, self._taken = {}, None

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        # aiokafka swallows a listener's errors, so the places are looked up at the next fetch.
        self._turn, self._is_assigned = self._turn + 1, True

    def _is_new(self, record: Record, message: ConsumerRecord) -> bool:
        self._finish()
        if self._done[message.partition].is_resumed:
            # An offset that was set by hand has no note of the streams' numbers.
            self._position.numbers.setdefault(record.stream, record.stream_seq - 1)
        if is_new := super()._is_new(record, message):
            self._taken = message, record
        return is_new

    def _finish(self) -> None:
        if self._taken:
            message, record = self._taken
            done = self._done[message.partition]
            done.offset, done.numbers[record.stream] = message.offset + 1, record.stream_seq
        self._taken = None
        self._resting.set()

    async def _fetch(self) -> None:
        self._finish()
        if time.monotonic() - self._saved_at > _COMMIT_SECONDS:
            await self._save()
        turn = self._turn
        if self._is_assigned and self._placed_turn != turn:
            await self._take_places()
            return
        # A partition may be taken away while its position is being asked for.
        with suppress(errors.IllegalStateError):
            if self._is_assigned and await self._has_ended() and turn == self._turn:
                raise StopAsyncIteration
        found = await self._poll()
        if turn == self._turn == self._placed_turn:
            self._waiting += found

    async def _take_places(self) -> None:
        turn, assigned = self._turn, list(self._consumer.assignment())
        found, firsts = {}, {}
        if assigned:
            async with clients.admin(self._address) as admin:
                found = await self._in_time(partial(committed, admin, self._group, assigned))
            firsts = await self._in_time(partial(self._probe.beginning_offsets, assigned))
        if turn != self._turn:
            return
        self._position = Position(None)
        for partition, (offset, note) in found.items():
            if firsts[partition] > max(0, offset):
                raise LostHistoryError(f"{self._topic} has lost events")
            done = _Done(max(0, offset), _numbers(note), is_resumed=offset > 0)
            self._done[partition.partition] = done
            self._position.numbers |= done.numbers
            self._consumer.seek(partition, done.offset)
        self._placed_turn, self._saved = turn, {}

    async def _save(self) -> None:
        """If the group has moved on meanwhile, the partitions' new holder repeats some events."""
        self._saved_at = time.monotonic()
        offsets = {
            TopicPartition(self._topic, number): done.as_offset()
            for number, done in self._done.items()
            if done.offset
        }
        if offsets and offsets != self._saved:
            with suppress(errors.CommitFailedError, errors.IllegalStateError, TimeoutError):
                await asyncio.wait_for(self._consumer.commit(offsets), _HANDOVER_SECONDS)
                self._saved = offsets


def _numbers(note: str | None) -> dict[str, int]:
    try:
        return msgspec.json.decode(note or "", type=dict[str, int])
    except msgspec.DecodeError:
        return {}
