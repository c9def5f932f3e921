"""The sequencer of a Kafka ledger. It decides on the caller's thread; Kafka's I/O has another."""

import logging
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event

from aiokafka import AIOKafkaConsumer, TopicPartition

from novate import metrics
from novate.errors import InputError, UnavailableError
from novate.journal.chain import Page
from novate.journal.kafka import KafkaJournal, messages_of
from novate.journal.sqlite import LockedError
from novate.kafka import topics, writing
from novate.kafka.election import Candidate, candidacy
from novate.kafka.watch import watching
from novate.sequencer import wire
from novate.sequencer.answers import marked
from novate.sequencer.core import Sequencer
from novate.sequencer.decisions import Batch, Request
from novate.sequencer.pace import SLOW_SECONDS, Backlog, Pace
from novate_events.kafka import clients

_LOCK_SECONDS = 5
"""How long the replica's lock may hold up the ledger. A live process keeps it for far less."""

_POLL_MS = 200
_RETRY_SECONDS = 1
_log = logging.getLogger(__name__)


def run(location: str, stopping: Event) -> None:
    """Stand by or write until stopped. Only the start fails for want of a broker."""
    with closing(KafkaJournal(location)) as journal:
        journal.require_safe(topics.SEQUENCED)
        origin, address = journal.origin, journal.address
    pace, cache, locked_out = Pace(), None, 0
    with watching(address, topics.SEQUENCED, origin.partitions), ExitStack() as stack:
        while not stopping.is_set():
            # After an error nobody knows whether the last commit took. So each term starts with
            # new clients, which settle that, and with a new memory, which it takes from the
            # journal. Closing the old ones leaves the election, so a standby takes over.
            try:
                with closing(KafkaJournal(location, cache=cache, timeout=_LOCK_SECONDS)) as journal:
                    if journal.origin != origin:
                        cause = f"{location} is now another ledger; start the sequencer again"
                        raise InputError(cause)
                    # One that cannot keep its replica must not stand against one that can.
                    ready = Sequencer(journal.settled(), journal.folder())
                    locked_out = 0
                    candidate = journal.loop.enter(candidacy(address))
                    if _await_election(journal, ready, candidate, stopping):
                        _Term(journal, ready, pace).serve(candidate, stopping)
            except UnavailableError as error:
                _log.warning("interrupted", extra={"cause": str(error)})
                metrics.INTERRUPTIONS.inc()
                locked_out += isinstance(error, LockedError)
                if locked_out > 1 and cache is None:
                    # There may be no standby, or it may share this machine's replica.
                    cache = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="novate-")))
                    _log.warning("using a replica of its own", extra={"folder": cache})
                stopping.wait(_RETRY_SECONDS)


def _await_election(
    journal: KafkaJournal, standby: Sequencer, candidate: Candidate, stopping: Event
) -> bool:
    """A standby keeps its replica, memory and snapshot level, so that it takes over quickly."""
    is_standing_by = False
    while not (candidate.is_elected or stopping.is_set()):
        if candidate.has_joined:
            if not is_standing_by:
                _log.info("standing by")
            is_standing_by = True
            # An open transaction may be a dead writer's, which only the takeover will end.
            journal.settled()
            metrics.SEQ.set(standby.recover().book.seq)
            standby.snapshot()
        journal.loop.run(clients.patiently(candidate.require_member()))
        stopping.wait(_POLL_MS / 1000 if is_standing_by else 0.01)
    return not stopping.is_set()


