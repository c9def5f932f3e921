"""Which journal a location means."""

from pathlib import Path

from novate.errors import InputError
from novate.journal.embedded import EmbeddedJournal
from novate.journal.protocol import Journal
from novate.journal.sqlite import LOCK_SECONDS


def is_kafka(location: str) -> bool:
    return location.startswith("kafka://")


def journal_at(location: str, timeout: float | None = None) -> Journal:
    """`timeout` bounds the wait for the lock of a journal in a folder, or of a replica."""
    if is_kafka(location):
        from novate.journal.kafka import KafkaJournal

        return KafkaJournal(location, timeout=LOCK_SECONDS if timeout is None else timeout)
    if "://" in location or not location:
        raise InputError(f"{location!r} is not a folder or kafka://HOST:PORT/NAME")
    return EmbeddedJournal(Path(location), timeout)
