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
from novate.workers.marks import Marks, marks_of, publications_in
from novate.workers.publications import Publication
from novate_events.kafka.witness import claim_of
from novate_events.money import exact
from novate_projections.fold import totalled


def published_rows(
    location: str, view: str, upto_seq: int, timeout: float = 60
) -> list[dict[str, Any]]:
    """A topic's current rows, as `Ledger.show` gives them, once they take in event `upto_seq`."""
    with closing(KafkaJournal(location)) as journal:
        marks = journal.loop.enter(marks_of(journal.address))
        known = publications_in(journal.loop.run(marks.read_all(journal.origin.partitions)))
        if (publication := known.get(view)) is None:
            raise InputError(f"the workers publish {', '.join(known)}, not {view[:60]!r}")
        require_in_range(upto_seq, journal.local().head().seq)
        deadline = time.monotonic() + timeout
        while not _has_published(journal, marks, publication, upto_seq):
            if time.monotonic() > deadline:
                raise UnavailableError(
                    f"the workers have not published {view} up to event {upto_seq} in "
                    f"{timeout:g} s; is `novate run worker` running?"
                )
            time.sleep(0.1)
        latest: dict[bytes, bytes] = {}
        for partition in partitions_of(
            journal.address, publication.topic, journal.origin.partitions
        ):
            end = journal.end(partition)
            latest |= journal.loop.run(journal.reader.latest_by_key(partition, end))
    decode = msgspec.json.Decoder(publication.projection.row).decode
    found = []
    for name in sorted(latest):
        stream, _, key = name.decode(errors="replace").partition(" ")
        found.append((stream, key, decode(latest[name])))
    if publication.projection.totals:
        with exact():
            found = totalled(publication.projection, found)
    return [msgspec.structs.asdict(row) for _, _, row in found]


def _has_published(journal: KafkaJournal, marks: Marks, view: Publication, seq: int) -> bool:
    partitions = partitions_of(journal.address, "events", journal.origin.partitions)
    found = journal.loop.run(marks.read_all(len(partitions)))
    return all(each.covers(view) for each in found) and not any(
        each.mark.seq < seq and _waits(journal, partition, each.mark.offset, seq)
        for partition, each in zip(partitions, found, strict=True)
    )


def _waits(journal: KafkaJournal, partition: TopicPartition, offset: int, seq: int) -> bool:
    """Whether an event up to `seq` lies at or after an offset. A stray does not count."""
    end, replica = journal.end(partition), journal.local()
    while following := journal.loop.run(journal.reader.first(partition, offset, end)):
        claim = claim_of(following.value)
        if claim and replica.stored_at([claim.seq]).get(claim.seq) == following.value:
            return claim.seq <= seq
        offset = following.offset + 1
    return False
