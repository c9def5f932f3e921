"""How far each partition's rows are published: the workers' group offsets, and a note on one.

The note, a `Mark`, is on the offset in `events`. The group also has an offset in each view's topic,
a receipt, which says where the rows ended. Kafka deletes that with the topic. So a topic that has
no receipt, or ends before it, is not the one that the rows went to.
"""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import NamedTuple

import msgspec
from aiokafka import AIOKafkaConsumer, OffsetAndMetadata, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from novate.errors import InputError
from novate.views.filters import known_projections
from novate.workers.publications import Publication, Publications, publications
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.offsets import committed
from novate_events.kafka.reading import ends_of

_MAX_NOTE_BYTES = 4096
"""What a broker with default settings keeps with an offset."""


class Mark(msgspec.Struct, frozen=True):
    """The next offset, the last event folded, how many were, and into which views' versions."""

    offset: int = 0
    seq: int = 0
    events: int = 0
    views: dict[str, int] = {}
    strays: int = 0
    """Messages that were passed over, because the journal does not hold them."""
    is_partial: bool = False
    """Whether some rows of later events are out already."""
    must_refold: bool = False
    """Whether the views that it does not name must be folded anew, rather than only sent again."""
    pending: dict[str, int] = {}
    """Views that are wanted but not whole: with the event at which their fold failed, or 0."""

    def claims(self, view: Publication) -> bool:
        return self.views.get(view.topic) == view.version

    def as_offset(self) -> OffsetAndMetadata:
        return OffsetAndMetadata(self.offset, msgspec.json.encode(self).decode())


class Published(NamedTuple):
    """A partition's mark, and the receipts of the topics that still hold what it claims."""

    mark: Mark
    receipts: dict[str, int]

    def covers(self, view: Publication) -> bool:
        return self.mark.claims(view) and view.topic in self.receipts


class Marks:
    def __init__(
        self, address: Address, admin: AIOKafkaAdminClient, probe: AIOKafkaConsumer
    ) -> None:
        self._address, self._admin, self.probe = address, admin, probe

    async def read(self, number: int) -> Published:
        address = self._address
        events = TopicPartition(address.named("events"), number)
        visible = set(await self._admin.list_topics())
        views = {
            partition: topic
            for topic in known_projections()
            if (partition := TopicPartition(address.named(topic), number)).topic in visible
        }
        found = await committed(self._admin, address.named("workers"), [events, *views])
        kept = [partition for partition in views if found[partition].offset >= 0]
        ends = await ends_of(self.probe, kept) if kept else {}
        receipts = {views[p]: found[p].offset for p in kept if found[p].offset <= ends[p]}
        return Published(_mark(found[events]), receipts)

    async def read_all(self, partitions: int) -> list[Published]:
        return [await self.read(number) for number in range(partitions)]


@asynccontextmanager
async def marks_of(address: Address) -> AsyncIterator[Marks]:
    async with (
        clients.admin(address) as admin,
        clients.consumer(address, isolation_level="read_uncommitted") as probe,
    ):
        yield Marks(address, admin, probe)


async def read_marks(address: Address, partitions: int) -> list[Published]:
    async with marks_of(address) as marks:
        return await marks.read_all(partitions)


def named_in(marks: Iterable[Published]) -> set[str]:
    return {topic for each in marks for topic in (*each.mark.views, *each.mark.pending)}


def publications_in(marks: Iterable[Published]) -> Publications:
    """What this process would publish, and what the workers do, as far as it has the code."""
    return publications(sorted(named_in(marks) & known_projections().keys()))


def require_room(views: Publications) -> None:
    most = 10**12
    longest = Mark(most, most, most, strays=most, pending=dict.fromkeys(views, most))
    if len(longest.as_offset().metadata) > _MAX_NOTE_BYTES:
        raise InputError(
            f"the names of {len(views)} views do not fit the {_MAX_NOTE_BYTES:,} bytes that Kafka "
            "keeps with an offset; publish fewer"
        )


def _mark(found: OffsetAndMetadata) -> Mark:
    """An offset that was reset by hand has no note, and so has everything published again."""
    try:
        return msgspec.json.decode(found.metadata or "", type=Mark)
    except msgspec.DecodeError:
        return Mark()
