"""The sequencer of a Kafka ledger. It decides on the caller's thread; Kafka's I/O has another."""

import logging
from collections import Counter, deque
from contextlib import closing
from itertools import islice
from threading import Event

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from novate import metrics
from novate.errors import InputError, UnavailableError
from novate.journal.kafka import KafkaJournal, messages_of
from novate.kafka import topics, writing
from novate.kafka.election import Candidate, candidacy
from novate.sequencer import wire
from novate.sequencer.core import BATCH, Sequencer
from novate.sequencer.decisions import Batch, Request
from novate_events.kafka import clients

_MOST = 8 * BATCH
"""Commands in one transaction, when there is a backlog. Each takes several round trips."""

_POLL_MS = 200
_RETRY_SECONDS = 1
_log = logging.getLogger(__name__)


def run(location: str, stopping: Event) -> None:
    """Stand by or write until stopped. Only the start fails for want of a broker."""
    with closing(KafkaJournal(location)) as journal:
        journal.require_safe(topics.SEQUENCED)
        origin = journal.origin
    while not stopping.is_set():
        # After an error nobody knows whether the last commit took. So each term starts with new
        # clients, which settle that, and with a new memory, which it takes from the journal.
        try:
            with closing(KafkaJournal(location)) as journal:
                candidate = journal.loop.enter(candidacy(journal.address))
                if journal.origin != origin:
                    raise InputError(f"{location} is now another ledger; start the sequencer again")
                if _await_election(journal, candidate, stopping):
                    _Term(journal).serve(candidate, stopping)
        except UnavailableError as error:
            _log.warning("interrupted", extra={"cause": str(error)})
            metrics.INTERRUPTIONS.inc()
            stopping.wait(_RETRY_SECONDS)


def _await_election(journal: KafkaJournal, candidate: Candidate, stopping: Event) -> bool:
    """A standby keeps its replica and snapshot level, so that it takes over quickly."""
    standby = None
    while not (candidate.is_elected or stopping.is_set()):
        if candidate.has_joined:
            if standby is None:
                _log.info("standing by")
            # An open transaction may be a dead writer's, which only the takeover will end.
            replica = journal.settled()
            standby = standby or Sequencer(replica, journal.folder())
            metrics.SEQ.set(standby.recover().book.seq)
            standby.snapshot()
        journal.loop.run(clients.patiently(candidate.require_member()))
        stopping.wait(_POLL_MS / 1000 if standby else 0.01)
    return not stopping.is_set()


class _Term:
    """One spell as the writer."""

    def __init__(self, journal: KafkaJournal) -> None:
        self._journal, self._loop, self._address = journal, journal.loop, journal.address
        self._group = self._address.named("sequencer")
        self._commands = TopicPartition(self._address.named("commands"), 0)
        self._answers = TopicPartition(self._address.named("answers"), 0)
        # First fence: only then do the journal's end and the command offset hold still.
        self._producer = self._loop.enter(writing.fencing_producer(self._address, "sequencer"))
        self._replica = journal.local()
        self._sequencer = Sequencer(self._replica, journal.folder())
        self._consumer: AIOKafkaConsumer = self._loop.enter(
            clients.consumer(self._address, group_id=self._group, auto_offset_reset="earliest")
        )
        self._waiting: deque[ConsumerRecord] = deque()

    def serve(self, candidate: Candidate, stopping: Event) -> None:
        seq = self._sequencer.recover().book.seq
        self._loop.run(self._assign())
        _log.info("writing", extra={"seq": seq})
        metrics.SEQ.set(seq)
        metrics.WRITING.set(1)
        try:
            while candidate.is_elected and not stopping.is_set():
                self._step(self._take())
            if not candidate.is_elected:
                _log.warning("replaced by a standby")
        finally:
            metrics.WRITING.set(0)
        self._sequencer.snapshot(stopping=True)

    async def _assign(self) -> None:
        self._consumer.assign([self._commands])
        await clients.patiently(self._consumer.position(self._commands))

    def _take(self) -> list[tuple[ConsumerRecord, list[Request]]]:
        """The messages that have come, until they make a batch. None, if none comes soon."""
        if not self._waiting:
            found = self._loop.run(self._consumer.getmany(timeout_ms=_POLL_MS))
            self._waiting += found.get(self._commands, ())
        taken, count = [], 0
        while self._waiting and count < _MOST:
            message = self._waiting.popleft()
            taken.append((message, wire.requests_in(message)))
            count += len(taken[-1][1])
        return taken

    def _step(self, taken: list[tuple[ConsumerRecord, list[Request]]]) -> None:
        """With no messages, this runs the timetable of a wall clock."""
        batch = self._sequencer.decide([request for _, some in taken for request in some])
        metrics.INCIDENTS.set(self._sequencer.open_incidents)
        page, messages, offsets = batch.page, writing.Messages(), {}
        if page.records:
            messages = messages_of(self._address, page, self._journal.origin.partitions)
        if taken:
            answers, offsets = iter(batch.answers), {self._commands: taken[-1][0].offset + 1}
            messages[self._answers] = [
                reply
                for message, some in taken
                for reply in wire.replies_to(message, list(islice(answers, len(some))))
            ]
        if not messages:
            return
        with metrics.COMMIT_SECONDS.time():
            ends = self._loop.run(writing.commit(self._producer, messages, self._group, offsets))
        _count(batch)
        if page.records:
            self._replica.extend(page)
            self._replica.set_bookmark(page.head, ends[self._journal.partition])
            self._sequencer.snapshot()


def _count(batch: Batch) -> None:
    for outcome, number in Counter([answer.outcome for answer in batch.answers]).items():
        metrics.COMMANDS.labels(outcome).inc(number)
    if batch.page.records:
        metrics.SEQ.set(batch.page.records[-1].seq)
