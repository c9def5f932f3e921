"""A ledger's topics: making them, and refusing settings under which they could lose history."""

import asyncio
from collections.abc import Collection

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from novate.errors import InputError
from novate_events.kafka import clients
from novate_events.kafka.address import Address, count_setting
from novate_projections.catalogue import PUBLISHED

SEQUENCED = ("commands", "answers", "journal", "events")
ALL = (*SEQUENCED, *PUBLISHED)

_DAY_MS = 86_400_000
_FOR_EVER = {"retention.ms": "-1", "retention.bytes": "-1"}
_HISTORY = {"cleanup.policy": "delete", "unclean.leader.election.enable": "false", **_FOR_EVER}
_REQUIRED = {
    "journal": _HISTORY,
    "events": _HISTORY,
    # The broker unpacks what senders compress, so no codec can stop the sequencer.
    "commands": {"cleanup.policy": "delete", "compression.type": "uncompressed"},
    "answers": {"cleanup.policy": "delete"},
    **{view: {"cleanup.policy": "compact"} for view in PUBLISHED},
}
_USUAL = {
    "commands": {"retention.ms": str(7 * _DAY_MS)},
    "answers": {"retention.ms": str(_DAY_MS)},
    **{view: {"segment.ms": str(_DAY_MS // 24)} for view in PUBLISHED},
}


def new_partitions() -> int:
    return count_setting("PARTITIONS", 8, 1000)


def partitions_of(address: Address, topic: str, events: int) -> list[TopicPartition]:
    """All of a topic's partitions, given how many `events` has."""
    count = 1 if topic in ("commands", "answers", "journal") else events
    return [TopicPartition(address.named(topic), number) for number in range(count)]


async def create_missing(address: Address, topics: Collection[str], partitions: int) -> list[str]:
    """Make those of these topics that are missing, and return those that were there."""
    async with clients.admin(address) as admin:
        existing = set(await admin.list_topics())
        if missing := [topic for topic in topics if address.named(topic) not in existing]:
            brokers = len((await admin.describe_cluster())["brokers"])
            replicas = count_setting("REPLICAS", min(3, brokers), 100)
            wanted = [_new_topic(address, topic, partitions, replicas) for topic in missing]
            for name, code, message in (await admin.create_topics(wanted)).topic_errors:
                if code and errors.for_code(code) is not errors.TopicAlreadyExistsError:
                    raise errors.for_code(code)(f"cannot create {name}: {message}")
            async with asyncio.timeout(clients.PATIENCE_SECONDS):
                while not {topic.name for topic in wanted} <= set(await admin.list_topics()):
                    await asyncio.sleep(0.02)
    return [topic for topic in topics if topic not in missing]


def _new_topic(address: Address, topic: str, partitions: int, replicas: int) -> NewTopic:
    settings = {**_REQUIRED[topic], **_USUAL.get(topic, {})}
    settings["min.insync.replicas"] = str(min(2, replicas))
    settings["max.message.bytes"] = "1048588"
    if topic == "journal" and replicas == 1:
        # Kafka counts on replicas rather than on the disk. Without them, only a sync will do.
        settings["flush.messages"] = "1"
    count = len(partitions_of(address, topic, partitions))
    return NewTopic(address.named(topic), count, replicas, topic_configs=settings)


async def require_safe(address: Address, topics: Collection[str], partitions: int) -> None:
    """Raise an error that lists everything amiss with these topics."""
    async with clients.admin(address) as admin:
        # Asking for a topic by name would have some brokers create it.
        described = {each["topic"]: each["partitions"] for each in await admin.describe_topics()}
        faults = []
        for topic in topics:
            name, wanted = address.named(topic), len(partitions_of(address, topic, partitions))
            if name not in described:
                faults.append(f"{name} is missing, or the ACLs hide it")
                continue
            if len(described[name]) != wanted:
                faults.append(f"{name} has {len(described[name])} partitions and needs {wanted}")
            replicas = len(described[name][0]["replicas"])
            faults += _faults(name, await _settings(admin, name), _REQUIRED[topic], replicas)
    if faults:
        raise InputError(f"{address}: these topics could lose history: {'; '.join(faults)}")


def _faults(name: str, found: dict[str, str], wanted: dict[str, str], replicas: int) -> list[str]:
    faults = [
        f"{name} has {setting}={found[setting]} and needs {value}"
        for setting, value in wanted.items()
        if found[setting] != value
    ]
    least = {"max.message.bytes": clients.MAX_MESSAGE_BYTES}
    if wanted is _HISTORY and replicas > 1:
        least["min.insync.replicas"] = 2
    return faults + [
        f"{name} has {setting}={found[setting]} and needs {value} or more"
        for setting, value in least.items()
        if int(found[setting]) < value
    ]


async def _settings(admin: AIOKafkaAdminClient, name: str) -> dict[str, str]:
    async with asyncio.timeout(clients.PATIENCE_SECONDS):
        while True:
            [response] = await admin.describe_configs(
                [ConfigResource(ConfigResourceType.TOPIC, name)]
            )
            [(code, _, _, _, entries)] = response.resources
            if not code:
                return {entry[0]: entry[1] for entry in entries}
            # Not every broker has heard of a new topic at once.
            if errors.for_code(code) is not errors.UnknownTopicOrPartitionError:
                raise errors.for_code(code)(f"cannot read the settings of {name}")
            await asyncio.sleep(0.05)
