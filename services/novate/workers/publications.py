"""Which views the workers publish, and to which topics. The rest of the package asks only here."""

from typing import Any, NamedTuple

from aiokafka import TopicPartition

from novate.errors import InputError
from novate_events.kafka.address import Address
from novate_projections.catalogue import PUBLISHED, projections
from novate_projections.fold import Projection


class Publication(NamedTuple):
    """A projection, and its topic without the ledger's name.

    A topic whose mark names another `version` is published whole, and loses the keys that the new
    version lacks.
    """

    topic: str
    projection: Projection[Any]

    @property
    def version(self) -> int:
        return self.projection.version

    def partition(self, address: Address, number: int) -> TopicPartition:
        return TopicPartition(address.named(self.topic), number)


def publications() -> dict[str, Publication]:
    """By topic."""
    return {view: Publication(view, projections()[view]) for view in PUBLISHED}


def publication_named(name: str) -> Publication:
    known = publications()
    if (found := known.get(name.replace("-", "_"))) is None:
        raise InputError(f"the workers publish {', '.join(known)}, not {name[:60]!r}")
    return found


def versions() -> dict[str, int]:
    return {topic: each.version for topic, each in publications().items()}
