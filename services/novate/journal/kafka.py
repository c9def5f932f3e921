"""The journal of a Kafka ledger: a topic, read through a replica on this machine."""

import logging
import re
import uuid
from collections.abc import AsyncGenerator, Iterable, Iterator
from contextlib import closing, suppress
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from novate import metrics
from novate.errors import DamagedError, InputError, LedgerExistsError, NovateError
from novate.journal.chain import START, Head, Page, decode, require_sound
from novate.journal.replica import Replica, cache_folder
from novate.journal.sqlite import LOCK_SECONDS
from novate.journal.strays import Follower, Stray
from novate.kafka import topics, writing
from novate.kafka.loop import Loop
from novate.kafka.writing import END, Headers, Message, Messages
from novate_events.base import Event, type_name
from novate_events.errors import LostHistoryError
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.clients import patiently
from novate_events.kafka.reading import BulkReader, bulk_reader, end_of, partition_of
from novate_events.kafka.witness import Layout, layout_of
from novate_events.rulebook import LedgerOpened

_log = logging.getLogger(__name__)


class Origin(NamedTuple):
    """What the first message says."""

    ledger: str
    layout: Layout

    @property
    def partitions(self) -> int:
        return self.layout.partitions


class KafkaJournal:
    """`cache` stands in for `NOVATE_CACHE`. `timeout` bounds the wait for the replica's lock."""

    def __init__(
        self, location: str, *, cache: Path | None = None, timeout: float = LOCK_SECONDS
    ) -> None:
        self._cache, self._timeout = cache, timeout
        self.address = Address(location)
        self.partition = TopicPartition(self.address.named("journal"), 0)
        self._head, self._offset = START, 0

    def create(self, pages: Iterable[Page]) -> None:
        """One transaction holds every page. Its id is not the sequencer's, so it fences none."""
        address, source = self.address, iter(pages)
        first, partitions = next(source), topics.new_partitions()
        if self._first(self.partition) is not None:
            raise LedgerExistsError(f"{address} holds a ledger already; choose another name")
        with closing(Loop(address)) as loop:
            earlier = loop.run(topics.create_missing(address, topics.ALL, partitions))
            loop.run(topics.require_safe(address, topics.ALL, partitions))
            producer = loop.enter(
                writing.fencing_producer(address, "init", writing.LONGEST_SECONDS)
            )
            # Only now is any rival creator either finished or fenced.
            for topic in {"journal", *earlier}:
                if any(map(self._first, topics.partitions_of(address, topic, partitions))):
                    name = address.named(topic)
                    raise InputError(f"{name} holds another ledger's messages; choose another name")
            loop.run(producer.begin_transaction())
            try:
                for page in chain([first], source):
                    messages = messages_of(address, page, partitions)
                    if page is first:
                        origin = f"{uuid.uuid4().hex} {partitions}".encode()
                        messages[self.partition][0] = None, page.stored[0], [("origin", origin)]
                    loop.run(patiently(writing.send(producer, messages)))
            except BaseException:
                with suppress(NovateError):
                    loop.run(patiently(producer.abort_transaction()))
                raise
            loop.run(patiently(producer.commit_transaction()))
            with suppress(NovateError):
                loop.run(topics.warn_of_new(address, partitions))

    def local(self) -> Replica:
        replica = self._replica
        # An answer can become visible just before its records do. So read up to the end of what
        # is written, not of what is committed, and let the transaction there finish.
        if (end := self.end(self.partition)) != self._offset:
            self._catch_up(replica, end)
        return replica

    def settled(self) -> Replica:
        """Like `local`, but it waits for no transaction, and so may lack the latest answers."""
        replica = self._replica
        if (end := self.loop.run(end_of(self.reader.consumer, self.partition))) > self._offset:
            self._catch_up(replica, end)
        return replica

    def folder(self) -> Path:
        ledger, layout = self.origin
        return (self._cache or cache_folder()) / f"{self.address.name}-{ledger}-{layout.copy[:12]}"

    def stray(self) -> Stray | None:
        """The first message on the topic that this machine has found to be no record."""
        with suppress(OSError, ValueError):
            seq, offset = map(int, (self.folder() / "stray").read_text().split())
            place = f"offset {offset} of {self.partition.topic}"
            return Stray(seq, f"the message at {place} is a stray, which readers pass over")
        return None

    def stored(self) -> tuple[Head, Iterator[bytes]]:
        self.local()
        chunks = self.loop.iterate(self._read_apart(self._offset, Follower(START)))
        return self._head, chain.from_iterable(chunks)

    def intact(self) -> Replica:
        with suppress(DamagedError):
            return self.local()
        return self._replica

    def remains(self) -> Iterator[bytes]:
        _ = self.origin
        chunks = self.loop.iterate(self._read_apart(self.end(self.partition), None))
        return chain.from_iterable(chunks)

    def seals(self, head: Head) -> bool:
        """Kafka keeps a checksum of each message, which the reader has tested."""
        return True

    def close(self) -> None:
        for part in ("_probe", "reader"):
            self.__dict__.pop(part, None)
        for part in ("_replica", "loop"):
            if opened := self.__dict__.pop(part, None):
                opened.close()

    def start(self, partition: TopicPartition) -> int:
        return int(self.loop.run(self._probe.beginning_offsets([partition]))[partition])

    def end(self, partition: TopicPartition) -> int:
        """The end of what is written to a partition, committed or not."""
        return self.loop.run(end_of(self._probe, partition))

    def require_safe(self, names: Iterable[str]) -> None:
        self.loop.run(topics.require_safe(self.address, list(names), self.origin.partitions))

    @cached_property
    def origin(self) -> Origin:
        first = self._first(self.partition)
        if first is None:
            raise InputError(
                f"there is no ledger at {self.address}, or the ACLs hide it; "
                "run `novate init` first"
            )
        event = decode(first.value or b"", 1).event
        if not isinstance(event, LedgerOpened):
            raise DamagedError(1, "neither `novate init` nor `novate restore` wrote it")
        return Origin(re.sub(r"\W", "", event.ledger)[:32], layout_of(first))

    @cached_property
    def loop(self) -> Loop:
        return Loop(self.address)

    @cached_property
    def reader(self) -> BulkReader:
        return self.loop.enter(bulk_reader(self.address))

    @cached_property
    def _probe(self) -> AIOKafkaConsumer:
        return self.loop.enter(clients.consumer(self.address, isolation_level="read_uncommitted"))

    @cached_property
    def _replica(self) -> Replica:
        return Replica(self.folder(), self._timeout)

    def _first(self, partition: TopicPartition) -> ConsumerRecord | None:
        # Asking for the topic by name would have some brokers create it.
        if partition.topic not in self.loop.run(self._probe.topics()):
            return None
        start = 0 if partition == self.partition else self.start(partition)
        try:
            return self.loop.run(self.reader.first(partition, start, self.end(partition)))
        except LostHistoryError as error:
            raise DamagedError(1, str(error)) from None

    def _catch_up(self, replica: Replica, end: int) -> None:
        head, offset = replica.bookmark()
        waiting = Page([], [])
        follower = Follower(head)
        while True:
            for chunk in self.loop.iterate(self._read(self.reader, follower, offset, end)):
                page, damage = _whole_commands(waiting, [m.value or b"" for m in chunk], head)
                if page.records:
                    replica.extend(page)
                    head = page.head
                    replica.set_bookmark(head, chunk[-1 - len(waiting.stored)].offset + 1)
                if damage:
                    raise damage
            follower.require_no_doubt()
            if end >= offset and not waiting.stored:
                break
            # The end fell inside a command, or another process has read past it since.
            offset, before, end = max(offset, end), end, self.end(self.partition)
            if end == before:
                cause = f"{self.partition.topic} ends before it: the journal was shortened"
                raise DamagedError(head.seq + len(waiting.stored) + bool(waiting.stored), cause)
        self._head, self._offset = head, end

    async def _read_apart(
        self, end: int, follower: Follower | None
    ) -> AsyncGenerator[list[bytes], None]:
        """With a client of its own, since the caller may use the journal meanwhile."""
        async with bulk_reader(self.address) as reader:
            async for chunk in self._read(reader, follower, 0, end):
                yield [message.value or b"" for message in chunk]

    async def _read(
        self, reader: BulkReader, follower: Follower | None, start: int, end: int
    ) -> AsyncGenerator[list[ConsumerRecord], None]:
        """The messages between two offsets, or just those that a `follower` takes."""
        seq = follower.head.seq if follower else 0
        try:
            async for chunk in reader.read(self.partition, start, end):
                if kept := [m for m in chunk if not follower or self._is_record(m, follower)]:
                    seq += len(kept)
                    yield kept
        except LostHistoryError as error:
            raise DamagedError(seq + 1, f"the journal cannot be read from here: {error}") from None

    def _is_record(self, message: ConsumerRecord, follower: Follower) -> bool:
        """What no sequencer can have written is passed over, however like a record it looks."""
        if self.origin.layout.is_stray(message):
            if self.stray() is None:
                _log.warning(
                    "passed over a stray at offset %d of %s", message.offset, message.topic
                )
        elif follower.takes(message.value or b""):
            return True
        metrics.STRAYS.labels("journal").inc()
        if self.stray() is None:
            with suppress(OSError):
                (self.folder() / "stray").write_text(f"{follower.head.seq + 1} {message.offset}")
        return False


