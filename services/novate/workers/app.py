"""The Faust application, which spreads the partitions over the workers and follows them live."""

import asyncio
import logging
from collections.abc import Collection
from contextlib import closing
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.auth import CredentialsT

from novate import metrics
from novate.errors import UnavailableError
from novate.journal.kafka import KafkaJournal
from novate.kafka import topics
from novate.kafka.election import SESSION_SECONDS
from novate.kafka.watch import watching
from novate.views.reading import naming_the_fold
from novate.workers.forecasting import pause_seconds, publish_forecasts
from novate.workers.marks import marks_of, require_room
from novate.workers.publications import Publications, publications
from novate.workers.share import Common, Share
from novate_events.kafka import clients
from novate_events.kafka.address import Address
from novate_events.kafka.witness import witness_of
from novate_projections.store import require_storable

_STOP_SECONDS = 5
_log = logging.getLogger(__name__)


class _Thread(driver.AIOKafkaConsumerThread):
    logger = driver.logger

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        # Faust reads committed only with its own transactions on, which misbehave in a rebalance.
        self.consumer.in_transaction = True
        try:
            return super()._create_worker_consumer(transport)
        finally:
            self.consumer.in_transaction = False

    def skip_to(self, partition: TopicPartition, offset: int) -> None:
        def seek() -> None:
            if self._consumer and partition in self._consumer.assignment():
                self._consumer.seek(partition, offset)

        self.thread_loop.call_soon_threadsafe(seek)


class _Consumer(driver.Consumer):
    logger = driver.logger
    _thread: _Thread

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def skip_to(self, partition: TopicPartition, offset: int) -> None:
        self._thread.skip_to(partition, offset)


class _Transport(driver.Transport):
    Consumer = _Consumer


class _Boot(BootStrategy):
    enable_kafka_producer = False


class _App(faust.App):
    logger = driver.logger
    BootStrategy = _Boot

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)


def run(location: str, stopping: Event, publish: Collection[str] = ()) -> None:
    """Work until stopped. Only the start fails for want of a broker."""
    views = publications(publish)
    require_room(views)
    with naming_the_fold():
        for view in views.values():
            require_storable(view.projection)
    pause_seconds()  # A wrong setting is told now.
    with closing(KafkaJournal(location)) as journal:
        address, folder = journal.address, journal.folder() / "workers"
        partitions, needed = journal.origin.partitions, ["events", *views]
        journal.loop.run(topics.create_missing(address, views, partitions))
        journal.require_safe(needed)
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise UnavailableError(f"{folder}: {error.strerror}; set NOVATE_CACHE") from None
    with watching(address, needed, partitions):
        while not stopping.is_set():
            try:
                with clients.translated(address):
                    asyncio.run(_work(address, folder, views, stopping))
            except UnavailableError as error:
                _log.warning("interrupted", extra={"cause": str(error)})
                metrics.INTERRUPTIONS.inc()
                stopping.wait(1)


async def _work(address: Address, folder: Path, views: Publications, stopping: Event) -> None:
    async with marks_of(address) as marks, witness_of(address, marks.probe) as witness:
        await _Worker(Common(address, folder, marks, witness, views)).serve(stopping)


class _Worker:
    def __init__(self, common: Common) -> None:
        self._common, self._address, self._folder = common, common.address, common.folder
        self._shares: dict[int, tuple[Share, asyncio.Task[None]]] = {}

    async def serve(self, stopping: Event) -> None:
        app = self._app = _new_app(self._address, self._folder)
        # No acknowledgements: the offsets are committed with the rows that they stand for.
        events = app.topic(self._address.named("events"), value_serializer="raw", acks=False)
        app.agent(events, name="follow")(self._follow)
        app.on_partitions_assigned.connect(self._assigned)
        starting = asyncio.create_task(app.start())
        try:
            while not stopping.is_set():
                for task in (starting, *(task for _, task in self._shares.values())):
                    if task.done():
                        task.result()
                if app.crashed:
                    raise UnavailableError(f"Faust has stopped: {app.crash_reason!r}")
                await asyncio.sleep(0.1)
        finally:
            starting.cancel()
            app.on_partitions_assigned.disconnect(self._assigned)
            await self._release(list(self._shares))
            await asyncio.wait([asyncio.create_task(app.stop())], timeout=_STOP_SECONDS)

    async def _follow(self, stream: Any) -> None:
        async for event in stream.events():
            if held := self._shares.get(event.message.partition):
                held[0].offer(event.message)

    async def _assigned(self, app: object, /, *assigned: set[TP], **unused: object) -> None:
        # Partitions that were added later carry no stream.
        numbers = {each.partition for each in assigned[0]} & {
            *range(self._common.witness.partitions)
        }
        _log.info("assigned", extra={"partitions": sorted(numbers)})
        await self._release(self._shares.keys() - numbers)
        for number in numbers - self._shares.keys():
            partition = TopicPartition(self._address.named("events"), number)
            skip_to = partial(cast(_Consumer, self._app.consumer).skip_to, partition)
            share = Share(self._common, number, skip_to)
            self._shares[number] = share, asyncio.create_task(self._tend(share, number))

    async def _tend(self, share: Share, number: int) -> None:
        if number:
            return await share.run()
        forecasts = publish_forecasts(self._address, self._common.witness.partitions)
        beside = asyncio.create_task(forecasts)
        try:
            return await share.run()
        finally:
            beside.cancel()
            await asyncio.wait([beside])

    async def _release(self, numbers: Collection[int]) -> None:
        tasks = [self._shares.pop(number)[1] for number in numbers]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for number in numbers:
            metrics.PUBLISHED_SEQ.remove(number)


def _new_app(address: Address, folder: Path) -> _App:
    security = address.security
    credentials: CredentialsT | None = None
    if tokens := security.get("sasl_oauth_token_provider"):
        credentials = faust.OAuthCredentials(
            oauth_cb=tokens, ssl_context=security.get("ssl_context")
        )
    elif "sasl_mechanism" in security:
        credentials = faust.SASLCredentials(
            username=security["sasl_plain_username"],
            password=security["sasl_plain_password"],
            mechanism=security["sasl_mechanism"],
            ssl_context=security.get("ssl_context"),
        )
    return _App(
        address.named("workers"),
        broker=[f"kafka://{server}" for server in address.servers],
        broker_credentials=credentials,
        ssl_context=security.get("ssl_context"),
        broker_session_timeout=SESSION_SECONDS,
        broker_heartbeat_interval=0.5,
        broker_rebalance_timeout=2 * SESSION_SECONDS,
        broker_request_timeout=3 * SESSION_SECONDS,
        datadir=folder / "faust",
        key_serializer="raw",
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
