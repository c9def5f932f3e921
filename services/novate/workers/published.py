"""Reading what the workers have published."""

import time
from contextlib import closing
from typing import Any

import msgspec
from aiokafka import TopicPartition

from novate.errors import InputError, UnavailableError
from novate.journal.kafka import KafkaJournal
from novate.kafka.topics import partitions_of
from novate.views.moments import require_in_range
from novate.workers.marks import read_marks
from novate_events.record import decode_record
from novate_projections.catalogue import PUBLISHED, projections


def published_rows(
    location: str, view: str, upto_seq: int, timeout: float = 60
) -> list[dict[str, Any]]:
    """A topic's current rows, as `Ledger.show` gives them, once they take in event `upto_seq`."""
    if view not in PUBLISHED:
        raise InputError(f"the workers publish {', '.join(PUBLISHED)}, not {view[:60]!r}")
    with closing(KafkaJournal(location)) as journal:
        require_in_range(upto_seq, journal.local().head().seq)
        deadline = time.monotonic() + timeout
        while not _has_published(journal, view, upto_seq):
            if time.monotonic() > deadline:
                raise UnavailableError(
                    f"the workers have not published {view} up to event {upto_seq} in "
                    f"{timeout:g} s; is `novate run worker` running?"
                )
            time.sleep(0.1)
        latest: dict[bytes, bytes] = {}
        for partition in partitions_of(journal.address, view, journal.origin.partitions):
            end = journal.end(partition)
            latest |= journal.loop.run(journal.reader.latest_by_key(partition, end))
    decode = msgspec.json.Decoder(projections()[view].row).decode
    return [msgspec.structs.asdict(decode(latest[key])) for key in sorted(latest)]


def _has_published(journal: KafkaJournal, view: str, seq: int) -> bool:
    partitions = partitions_of(journal.address, "events", journal.origin.partitions)
    marks = journal.loop.run(read_marks(journal.address, partitions))
    if not all(mark.covers(view) for mark in marks):
        return False
    behind = (each for each in zip(partitions, marks, strict=True) if each[1].seq < seq)
    return not any(_waits(journal, partition, mark.offset, seq) for partition, mark in behind)


def _waits(journal: KafkaJournal, partition: TopicPartition, offset: int, seq: int) -> bool:
    """Whether an event up to `seq` lies at or after an offset. What is no event does not count."""
    end = journal.end(partition)
    while following := journal.loop.run(journal.reader.first(partition, offset, end)):
        try:
            return decode_record(following.value or b"").seq <= seq
        except msgspec.DecodeError:
            offset = following.offset + 1
    return False