def _whole_commands(
    waiting: Page, more: list[bytes], after: Head
) -> tuple[Page, DamagedError | None]:
    """Add records that continue the chain, and take out the whole commands before any damage.

    A large book's close comes in many chunks, and each of its records is decoded only once.
    """
    records, stored = waiting
    whole, damage = 0, None
    try:
        for seq, data in enumerate(more, after.seq + len(stored) + 1):
            records.append(decode(data, seq))
            whole = len(records) if records[-1].last else whole
    except DamagedError as error:
        damage = error
    stored += more
    page = Page(records[:whole], stored[:whole])
    del records[:whole], stored[:whole]
    return page, damage


def messages_of(address: Address, page: Page, partitions: int) -> Messages:
    """The records for the journal, and their copies by stream. No unsound page gets past."""
    require_sound(page)
    shares: list[list[Message]] = [[] for _ in range(partitions)]
    routes: dict[tuple[str, type[Event]], tuple[list[Message], bytes, Headers]] = {}
    for record, stored in zip(page.records, page.stored, strict=True):
        kind = record.stream, type(record.event)
        if (route := routes.get(kind)) is None:
            key = record.stream.encode()
            headers = [("type", type_name(kind[1]).encode()), ("member", key)]
            route = routes[kind] = shares[partition_of(record.stream, partitions)], key, headers
        route[0].append((route[1], stored, route[2]))
    plain: Headers = []
    messages: Messages = {
        TopicPartition(address.named("journal"), 0): [(None, data, plain) for data in page.stored]
    }
    for number, share in enumerate(shares):
        if share:
            stream, value, headers = share[-1]
            share[-1] = stream, value, [*headers, (END, b"")]
            messages[TopicPartition(address.named("events"), number)] = share
    return messages
