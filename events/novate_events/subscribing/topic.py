"""Following the `events` topic, with each message held against the journal."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Self, TypeVar

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors

from novate_events.base import Event
from novate_events.errors import InputError, LostHistoryError, UnavailableError
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.reading import BulkReader, bulk_reader, ends_of, partition_of
from novate_events.kafka.streams import decoded, place_of
from novate_events.kafka.witness import Witness, witness_of
from novate_events.record import Record, decode_record
from novate_events.subscribing.positions import Position, Wanted, seal

T = TypeVar("T")

_PULSE_SECONDS = 2
"""How often a broker must show that it is there. Silence alone may just be a quiet ledger."""

_log = logging.getLogger("novate_events")


class TopicSubscriber:
    _consumer: AIOKafkaConsumer
    _probe: AIOKafkaConsumer

    def __init__(self, location: str, wanted: Wanted) -> None:
        self._address, self._wanted = Address(location), wanted
        self._topic = self._address.named("events")
        self._key = wanted.member.encode() if wanted.member else None
        self._position = Position(wanted.position)
        self._witness: Witness | None = None
        self._waiting: deque[ConsumerRecord] = deque()
        self._ends: dict[TopicPartition, int] = {}
        self._heard = time.monotonic()
        self.strays = 0

    @property
    def position(self) -> str:
        return str(self._position)

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[Self]:
        async with AsyncExitStack() as stack:
            with clients.translated(self._address):
                await self._survey(stack)
                await self._start(stack)
            yield self

    async def _survey(self, stack: AsyncExitStack) -> None:
        """Find the partitions to read, and where they end."""
        address, member = self._address, self._wanted.member
        probe = clients.consumer(address, isolation_level="read_uncommitted")
        self._probe = await stack.enter_async_context(probe)
        visible = await self._probe.topics()
        if self._topic not in visible:
            raise InputError(f"there is no ledger at {address}, or the ACLs hide it")
        if address.named("journal") in visible:
            self._witness = await stack.enter_async_context(witness_of(address, self._probe))
            count = self._witness.partitions
            numbers = [partition_of(member, count)] if member else list(range(count))
        else:
            _log.warning("%s cannot be read, so events are unchecked", address.named("journal"))
            # Only the journal knows how many partitions there were at first. So read them all.
            await self._probe.end_offsets([TopicPartition(self._topic, 0)])
            numbers = sorted(self._probe.partitions_for_topic(self._topic))
        self._ends = await ends_of(self._probe, [TopicPartition(self._topic, n) for n in numbers])

    async def _start(self, stack: AsyncExitStack) -> None:
        self._consumer = await stack.enter_async_context(clients.consumer(self._address))
        starts = dict.fromkeys(self._ends, 0)
        if self._position.seen:
            async with bulk_reader(self._address) as reader:
                starts = {
                    partition: await self._resume_at(reader, partition) for partition in starts
                }
        self._consumer.assign(list(starts))
        for partition, offset in starts.items():
            self._consumer.seek(partition, offset)

    async def _resume_at(self, reader: BulkReader, partition: TopicPartition) -> int:
        count = self._witness.partitions if self._witness else len(self._ends)
        here = [
            last
            for stream, last in self._position.seen.items()
            if partition_of(stream, count) == partition.partition
            and self._key in (None, stream.encode())
        ]
        if last := max(here, key=lambda each: each.offset, default=None):
            end = min(self._ends[partition], last.offset + 1)
            message = await reader.first(partition, last.offset, end)
            if message and seal(message.value) == last.seal:
                return last.offset + 1
        return 0

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> tuple[Record, Event]:
        # A message stays in the queue until it is taken, so a cancelled wait loses nothing.
        while True:
            if not self._waiting:
                with clients.translated(self._address):
                    await self._fetch()
                continue
            message = self._waiting[0]
            is_true = await self._is_the_journals(message)
            if not (self._waiting and self._waiting[0] is message):
                continue  # A group has moved the partition meanwhile.
            record = self._take(message, is_true)
            self._waiting.popleft()
            if record and isinstance(record.event, self._wanted.kinds):
                return record, record.event

    async def _is_the_journals(self, message: ConsumerRecord) -> bool:
        if self._witness is None:
            return True
        if (verdict := self._witness.known(message)) is not None:
            return verdict
        with clients.translated(self._address):
            return await self._in_time(partial(self._witness.holds, message))

    def _take(self, message: ConsumerRecord, is_true: bool) -> Record | None:
        if not is_true:
            self.strays += 1
            _log.warning("%s is not the journal's, and is passed over", place_of(message))
            return None
        record = decoded(message.value, decode_record, place_of(message))
        return record if self._is_new(record, message) else None

    def _is_new(self, record: Record, message: ConsumerRecord) -> bool:
        return self._position.take(record, message.value, message.offset, place_of(message))

    async def _fetch(self) -> None:
        if await self._has_ended():
            raise StopAsyncIteration
        self._waiting += await self._poll()

    async def _has_ended(self) -> bool:
        if self._wanted.follow:
            return False
        for partition in self._consumer.assignment() & self._ends.keys():
            reached = await self._in_time(partial(self._consumer.position, partition))
            if reached < self._ends[partition]:
                return False
        return True

    async def _poll(self) -> list[ConsumerRecord]:
        await self._require_broker()
        found = {}
        try:
            # In a rebalance aiokafka ignores its own timeout.
            with suppress(TimeoutError):
                async with asyncio.timeout(_PULSE_SECONDS):
                    found = await self._consumer.getmany(timeout_ms=100, max_records=1000)
        except errors.OffsetOutOfRangeError:
            raise LostHistoryError(f"{self._topic} has lost events") from None
        return [each for some in found.values() for each in some if self._key in (None, each.key)]

    async def _require_broker(self) -> None:
        if time.monotonic() - self._heard > _PULSE_SECONDS:
            await self._in_time(partial(ends_of, self._probe, list(self._ends)))
            self._heard = time.monotonic()

    async def _in_time(self, ask: Callable[[], Awaitable[T]]) -> T:
        """Ask again while the brokers are away, but no longer than the subscription's timeout."""
        timeout = self._wanted.timeout
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while True:
                    try:
                        return await ask()
                    except (UnavailableError, TimeoutError, errors.KafkaTimeoutError):
                        pass
                    except errors.KafkaError as error:
                        if not error.retriable:
                            raise
                    await asyncio.sleep(0.2)
        raise UnavailableError(
            f"{self._address}: no broker has answered for {self._topic} in {timeout:g} s; "
            "subscribe again to go on from the same place"
        )
