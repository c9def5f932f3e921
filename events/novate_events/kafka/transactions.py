"""Telling whether a message was written in a transaction, as all of a ledger's own are.

Kafka says so on each batch, and aiokafka drops that as it unpacks one. For a consumer that asks,
with `NOTING`, it is kept in each message's `checksum`, a field that today's format leaves empty.
Any other consumer in the process is unaffected.
"""

from typing import Any

from aiokafka import ConsumerRecord
from aiokafka.consumer import fetcher


def _as_it_is(key: bytes | None) -> bytes | None:
    return key


NOTING = {"key_deserializer": _as_it_is}
"""The options of a consumer on whose messages `is_transactional` works."""


def is_transactional(message: ConsumerRecord) -> bool:
    return message.checksum is True


class _Batches:
    """A fetch's batches, with a note of the kind of the one being read."""

    def __init__(self, batches: Any) -> None:
        self._batches, self.has_next = batches, batches.has_next
        self.is_transactional = False

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        self.is_transactional = bool(batch.is_transactional)
        return batch


class _NotingRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, partition: Any, batches: Any, *others: Any) -> None:
        self._noted = _Batches(batches) if _as_it_is in others else None
        super().__init__(partition, self._noted or batches, *others)

    def _consumer_record(self, partition: Any, record: Any) -> ConsumerRecord:
        message = super()._consumer_record(partition, record)
        if self._noted:
            message.checksum = self._noted.is_transactional
        return message


fetcher.PartitionRecords = _NotingRecords
