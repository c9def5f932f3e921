"""Sending one partition's rows to the views' topics, in transactions that also move the mark."""

import logging
from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice

from aiokafka import AIOKafkaProducer, OffsetAndMetadata, TopicPartition
from msgspec.structs import replace

from novate import metrics
from novate.errors import InputError, UnavailableError
from novate.kafka import topics, writing
from novate.workers.marks import Mark, Published, marks_of, publications_in
from novate.workers.publications import Publications
from novate.workers.shard import Shard, key_of
from novate_events.kafka.address import Address
from novate_events.kafka.reading import BulkReader, end_of
from novate_projections.payments.forecast import FORECAST

_ROWS_PER_COMMIT = 20_000
_log = logging.getLogger(__name__)


class Publisher:
    """`producer` has fenced the partition's last owner, and `published` was read after that."""

    def __init__(
        self,
        address: Address,
        number: int,
        views: Publications,
        producer: AIOKafkaProducer,
        published: Published,
    ) -> None:
        self._address, self._number, self._producer = address, number, producer
        self._topics = {t: view.partition(address, number) for t, view in views.items()}
        whole = {t: view.version for t, view in views.items() if published.covers(view)}
        self.mark = replace(published.mark, views=whole)
        self._is_due = self.mark != published.mark
        self._receipts = {topic: published.receipts[topic] for topic in whole}

    async def publish(self, shard: Shard, reader: BulkReader) -> None:
        """The mark moves with the last rows, so whoever is next sends again what may be missing."""
        stale = {}
        for topic in sorted(shard.tables.keys() - self.mark.views.keys()):
            partition = self._topics[topic]
            end = self._receipts[topic] = await end_of(reader.consumer, partition)
            stale[topic] = set(await reader.latest_by_key(partition, end))
        if stale:
            _log.info("publishing whole", extra={"partition": self._number, "views": list(stale)})
        with shard.still() as mark:
            changes = _changes(shard, self.mark.seq, stale)
            while self._is_due or self.mark != mark:
                rows, messages = list(islice(changes, _ROWS_PER_COMMIT)), writing.Messages()
                for topic, message in rows:
                    messages.setdefault(self._topics[topic], []).append(message)
                is_last = len(rows) < _ROWS_PER_COMMIT
                after = mark if is_last else replace(self.mark, is_partial=True, must_refold=False)
                offsets = partial(self._offsets, after, messages)
                await writing.commit(
                    self._producer, messages, self._address.named("workers"), offsets
                )
                self.mark, self._is_due = after, False
        metrics.PUBLISHED_SEQ.labels(self._number).set(mark.seq)

    def _offsets(
        self, mark: Mark, messages: writing.Messages, ends: dict[TopicPartition, int]
    ) -> dict[TopicPartition, int | OffsetAndMetadata]:
        for topic, partition in self._topics.items():
            if partition in ends:
                if ends[partition] - len(messages[partition]) < self._receipts[topic]:
                    raise UnavailableError(f"{partition.topic} has been made anew")
                self._receipts[topic] = ends[partition]
        receipts = {self._topics[topic]: offset for topic, offset in self._receipts.items()}
        events = TopicPartition(self._address.named("events"), self._number)
        return {**receipts, events: mark.as_offset()}


async def withdraw(address: Address, names: Collection[str], partitions: int) -> list[str]:
    """Take these topics, or all, out of each mark, so that the workers fold and send them again."""
    async with marks_of(address) as marks:
        known = publications_in(await marks.read_all(partitions))
        views = list(dict.fromkeys(name.replace("-", "_") for name in names or known))
        if FORECAST.name in views:
            raise InputError("a running worker reads the forecast back, and mends it by itself")
        if unknown := [view for view in views if view not in known]:
            raise InputError(f"the workers publish {', '.join(known)}, not {unknown[0][:60]!r}")
        await topics.create_missing(address, views, partitions)
        for events in topics.partitions_of(address, "events", partitions):
            async with writing.fencing_producer(address, f"worker-{events.partition}") as producer:
                mark = (await marks.read(events.partition)).mark
                kept = {topic: n for topic, n in mark.views.items() if topic not in views}
                pending = mark.pending | dict.fromkeys(views, 0)
                offset = replace(mark, views=kept, pending=pending, must_refold=True).as_offset()
                await writing.commit(producer, {}, address.named("workers"), {events: offset})
    return views


def _changes(
    shard: Shard, since: int, stale: dict[str, set[bytes]]
) -> Iterator[tuple[str, writing.Message]]:
    """A topic in `stale` is published whole, and those of its keys that it lacks are withdrawn."""
    for topic, table in shard.tables.items():
        unknown = stale.get(topic, set())
        for stream, key, row in table.changed_since(0 if topic in stale else since):
            name = key_of(stream, key)
            unknown.discard(name)
            yield topic, (name, row, [("member", stream.encode())])
        for name in unknown:
            yield topic, (name, None, [("member", name.partition(b" ")[0])])
