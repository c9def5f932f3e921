"""Which sequencer takes a journal's commands. Only a Kafka ledger pays for loading aiokafka."""

from typing import TYPE_CHECKING, cast

from novate.journal.embedded import EmbeddedJournal
from novate.journal.protocol import Journal
from novate.sequencer.core import Sender
from novate.sequencer.embedded import EmbeddedSender

if TYPE_CHECKING:
    from novate.journal.kafka import KafkaJournal


def sender_to(journal: Journal, timeout: float | None) -> Sender:
    if not isinstance(journal, EmbeddedJournal):
        from novate.sequencer.kafka_sender import KafkaSender

        return KafkaSender(cast("KafkaJournal", journal), 60 if timeout is None else timeout)
    return EmbeddedSender(journal, 600 if timeout is None else timeout)
