"""Which views the workers publish, and to which topics. The rest of the package asks only here."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from aiokafka import TopicPartition

from novate.views.publishing import published_views
from novate_events.kafka.address import Address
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
        """An added projection also counts as another version whenever its source has changed."""
        if self.projection.is_built_in:
            return self.projection.version
        return self.projection.version + int(self.projection.fingerprint[:10], 16)

    def partition(self, address: Address, number: int) -> TopicPartition:
        return TopicPartition(address.named(self.topic), number)


Publications = dict[str, Publication]
"""By topic."""


def publications(also: Iterable[str] = ()) -> Publications:
    """Those that this process's settings ask for, and `also` these."""
    return {name: Publication(name, each) for name, each in published_views(also).items()}
