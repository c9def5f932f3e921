"""A worker's care of one partition: fold what is new, and publish what has changed."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import msgspec
from aiokafka import AIOKafkaProducer, TopicPartition

from novate import metrics
from novate.errors import UnavailableError
from novate.kafka import writing
from novate.workers.marks import Mark, read_marks
from novate.workers.shard import Shard, remove
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.reading import BulkReader, bulk_reader, end_of, header
from novate_events.kafka.streams import Message
from novate_projections.catalogue import PUBLISHED

_BACKLOG = 1000
"""With more events than this to go, reading in bulk is quicker than waiting for Faust."""

_INBOX = 5000
_ROWS_PER_COMMIT = 20_000
_IDLE_SECONDS = 2
_REST_SECONDS = 0.05
_log = logging.getLogger(__name__)


class Share:
    """`skip_to` tells Faust not to deliver the offsets before this one."""

    def __init__(
        self, address: Address, number: int, folder: Path, skip_to: Callable[[int], None]
    ) -> None:
        self._address, self._number, self._skip_to = address, number, skip_to
        self._events = TopicPartition(address.named("events"), number)
        self._path = folder / f"{number}.sqlite"
        self._inbox: list[Message] = []
        self._arrived = asyncio.Event()
        self._offset, self._marker_is_next = 0, False

    def offer(self, message: Message) -> None:
        """Take a message from Faust. Any that is not kept is read again in bulk."""
        if len(self._inbox) < _INBOX:
            self._inbox.append(message)
        if _ends_commit(message):
            self._arrived.set()

    async def run(self) -> None:
        """Until cancelled, or until the topic turns out to be damaged."""
        while True:
            try:
                with clients.translated(self._address), closing(Shard(self._path)) as shard:
                    await self._serve(shard)
            except (UnavailableError, sqlite3.OperationalError, OSError) as error:
                _log.warning("interrupted", extra={"partition": self._number, "cause": str(error)})
            except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
                _log.warning("refolding", extra={"file": self._path, "cause": str(error)})
                remove(self._path)
            metrics.INTERRUPTIONS.inc()
            # Long enough to learn of a rebalance, rather than fence the rightful owner.
            await asyncio.sleep(_IDLE_SECONDS)

    async def _serve(self, shard: Shard) -> None:
        # The last owner is fenced first, so that it cannot publish older rows over newer ones.
        async with (
            writing.fencing_producer(self._address, f"worker-{self._number}") as producer,
            bulk_reader(self._address) as reader,
        ):
            [published] = await read_marks(self._address, [self._events])
            self._offset, self._marker_is_next = shard.mark().offset, False
            end = await end_of(reader.consumer, self._events)
            await self._catch_up(shard, reader, max(end, published.offset))
            published = await self._publish(shard, producer, reader, published)
            _log.info("following", extra={"partition": self._number, "seq": published.seq})
            while True:
                await self._follow(shard, reader)
                published = await self._publish(shard, producer, reader, published)
                await asyncio.sleep(_REST_SECONDS)

    async def _follow(self, shard: Shard, reader: BulkReader) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_IDLE_SECONDS):
                await self._arrived.wait()
        self._arrived.clear()
        if taken := self._take_commits():
            self._fold(shard, taken, "faust")
        end = await end_of(reader.consumer, self._events)
        behind = end - self._offset - self._marker_is_next
        if behind > (_BACKLOG if taken or (self._arrived.is_set() and self._is_next()) else 0):
            await self._catch_up(shard, reader, end)

    def _is_next(self) -> bool:
        return bool(self._inbox) and self._inbox[0].offset <= self._offset + self._marker_is_next

    def _take_commits(self) -> list[Message]:
        """The whole commits that continue the partition, offset by offset.

        Faust drops messages in a rebalance, and a gap in a stream shows only at its next event.
        So a hole that is not a commit's marker, as after an aborted transaction, is read in bulk.
        """
        run: list[Message] = []
        offset, slack, whole = self._offset, self._marker_is_next, 0
        for message in self._inbox:
            if offset <= message.offset <= offset + slack:
                run.append(message)
                offset, slack = message.offset + 1, _ends_commit(message)
                whole = len(run) if slack else whole
        self._inbox = run[whole:]
        return run[:whole]

    async def _catch_up(self, shard: Shard, reader: BulkReader, end: int) -> None:
        if end - self._offset > _BACKLOG:
            self._skip_to(end)
        waiting: list[Message] = []
        async for chunk in reader.read(self._events, self._offset, end):
            waiting += chunk
            whole = next((n for n in range(len(waiting), 0, -1) if _ends_commit(waiting[n - 1])), 0)
            if whole:
                self._fold(shard, waiting[:whole], "bulk")
                del waiting[:whole]
        if waiting:
            self._fold(shard, waiting, "bulk")
        self._offset, self._marker_is_next = max(self._offset, end), False
        self._inbox = [message for message in self._inbox if message.offset >= self._offset]

    def _fold(self, shard: Shard, messages: list[Message], source: str) -> None:
        new = shard.fold(messages)
        self._offset, self._marker_is_next = messages[-1].offset + 1, _ends_commit(messages[-1])
        metrics.FOLDED.labels(source).inc(new)
        metrics.DUPLICATES.inc(len(messages) - new)

    async def _publish(
        self, shard: Shard, producer: AIOKafkaProducer, reader: BulkReader, published: Mark
    ) -> Mark:
        """The mark moves with the last rows, so whoever is next sends again what may be missing."""
        stale = {}
        for view in PUBLISHED:
            if not published.covers(view):
                topic = TopicPartition(self._address.named(view), self._number)
                latest = await reader.latest_by_key(topic, await end_of(reader.consumer, topic))
                stale[view] = set(latest)
        with shard.still() as mark:
            changes, is_done = _changes(shard, published.seq, stale), mark == published
            while not is_done:
                messages = writing.Messages()
                rows = list(islice(changes, _ROWS_PER_COMMIT))
                for view, message in rows:
                    topic = TopicPartition(self._address.named(view), self._number)
                    messages.setdefault(topic, []).append(message)
                is_done = len(rows) < _ROWS_PER_COMMIT
                offsets = {self._events: mark.as_offset()} if is_done else {}
                await writing.commit(producer, messages, self._address.named("workers"), offsets)
        metrics.PUBLISHED_SEQ.labels(self._number).set(mark.seq)
        return mark


def _changes(
    shard: Shard, since: int, stale: dict[str, set[bytes]]
) -> Iterator[tuple[str, writing.Message]]:
    """A view in `stale` is published whole, and those of its keys that it lacks are withdrawn."""
    for table in shard.tables:
        view = table.projection.name
        unknown = stale.get(view, set())
        for stream, key, row in table.changed_since(0 if view in stale else since):
            name = f"{stream} {key}".encode()
            unknown.discard(name)
            yield view, (name, row, [("member", stream.encode())])
        for name in unknown:
            yield view, (name, None, [("member", name.partition(b" ")[0])])


def _ends_commit(message: Message) -> bool:
    return header(message, writing.END) is not None
