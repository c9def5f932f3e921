"""Publishing the forecast. It takes the whole book, so just the owner of partition 0 does it."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import cached_property, partial

import msgspec
from aiokafka import TopicPartition

from novate.errors import NovateError
from novate.journal.kafka import KafkaJournal
from novate.kafka import topics, writing
from novate.sequencer.forecast import Forecaster, key_in_stream
from novate.views.moments import opening
from novate.workers.shard import key_of
from novate_events.kafka import clients
from novate_events.kafka.address import Address, count_setting
from novate_events.kafka.reading import bulk_reader, ends_of, partition_of
from novate_projections.payments.forecast import FORECAST, Forecast

_REST = 9
"""It rests so many times as long as it has worked, which leaves the folds most of the process."""

_RETRY_SECONDS = 10
_log = logging.getLogger(__name__)

Held = dict[tuple[int, bytes], bytes]
"""What the topic holds, by partition and key."""


class _Source:
    """It blocks, and so is used from one thread of its own."""

    def __init__(self, address: Address) -> None:
        self._journal = KafkaJournal(address.location)

    @cached_property
    def _forecaster(self) -> Forecaster:
        return Forecaster(self._journal.folder())

    def rows(self) -> list[Forecast]:
        file = self._journal.local()
        now = datetime.now(UTC) if opening(file.record(1)).clock == "wall" else None
        return self._forecaster.rows(file, file.head().seq, now)

    def close(self) -> None:
        self._journal.close()


def pause_seconds() -> int:
    return count_setting("FORECAST_SECONDS", 2, 86_400)


async def publish_forecasts(address: Address, partitions: int) -> None:
    """Until cancelled. Its troubles are logged, and never stop the other views."""
    thread, loop = ThreadPoolExecutor(1, "novate-forecast"), asyncio.get_running_loop()
    source = _Source(address)
    forecast = partial(loop.run_in_executor, thread, source.rows)
    try:
        while True:
            try:
                with clients.translated(address):
                    await _keep_right(address, partitions, forecast)
                continue
            except (NovateError, sqlite3.Error, OSError) as error:
                _log.warning("no forecast", extra={"cause": str(error)})
            except Exception:
                _log.exception("no forecast")
            await asyncio.sleep(_RETRY_SECONDS)
    finally:
        thread.submit(source.close)
        thread.shutdown(wait=False)


async def _keep_right(
    address: Address, partitions: int, forecast: Callable[[], Awaitable[list[Forecast]]]
) -> None:
    """Until the topic is lost. Reading it back each time also undoes what others wrote to it."""
    await topics.create_missing(address, [FORECAST.name], partitions)
    async with (
        writing.fencing_producer(address, "worker-forecast") as producer,
        bulk_reader(address) as reader,
        clients.admin(address) as admin,
    ):
        own = topics.partitions_of(address, FORECAST.name, partitions)
        offsets = dict(await reader.consumer.beginning_offsets(own))
        held: Held = {}
        while True:
            started = time.monotonic()
            rows = await forecast()
            rest = max(pause_seconds(), _REST * (time.monotonic() - started))
            if own[0].topic not in await admin.list_topics():
                return
            for partition, end in (await ends_of(reader.consumer, own)).items():
                if end < offsets[partition]:
                    return
                async for chunk in reader.read(partition, offsets[partition], end):
                    held |= {(m.partition, m.key): m.value for m in chunk if m.key is not None}
                offsets[partition] = end
            held = {place: value for place, value in held.items() if value is not None}
            if messages := _changes(address, partitions, held, rows):
                await writing.commit(producer, messages, "", {})
            await asyncio.sleep(rest)


def _changes(
    address: Address, partitions: int, held: Held, rows: list[Forecast]
) -> writing.Messages:
    """The messages that bring the topic up to date."""
    wanted: Held = {}
    for row in rows:
        place = partition_of(row.member, partitions), key_of(row.member, key_in_stream(row))
        wanted[place] = msgspec.json.encode(row)
    messages = writing.Messages()
    for place in sorted(held.keys() | wanted.keys()):
        value, (number, key) = wanted.get(place), place
        if _without_seq(value) != _without_seq(held.get(place)):
            partition = TopicPartition(address.named(FORECAST.name), number)
            member = key.partition(b" ")[0]
            messages.setdefault(partition, []).append((key, value, [("member", member)]))
    return messages


def _without_seq(value: bytes | None) -> bytes | None:
    """`seq` is a row's last field. One whose figures stand is not sent again."""
    return value and value.rsplit(b',"seq":', 1)[0]
