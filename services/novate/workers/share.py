"""A worker's care of one partition: fold what is new, and publish what has changed."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
from aiokafka import TopicPartition

from novate import metrics
from novate.errors import UnavailableError
from novate.kafka import topics, writing
from novate.workers.marks import Mark, Marks
from novate.workers.publications import Publications
from novate.workers.publisher import Publisher
from novate.workers.shard import Shard, remove
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.reading import BulkReader, bulk_reader, end_of, header
from novate_events.kafka.streams import Message, place_of
from novate_events.kafka.witness import Witness

_BACKLOG = 1000
"""With more events than this to go, reading in bulk is quicker than waiting for Faust."""

_JOIN_STEP = 5000
"""The offsets that a joining view takes in before the others have their turn again."""

_INBOX = 5000
_RECHECK_SECONDS = 4
_IDLE_SECONDS = 2
_REST_SECONDS = 0.05
_log = logging.getLogger(__name__)


class Common(NamedTuple):
    """What all the shares of a worker use."""

    address: Address
    folder: Path
    marks: Marks
    witness: Witness
    views: Publications


class Share:
    """`skip_to` tells Faust not to deliver the offsets before this one."""

    def __init__(self, common: Common, number: int, skip_to: Callable[[int], None]) -> None:
        address, folder, self._marks, self._witness, self._views = common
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
                with clients.translated(self._address):
                    await self._serve()
            except (UnavailableError, sqlite3.OperationalError, OSError) as error:
                _log.warning("interrupted", extra={"partition": self._number, "cause": str(error)})
            except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
                _log.warning("refolding", extra={"file": self._path, "cause": str(error)})
                remove(self._path)
            metrics.INTERRUPTIONS.inc()
            # Long enough to learn of a rebalance, rather than fence the rightful owner.
            await asyncio.sleep(_IDLE_SECONDS)

    async def _serve(self) -> None:
        address, number = self._address, self._number
        await topics.create_missing(address, self._views, self._witness.partitions)
        # The last owner is fenced first, so that it cannot publish older rows over newer ones.
        async with (
            writing.fencing_producer(address, f"worker-{number}") as producer,
            bulk_reader(address) as reader,
        ):
            published = await self._marks.read(number)
            publisher = Publisher(address, number, self._views, producer, published)
            unclaimed = self._views.keys() - publisher.mark.views.keys()
            afresh = unclaimed if publisher.mark.must_refold else ()
            with closing(Shard(self._path, self._views, afresh)) as shard:
                self._offset, self._marker_is_next = shard.mark().offset, False
                end = await end_of(reader.consumer, self._events)
                await self._catch_up(shard, reader, max(end, publisher.mark.offset))
                await publisher.publish(shard, reader)
                _log.info("following", extra={"partition": number, "seq": publisher.mark.seq})
                while True:
                    due = time.monotonic() + _RECHECK_SECONDS
                    while time.monotonic() < due:
                        await self._follow(shard, reader)
                        await self._join(shard, reader)
                        await publisher.publish(shard, reader)
                        await asyncio.sleep(_REST_SECONDS)
                    await self._require_topics_whole(publisher.mark)

    async def _require_topics_whole(self, own: Mark) -> None:
        published = await self._marks.read(self._number)
        lost = [topic for topic in own.views if not published.covers(self._views[topic])]
        if lost := lost or (list(own.pending) if published.mark.must_refold else []):
            raise UnavailableError(f"{', '.join(lost)} must be published again from the start")

    async def _join(self, shard: Shard, reader: BulkReader) -> None:
        """Take the views that are new a step further."""
        if (start := shard.joining_offset()) is None:
            return
        end, taken = min(start + _JOIN_STEP, shard.mark().offset), []
        async for chunk in reader.read(self._events, start, end):
            taken += [m for m in chunk if self._witness.known(m) or await self._witness.holds(m)]
        shard.fold_joining(taken, end)

    async def _follow(self, shard: Shard, reader: BulkReader) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_IDLE_SECONDS if shard.joining_offset() is None else 0):
                await self._arrived.wait()
        self._arrived.clear()
        if taken := self._take_commits():
            if all([await self._witness.holds(message) for message in taken]):
                self._fold(shard, taken, "faust")
            else:
                # No marker follows a stray, so the offsets prove nothing. Read these in bulk.
                taken, self._inbox = [], []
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
        strays: list[Message] = []
        async for chunk in reader.read(self._events, self._offset, end):
            for message in chunk:
                is_true = self._witness.known(message) or await self._witness.holds(message)
                (waiting if is_true else strays).append(message)
            whole = next((n for n in range(len(waiting), 0, -1) if _ends_commit(waiting[n - 1])), 0)
            if whole:
                self._fold(shard, waiting[:whole], "bulk", self._pass(strays, waiting[whole - 1]))
                del waiting[:whole]
        if waiting:
            self._fold(shard, waiting, "bulk", self._pass(strays, waiting[-1]))
        if strays:
            shard.fold([], strays[-1].offset + 1, self._pass(strays, strays[-1]))
        self._offset, self._marker_is_next = max(self._offset, end), False
        self._inbox = [message for message in self._inbox if message.offset >= self._offset]

    def _pass(self, strays: list[Message], upto: Message) -> list[int]:
        """Take out and report the strays up to a message, and return their offsets."""
        passed = [stray for stray in strays if stray.offset <= upto.offset]
        del strays[: len(passed)]
        if passed:
            cause = f"the message at {place_of(passed[0])} is not the journal's"
            _log.warning("passed over", extra={"cause": cause, "messages": len(passed)})
            metrics.STRAYS.labels("events").inc(len(passed))
        return [stray.offset for stray in passed]

    def _fold(
        self, shard: Shard, messages: list[Message], source: str, strays: Sequence[int] = ()
    ) -> None:
        offset = messages[-1].offset + 1
        new = shard.fold(messages, offset, strays)
        self._offset, self._marker_is_next = offset, _ends_commit(messages[-1])
        metrics.FOLDED.labels(source).inc(new)
        metrics.DUPLICATES.inc(len(messages) - new)


def _ends_commit(message: Message) -> bool:
    return header(message, writing.END) is not None
