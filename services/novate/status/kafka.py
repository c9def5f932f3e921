"""What Kafka knows of a ledger's services."""

from aiokafka import TopicPartition, errors

from novate.journal.kafka import KafkaJournal
from novate.kafka.topics import partitions_of
from novate.status.lags import Lag, Status
from novate.workers.marks import committed, read_marks
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_projections.catalogue import PUBLISHED


def is_answered(journal: KafkaJournal) -> bool:
    """Whether every command that has been sent so far is in the journal."""
    address, run = journal.address, journal.loop.run
    commands = TopicPartition(address.named("commands"), 0)
    end = journal.end(commands)
    taken = run(committed(address, "sequencer", [commands]))[commands].offset
    return run(journal.reader.first(commands, max(taken, journal.start(commands)), end)) is None


def with_services(local: Status, journal: KafkaJournal) -> Status:
    address, run = journal.address, journal.loop.run
    marks = run(read_marks(address, partitions_of(address, "events", journal.origin.partitions)))
    lags = []
    for view in PUBLISHED:
        # Each event is in exactly one partition, so the partitions' counts add up to the head.
        folded = sum(mark.events for mark in marks if mark.covers(view))
        lags.append(Lag(view, "topic", max(0, local.as_of.seq - folded)))
    commands = TopicPartition(address.named("commands"), 0)
    taken = run(committed(address, "sequencer", [commands]))[commands].offset
    waiting = journal.end(commands) - max(taken, journal.start(commands))
    return Status(
        as_of=local.as_of,
        open_incidents=local.open_incidents,
        projections=lags + local.projections,
        waiting_messages=waiting,
        sequencers=run(_members(address, "sequencer")),
        workers=run(_members(address, "workers")),
    )


async def _members(address: Address, group: str) -> int:
    async with clients.admin(address) as admin:
        [response] = await admin.describe_consumer_groups([address.named(group)])
    code, _, _, _, _, members, *_ = response.groups[0]
    if code:
        raise errors.for_code(code)(f"cannot describe the group {address.named(group)}")
    return len(members)
