"""Sending commands to the sequencer of a Kafka ledger, and waiting for its answers."""

import asyncio
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from operator import attrgetter

from aiokafka import TopicPartition

from novate.errors import UnavailableError
from novate.journal.kafka import KafkaJournal
from novate.kafka.loop import Loop
from novate.sequencer import wire
from novate.sequencer.answers import Answers
from novate.sequencer.decisions import Request
from novate_events.kafka import clients
from novate_events.kafka.reading import end_of
from novate_events.outcomes import Answer

_Headers = list[tuple[str, bytes]]

_WINDOW = 16
"""Messages on their way at once: enough that the sequencer never waits for this sender."""

_IDLE_SECONDS = 10
"""After a longer rest, skipping the answers to others is quicker than reading them."""


class KafkaSender:
    """`timeout` is how many seconds to wait for the next answer."""

    def __init__(self, journal: KafkaJournal, timeout: float) -> None:
        _ = journal.origin  # Commands for a ledger that does not exist must not wait for one.
        self._address, self._timeout = journal.address, timeout
        self._answers = TopicPartition(self._address.named("answers"), 0)
        self._loop: Loop | None = None
        self._used = 0.0

    def send(self, requests: Sequence[Request]) -> Iterator[list[Answer]]:
        if not requests:
            return
        loop, sent, done = self._connect(), 0, 0
        unsent, token = _messages(requests), uuid.uuid4().hex
        window: deque[tuple[bytes, int, asyncio.Future[object]]] = deque()
        try:
            while done < len(requests):
                for count, value, headers in islice(unsent, _WINDOW - len(window)):
                    sent += count
                    key = f"{token}/{sent}".encode()
                    window.append((key, sent, loop.run(self._write(key, value, headers))))
                key, upto, written = window.popleft()
                answers = loop.run(self._read(key, written, requests[done:upto]))
                done = upto
                yield answers
        except UnavailableError as error:
            # New clients will serve the next submission, since these may be stuck.
            self.close()
            message = f"{error}; send the same command again to find out"
            yield [Answer(r.command.id, "unknown", None, message=message) for r in requests[done:]]

    def close(self) -> None:
        if self._loop:
            self._loop.close()
            self._loop = None

    def _connect(self) -> Loop:
        """Fails before anything is sent, so with an error rather than with `unknown`."""
        try:
            if self._loop is None:
                self._loop = Loop(self._address)
                self._producer = self._loop.enter(clients.producer(self._address))
                self._consumer = self._loop.enter(
                    clients.consumer(self._address, fetch_max_wait_ms=100)
                )
                self._loop.run(self._prepare())
            elif time.monotonic() - self._used > _IDLE_SECONDS:
                self._loop.run(self._prepare())
        except BaseException:
            self.close()
            raise
        return self._loop

    async def _prepare(self) -> None:
        """Skip the answers that others have had. Ours can only come after them."""
        await self._producer.partitions_for(self._address.named("commands"))
        end = await end_of(self._consumer, self._answers)
        if not self._consumer.assignment():
            self._consumer.assign([self._answers])
        self._consumer.seek(self._answers, end)
        self._used = time.monotonic()

    async def _write(self, key: bytes, value: bytes, headers: _Headers) -> asyncio.Future[object]:
        topic = self._address.named("commands")
        written: asyncio.Future[object]
        written = await self._producer.send(topic, value, key, 0, headers=headers)
        return written

    async def _read(
        self, key: bytes, written: asyncio.Future[object], requests: Sequence[Request]
    ) -> list[Answer]:
        answers = Answers()
        try:
            async with asyncio.timeout(self._timeout):
                await written
                while len(answers) < len(requests):
                    message = await self._consumer.getone()
                    if message.key == key:
                        answers.take(wire.answers_in(message))
        except TimeoutError:
            raise UnavailableError(
                f"no answer came in {self._timeout:g} s (is `novate run sequencer` running?)"
            ) from None
        self._used = time.monotonic()
        if [answer.id for answer in answers] != [request.command.id for request in requests]:
            raise UnavailableError("the answers that came are to other commands")
        return answers


def _messages(requests: Sequence[Request]) -> Iterator[tuple[int, bytes, _Headers]]:
    """An atomic batch is sent by itself, and fits one message."""
    atomic = [("atomic", b"true")] if requests[0].atomic else []
    for actor, some in groupby(requests, attrgetter("actor")):
        for count, value in wire.arrays(request.command for request in some):
            yield count, value, [("actor", actor.encode()), *atomic]
