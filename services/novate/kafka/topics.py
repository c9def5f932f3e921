"""A ledger's topics: making them, and finding settings under which they could lose history.

A topic is named here without the ledger's name. Any that is not `SEQUENCED` holds a view.
"""

import asyncio
import logging
from collections.abc import Collection
from typing import NamedTuple

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from novate.errors import InputError
from novate_events.kafka import clients
from novate_events.kafka.address import Address, count_setting
from novate_projections.catalogue import PUBLISHED

SEQUENCED = ("commands", "answers", "journal", "events")
ALL = (*SEQUENCED, *PUBLISHED, "forecast")

_DAY_MS = 86_400_000
_FOR_EVER = {"retention.ms": "-1", "retention.bytes": "-1"}
_HISTORY = {"cleanup.policy": "delete", "unclean.leader.election.enable": "false", **_FOR_EVER}
_VIEW = {"cleanup.policy": "compact"}
_REQUIRED = {
    "journal": _HISTORY,
    "events": _HISTORY,
    # The broker unpacks what senders compress, so no codec can stop the sequencer.
    "commands": {"cleanup.policy": "delete", "compression.type": "uncompressed"},
    "answers": {"cleanup.policy": "delete"},
}
_USUAL = {
    "commands": {"retention.ms": str(7 * _DAY_MS)},
    "answers": {"retention.ms": str(_DAY_MS)},
}
_USUAL_FOR_VIEW = {"segment.ms": str(_DAY_MS // 24)}
_log = logging.getLogger(__name__)


class Fault(NamedTuple):
    """A service does not start on a fatal one. The others cannot be undone, or lose nothing."""

    text: str
    is_fatal: bool = True


def new_partitions() -> int:
    return count_setting("PARTITIONS", 8, 1000)


def partitions_of(address: Address, topic: str, events: int) -> list[TopicPartition]:
    """The partitions of a topic that are used, given how many `events` was made with."""
    count = 1 if topic in ("commands", "answers", "journal") else events
    return [TopicPartition(address.named(topic), number) for number in range(count)]


async def create_missing(address: Address, topics: Collection[str], partitions: int) -> list[str]:
    """Make those of these topics that are missing, and return those that were there."""
    async with clients.admin(address) as admin:
        existing = await _described(admin)
        if missing := [topic for topic in topics if address.named(topic) not in existing]:
            brokers = len((await admin.describe_cluster())["brokers"])
            if "journal" in missing:
                replicas = replicas_for_new(address, brokers)
            else:
                replicas = min(
                    brokers, existing.get(address.named("journal"), _Shape(1, 3)).replicas
                )
            wanted = [_new_topic(address, topic, partitions, replicas) for topic in missing]
            for name, code, message in (await admin.create_topics(wanted)).topic_errors:
                if code and errors.for_code(code) is not errors.TopicAlreadyExistsError:
                    raise errors.for_code(code)(f"cannot create {name}: {message}")
            async with asyncio.timeout(clients.PATIENCE_SECONDS):
                while not {topic.name for topic in wanted} <= set(await admin.list_topics()):
                    await asyncio.sleep(0.02)
    return [topic for topic in topics if topic not in missing]


def replicas_for_new(address: Address, brokers: int) -> int:
    """Kafka names only the brokers that are up, so two may well be three with one down."""
    if brokers >= 3 or brokers == len(set(address.servers)) == 1:
        return count_setting("REPLICAS", min(3, brokers), 100)
    if chosen := count_setting("REPLICAS", 0, 100):
        return chosen
    raise InputError(
        f"{address}: only {brokers} of the brokers can be found, and a journal needs 3 to outlast "
        f"the loss of one. Start the others, or accept that with NOVATE_KAFKA_REPLICAS={brokers}"
    )


def _new_topic(address: Address, topic: str, partitions: int, replicas: int) -> NewTopic:
    is_view = topic not in SEQUENCED
    settings = _VIEW | _USUAL_FOR_VIEW if is_view else _REQUIRED[topic] | _USUAL.get(topic, {})
    # A view can be published again, so it need not stop for want of a second copy.
    settings["min.insync.replicas"] = str(1 if is_view and replicas < 3 else min(2, replicas))
    settings["max.message.bytes"] = "1048588"
    if topic == "journal" and replicas == 1:
        # Kafka counts on replicas rather than on the disk. Without them, only a sync will do.
        settings["flush.messages"] = "1"
    count = len(partitions_of(address, topic, partitions))
    return NewTopic(address.named(topic), count, replicas, topic_configs=settings)


async def require_safe(address: Address, topics: Collection[str], partitions: int) -> None:
    """Raise an error that lists everything fatally amiss with these topics."""
    found = await faults(address, topics, partitions, must_see=True)
    if fatal := [fault.text for fault in found if fault.is_fatal]:
        raise InputError(f"{address}: these topics could lose history: {'; '.join(fatal)}")


async def warn_of_new(address: Address, partitions: int) -> None:
    """Tell whoever makes a ledger what is wrong with its topics, though not fatally."""
    for fault in await faults(address, SEQUENCED, partitions):
        _log.warning("warning: %s", fault.text)
    async with clients.admin(address) as admin:
        if (await _described(admin))[address.named("journal")].replicas == 1:
            _log.warning("warning: the journal has one replica, so it stops with its broker")


async def faults(
    address: Address, topics: Collection[str], partitions: int, *, must_see: bool = False
) -> list[Fault]:
    """What is amiss with these topics. Settings that the ACLs hide are an error if `must_see`."""
    found = []
    async with clients.admin(address) as admin:
        described = await _described(admin)
        for topic in topics:
            name, wanted = address.named(topic), len(partitions_of(address, topic, partitions))
            if (shape := described.get(name)) is None:
                found.append(Fault(f"{name} is missing, or the ACLs hide it"))
                continue
            if shape.partitions < wanted:
                found.append(Fault(f"{name} has {shape.partitions} partitions and needs {wanted}"))
            elif shape.partitions > wanted:
                text = f"{name} has {shape.partitions} partitions; only the first {wanted} are used"
                found.append(Fault(text, is_fatal=False))
            try:
                found += _of_settings(name, topic, await _settings(admin, name), shape.replicas)
            except errors.TopicAuthorizationFailedError:
                if must_see:
                    raise
    return found


async def partition_counts(address: Address, topics: Collection[str]) -> dict[str, int | None]:
    """How many partitions each topic has: 0 if it is missing, and None if the ACLs may hide it."""
    counts: dict[str, int | None] = {}
    async with clients.admin(address) as admin:
        described = await _described(admin)
        for topic in topics:
            if shape := described.get(address.named(topic)):
                counts[topic] = shape.partitions
            else:
                refusal, _ = await _ask_settings(admin, address.named(topic))
                counts[topic] = None if refusal is errors.TopicAuthorizationFailedError else 0
    return counts


class _Shape(NamedTuple):
    partitions: int
    replicas: int


async def _described(admin: AIOKafkaAdminClient) -> dict[str, _Shape]:
    # Asking for a topic by name would have some brokers create it.
    return {
        each["topic"]: _Shape(len(parts), min(len(part["replicas"]) for part in parts))
        for each in await admin.describe_topics()
        if (parts := each["partitions"])
    }


def _of_settings(name: str, topic: str, found: dict[str, str], replicas: int) -> list[Fault]:
    wanted = _REQUIRED.get(topic, _VIEW)
    amiss = [
        Fault(f"{name} has {setting}={found[setting]} and needs {value}")
        for setting, value in wanted.items()
        if found[setting] != value
    ]
    least = {"max.message.bytes": clients.MAX_MESSAGE_BYTES}
    if wanted is _HISTORY and replicas > 1:
        least["min.insync.replicas"] = 2
    amiss += [
        Fault(f"{name} has {setting}={found[setting]} and needs {value} or more")
        for setting, value in least.items()
        if int(found[setting]) < value
    ]
    if 1 < replicas <= int(found["min.insync.replicas"]):
        text = f"{name} needs all its {replicas} replicas in sync, so one lost broker stops it"
        amiss.append(Fault(text, is_fatal=False))
    return amiss


async def _settings(admin: AIOKafkaAdminClient, name: str) -> dict[str, str]:
    async with asyncio.timeout(clients.PATIENCE_SECONDS):
        while True:
            refusal, settings = await _ask_settings(admin, name)
            if refusal is None:
                return settings
            # Not every broker has heard of a new topic at once.
            if refusal is not errors.UnknownTopicOrPartitionError:
                raise refusal(f"cannot read the settings of {name}")
            await asyncio.sleep(0.05)


async def _ask_settings(
    admin: AIOKafkaAdminClient, name: str
) -> tuple[type[Exception] | None, dict[str, str]]:
    [response] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
    [(code, _, _, _, entries)] = response.resources
    return errors.for_code(code) if code else None, {entry[0]: entry[1] for entry in entries}
