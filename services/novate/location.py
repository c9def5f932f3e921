"""Which journal and which sequencer a location means."""

from pathlib import Path
from typing import TYPE_CHECKING, cast

from novate.errors import InputError
from novate.journal.embedded import EmbeddedJournal
from novate.journal.protocol import Journal

if TYPE_CHECKING:
    from novate.journal.kafka import KafkaJournal
    from novate.sequencer.core import Sender
    from novate.status import Status


def is_kafka(location: str) -> bool:
    return location.startswith("kafka://")


def journal_at(location: str) -> Journal:
    if is_kafka(location):
        from novate.journal.kafka import KafkaJournal

        return KafkaJournal(location)
    if "://" in location or not location:
        raise InputError(f"{location!r} is not a folder or kafka://HOST:PORT/NAME")
    return EmbeddedJournal(Path(location))


def with_services(local: "Status", journal: Journal) -> "Status":
    if isinstance(journal, EmbeddedJournal):
        return local
    from novate.kafka.status import with_services

    return with_services(local, cast("KafkaJournal", journal))


def sender_to(journal: Journal, timeout: float | None) -> "Sender":
    if not isinstance(journal, EmbeddedJournal):
        from novate.sequencer.kafka_sender import KafkaSender

        return KafkaSender(cast("KafkaJournal", journal), 60 if timeout is None else timeout)
    from novate.sequencer.embedded import EmbeddedSender

    return EmbeddedSender(journal, 600 if timeout is None else timeout)
