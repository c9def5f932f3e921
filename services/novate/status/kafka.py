"""What Kafka knows of a ledger's services."""

from aiokafka import TopicPartition, errors

from novate.journal.kafka import KafkaJournal
from novate.kafka import topics
from novate.status.lags import Lag, Status
from novate.workers.marks import Published, named_in, publications_in, read_marks
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.offsets import committed


def is_answered(journal: KafkaJournal) -> bool:
    """Whether every command that has been sent so far is in the journal."""
    address, run = journal.address, journal.loop.run
    commands = TopicPartition(address.named("commands"), 0)
    end = journal.end(commands)
    taken = run(_taken(address, commands))
    return run(journal.reader.first(commands, max(taken, journal.start(commands)), end)) is None


def with_services(local: Status, journal: KafkaJournal) -> Status:
    address, run = journal.address, journal.loop.run
    marks = run(read_marks(address, journal.origin.partitions))
    views, lags = publications_in(marks), []
    names = [*views, *sorted(named_in(marks) - views.keys())]
    for name in names:
        # Each event is in exactly one partition, so the partitions' counts add up to the head.
        folded = sum(
            each.mark.events
            for each in marks
            if (each.covers(views[name]) if name in views else name in each.mark.views)
        )
        lags.append(Lag(name, "topic", max(0, local.as_of.seq - folded)))
    commands = TopicPartition(address.named("commands"), 0)
    taken = run(_taken(address, commands))
    waiting = journal.end(commands) - max(taken, journal.start(commands))
    return Status(
        as_of=local.as_of,
        open_incidents=local.open_incidents,
        projections=lags + local.projections,
        waiting_messages=waiting,
        sequencers=run(_members(address, "sequencer")),
        workers=run(_members(address, "workers")),
        faults=_faults(journal, marks, names),
    )


def _faults(journal: KafkaJournal, marks: list[Published], views: list[str]) -> list[str]:
    address, names = journal.address, [*topics.SEQUENCED, *views]
    found = journal.loop.run(topics.faults(address, names, journal.origin.partitions))
    texts = [fault.text for fault in found]
    if stray := journal.stray():
        texts.append(stray.text)
    for view in views:
        if stops := [seq for each in marks if (seq := each.mark.pending.get(view))]:
            texts.append(f"the fold of {view} failed at event {min(stops)}; see the workers' log")
    if strays := sum(each.mark.strays for each in marks):
        texts.append(
            f"messages on {address.named('events')} that are not the journal's: {strays:,}"
        )
    return texts


async def _taken(address: Address, commands: TopicPartition) -> int:
    async with clients.admin(address) as admin:
        found = await committed(admin, address.named("sequencer"), [commands])
    return int(found[commands].offset)


async def _members(address: Address, group: str) -> int:
    async with clients.admin(address) as admin:
        [response] = await admin.describe_consumer_groups([address.named(group)])
    code, _, _, _, _, members, *_ = response.groups[0]
    if code:
        raise errors.for_code(code)(f"cannot describe the group {address.named(group)}")
    return len(members)