class _Term:
    """One spell as the writer."""

    def __init__(self, journal: KafkaJournal, sequencer: Sequencer, pace: Pace) -> None:
        self._journal, self._loop, self._address = journal, journal.loop, journal.address
        self._group = self._address.named("sequencer")
        self._commands = TopicPartition(self._address.named("commands"), 0)
        self._answers = TopicPartition(self._address.named("answers"), 0)
        # First fence: only then do the journal's end and the command offset hold still.
        self._producer = self._loop.enter(writing.fencing_producer(self._address, "sequencer"))
        self._seconds = writing.TRANSACTION_SECONDS
        self._replica, self._sequencer = journal.local(), sequencer
        self._consumer: AIOKafkaConsumer = self._loop.enter(
            clients.consumer(self._address, group_id=self._group, auto_offset_reset="earliest")
        )
        self._backlog, self._pace = Backlog(), pace

    def serve(self, candidate: Candidate, stopping: Event) -> None:
        seq = self._sequencer.recover().book.seq
        self._loop.run(self._assign())
        _log.info("writing", extra={"seq": seq})
        metrics.SEQ.set(seq)
        metrics.WRITING.set(1)
        try:
            while candidate.is_elected and not stopping.is_set():
                self._step(self._take(), candidate)
            if not candidate.is_elected:
                _log.warning("replaced by a standby")
        finally:
            metrics.WRITING.set(0)
        self._sequencer.snapshot(stopping=True)

    async def _assign(self) -> None:
        self._consumer.assign([self._commands])
        await clients.patiently(self._consumer.position(self._commands))

    def _take(self) -> list[Request]:
        """The requests that have come, until they make a batch. None, if none comes soon."""
        if not self._backlog:
            found = self._loop.run(self._consumer.getmany(timeout_ms=_POLL_MS))
            self._backlog.add(found.get(self._commands, ()))
        metrics.BATCH_LIMIT.set(self._pace.most)
        return self._backlog.take(self._pace.most)

    def _step(self, requests: list[Request], candidate: Candidate) -> None:
        """With no requests, this runs the timetable of a wall clock."""
        batch = self._sequencer.decide(requests)
        metrics.INCIDENTS.set(self._sequencer.open_incidents)
        page, messages, offsets = batch.page, writing.Messages(), {}
        if page.records:
            self._allow_time_for(page, candidate)
            messages = messages_of(self._address, page, self._journal.origin.partitions)
        if answered := self._backlog.answer(marked(batch.answers, page.records)):
            offsets = {self._commands: answered[-1][0].offset + 1}
            messages[self._answers] = [
                reply for each in answered for reply in wire.replies_to(*each)
            ]
        if not messages:
            return
        began = time.monotonic()
        try:
            with metrics.COMMIT_SECONDS.time():
                ends = self._loop.run(
                    writing.commit(self._producer, messages, self._group, offsets, self._seconds)
                )
        except UnavailableError:
            if time.monotonic() - began > SLOW_SECONDS:
                self._pace.timed_out(len(requests))
            raise
        self._pace.committed(len(requests), time.monotonic() - began)
        _count(batch)
        if page.records:
            self._replica.extend(page)
            self._replica.set_bookmark(page.head, ends[self._journal.partition])
            self._sequencer.snapshot()

    def _allow_time_for(self, page: Page, candidate: Candidate) -> None:
        """A large book's close is one transaction, and a producer's time limit is set as it opens.

        Opening another fences any successor, which might have written since this page was begun.
        """
        seconds = writing.seconds_for(sum(map(len, page.stored)))
        if seconds == self._seconds:
            return
        if not candidate.is_elected:
            raise UnavailableError("a standby has taken over")
        self._loop.run(clients.patiently(self._producer.stop()))
        producer = writing.fencing_producer(self._address, "sequencer", seconds)
        self._producer, self._seconds = self._loop.enter(producer), seconds
        if self._journal.local().head().seq != page.records[0].seq - 1:
            raise UnavailableError("another sequencer has written in the meantime")


def _count(batch: Batch) -> None:
    for outcome, number in Counter([answer.outcome for answer in batch.answers]).items():
        metrics.COMMANDS.labels(outcome).inc(number)
    if batch.page.records:
        metrics.SEQ.set(batch.page.records[-1].seq)
