"""What stands behind `subscribe`."""

from collections import deque
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Annotated, NamedTuple, Self

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors

from novate_events.base import Event
from novate_events.errors import InputError, LostHistoryError
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.reading import BulkReader, bulk_reader, ends_of
from novate_events.kafka.streams import next_record, partition_of
from novate_events.record import Record, decode_record, digest

_Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class _Last(NamedTuple):
    """A stream's last event. The offset is only a shortcut, so a position survives a restore."""

    number: _Count
    seal: str
    offset: _Count


@asynccontextmanager
async def subscribed(
    location: str,
    kinds: tuple[type[Event], ...],
    member: str | None,
    position: str | None,
    follow: bool,
) -> AsyncIterator["Subscriber"]:
    address = Address(location)
    try:
        seen = msgspec.json.decode(position or "{}", type=dict[str, _Last])
    except msgspec.DecodeError:
        raise InputError(f"{str(position)[:60]!r} is not a subscription's position") from None
    async with AsyncExitStack() as stack:
        with clients.translated(address):
            consumer = await stack.enter_async_context(clients.consumer(address))
            subscriber = Subscriber(address, consumer, kinds=kinds, member=member, seen=seen)
            await subscriber.start(follow)
        yield subscriber


class Subscriber:
    def __init__(
        self,
        address: Address,
        consumer: AIOKafkaConsumer,
        kinds: tuple[type[Event], ...],
        member: str | None,
        seen: dict[str, _Last],
    ) -> None:
        self._address, self._consumer, self._kinds, self._seen = address, consumer, kinds, seen
        self._key = member.encode() if member else None
        self._numbers = {stream: last.number for stream, last in seen.items()}
        self._waiting: deque[ConsumerRecord] = deque()
        self._ends: dict[TopicPartition, int] | None = None

    @property
    def position(self) -> str:
        return msgspec.json.encode(self._seen).decode()

    async def start(self, follow: bool) -> None:
        topic = self._address.named("events")
        async with clients.consumer(self._address, isolation_level="read_uncommitted") as probe:
            if topic not in await probe.topics():
                raise InputError(f"there is no ledger at {self._address}, or the ACLs hide it")
            await probe.end_offsets([TopicPartition(topic, 0)])
            count = len(probe.partitions_for_topic(topic))
            numbers = [partition_of(self._key.decode(), count)] if self._key else range(count)
            ends = await ends_of(probe, [TopicPartition(topic, number) for number in numbers])
        async with bulk_reader(self._address) as reader:
            starts = {p: await self._resume_at(reader, p, end, count) for p, end in ends.items()}
        self._consumer.assign(list(starts))
        for partition, offset in starts.items():
            self._consumer.seek(partition, offset)
        self._ends = None if follow else ends

    async def _resume_at(
        self, reader: BulkReader, partition: TopicPartition, end: int, count: int
    ) -> int:
        here = [
            last
            for stream, last in self._seen.items()
            if partition_of(stream, count) == partition.partition
            and self._key in (None, stream.encode())
        ]
        if last := max(here, key=lambda each: each.offset, default=None):
            message = await reader.first(partition, last.offset, min(end, last.offset + 1))
            if message and _seal(message) == last.seal:
                return last.offset + 1
        return 0

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> tuple[Record, Event]:
        while True:
            while not self._waiting:
                await self._fetch()
            record = self._take(self._waiting[0])
            self._waiting.popleft()
            if record and isinstance(record.event, self._kinds):
                return record, record.event

    async def _fetch(self) -> None:
        with clients.translated(self._address):
            if self._ends is not None:
                reached = [await self._consumer.position(p) >= end for p, end in self._ends.items()]
                if all(reached):
                    raise StopAsyncIteration
            try:
                found = await self._consumer.getmany(timeout_ms=100, max_records=1000)
            except errors.OffsetOutOfRangeError:
                raise LostHistoryError(f"{self._address.named('events')} has lost events") from None
        for messages in found.values():
            self._waiting += (each for each in messages if self._key in (None, each.key))

    def _take(self, message: ConsumerRecord) -> Record | None:
        if record := next_record(message, self._numbers, decode_record):
            self._seen[record.stream] = _Last(record.stream_seq, _seal(message), message.offset)
            return record
        repeat = decode_record(message.value)
        last = self._seen.get(repeat.stream)
        if last and last.number == repeat.stream_seq and last.seal != _seal(message):
            raise LostHistoryError(
                f"number {last.number} of stream {repeat.stream} is not the event seen before: "
                "the position is of another ledger, or of history that has been rewritten"
            )
        return None


def _seal(message: ConsumerRecord) -> str:
    return digest(message.value or b"")[:16]
