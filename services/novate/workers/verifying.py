"""Holding `events`, and each topic that the workers publish, against the journal."""

import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import msgspec
from aiokafka import ConsumerRecord, TopicPartition, errors

from novate.errors import DamagedError, ProjectionError, UnavailableError
from novate.journal.kafka import KafkaJournal
from novate.journal.strays import Stray
from novate.kafka.topics import partition_counts
from novate.workers.marks import Mark, Marks, marks_of, named_in, publications_in
from novate.workers.publications import Publication, Publications
from novate.workers.shard import Shard, key_of
from novate_events.errors import LostHistoryError
from novate_events.kafka.reading import partition_of
from novate_events.kafka.streams import place_of
from novate_events.kafka.transactions import is_transactional
from novate_events.kafka.witness import claim_of

_SETTLE_SECONDS = 1
"""A transaction's rows can be visible just before its mark is."""

_MOVE = "`novate export`, and `novate restore` under a new name, make topics without it"
_log = logging.getLogger(__name__)


class _Rows(NamedTuple):
    """What one partition of each view's topic came to at a mark."""

    mark: Mark
    by_topic: dict[str, dict[bytes, bytes]]


def verify_topics(journal: KafkaJournal, head: int) -> None:
    """`head` is an event up to which the journal has been verified. A lag is no fault.

    A stray message is reported last. It can never be removed, and must not hide other faults.
    """
    with tempfile.TemporaryDirectory(prefix="verify-", dir=journal.folder()) as scratch:
        check = _Check(journal, head, Path(scratch))
        check.run()
    if stray := journal.stray() or check.stray:
        raise DamagedError(stray.seq, f"{stray.text}. All else is intact; {_MOVE}")


class _Check:
    def __init__(self, journal: KafkaJournal, head: int, scratch: Path) -> None:
        self._journal, self._address, self._run = journal, journal.address, journal.loop.run
        self._head, self._scratch = head, scratch
        self._used = journal.origin.partitions
        self._is_found = bytearray(head + 1)
        self._counts: dict[str, int] = {}
        self._views: Publications = {}
        self.stray: Stray | None = None

    def run(self) -> None:
        self._counts = self._visible(["events"])
        if not self._counts:
            return
        with self._journal.loop.holding(marks_of(self._address)) as marks:
            self._views = self._verifiable(marks)
            self._counts |= self._visible(list(self._views))
            for number in range(max(self._counts.values())):
                self._check_partition(number, self._published(marks, number))
        if (seq := self._is_found.find(0, 1)) > 0:
            raise DamagedError(seq, f"it is missing from {self._address.named('events')}")

    def _verifiable(self, marks: Marks) -> Publications:
        try:
            found = self._run(marks.read_all(self._used))
        except UnavailableError as error:
            if not isinstance(error.__cause__, errors.GroupAuthorizationFailedError):
                raise
            _log.warning("warning: the ACLs hide the workers' group, so no view is verified")
            return {}
        named, views = named_in(found), publications_in(found)
        for topic in sorted(named):
            if topic not in views or not all(each.mark.claims(views[topic]) for each in found):
                _log.warning(
                    "warning: %s is not verified whole: the workers have not finished publishing "
                    "it, or their version of it is not loaded here",
                    self._address.named(topic),
                )
        return {topic: view for topic, view in views.items() if topic in named}

    def _visible(self, names: list[str]) -> dict[str, int]:
        counts = self._run(partition_counts(self._address, names))
        for topic, count in counts.items():
            name = self._address.named(topic)
            if count is None:
                _log.warning(
                    "warning: %s is missing or the ACLs hide it, so it is not verified", name
                )
            elif count < self._used:
                cause = f"has {count} of its {self._used} partitions" if count else "is missing"
                cure = "" if topic == "events" else "; a worker makes a missing one again"
                raise LostHistoryError(f"{name} {cause}{cure}")
        return {topic: count for topic, count in counts.items() if count}

    def _published(self, marks: Marks, number: int) -> _Rows:
        """Only a topic that the mark claims has been promised to be right."""
        views = [v for topic, v in self._views.items() if self._counts.get(topic, 0) > number]
        if number >= self._used or not views:
            return _Rows(
                Mark(), {view.topic: self._latest(view, number, None)[0] for view in views}
            )
        published = self._run(marks.read(number))
        mark, rows, has_later = published.mark, {}, False
        claimed = [view for view in views if mark.claims(view) and not mark.is_partial]
        for view in claimed:
            receipt = published.receipts.get(view.topic)
            rows[view.topic], is_cut = self._latest(view, number, receipt)
            has_later |= is_cut or receipt is None
        if has_later:
            time.sleep(_SETTLE_SECONDS)
            if self._run(marks.read(number)) == published:
                # No worker has published since, so whatever follows the receipt is not theirs.
                rows = {view.topic: self._latest(view, number, None)[0] for view in claimed}
            else:
                rows = {topic: rows[topic] for topic in rows if topic in published.receipts}
        return _Rows(mark, rows)

    def _latest(
        self, view: Publication, number: int, receipt: int | None
    ) -> tuple[dict[bytes, bytes], bool]:
        """A partition's rows without the transactions after a receipt, and if there are any."""
        partition, latest, is_cut = view.partition(self._address, number), {}, False
        for chunk in self._read(partition, self._journal.end(partition)):
            for message in chunk:
                if receipt is not None and message.offset >= receipt and is_transactional(message):
                    is_cut = True
                else:
                    latest[message.key or b""] = message.value
        return {key: value for key, value in latest.items() if value is not None}, is_cut

    def _check_partition(self, number: int, published: _Rows) -> None:
        mark = published.mark
        views = {topic: self._views[topic] for topic in published.by_topic}
        with closing(Shard(self._scratch / f"{number}.sqlite", views)) as shard:
            for chunk in self._true_events(number):
                folded = [message for seq, message in chunk if seq <= mark.seq]
                if folded and published.by_topic:
                    shard.fold(folded, folded[-1].offset + 1)
            for failure in shard.failures.values():
                raise ProjectionError(failure.view, failure.seq, str(failure))
            for topic, rows in published.by_topic.items():
                changes = shard.tables[topic].changed_since(0)
                expected = {key_of(stream, key): row for stream, key, row in changes if row}
                self._require_equal(views[topic], number, mark, rows, expected)

    def _true_events(self, number: int) -> Iterator[list[tuple[int, ConsumerRecord]]]:
        """A partition's copies of the journal's records, each once, after its `seq`."""
        if number >= self._counts["events"]:
            return
        partition = TopicPartition(self._address.named("events"), number)
        # In this order, so that the replica has whatever the partition has.
        end, replica, last = self._journal.end(partition), self._journal.local(), 0
        for chunk in self._read(partition, end):
            claims = [(claim_of(message.value), message) for message in chunk]
            stored, kept = replica.stored_at(claim.seq for claim, _ in claims if claim), []
            for claim, message in claims:
                if not (
                    claim
                    and stored.get(claim.seq) == message.value
                    and partition_of(claim.stream, self._used) == number
                ):
                    text = f"the message at {place_of(message)} is not the journal's"
                    self.stray = self.stray or Stray(last + 1, text)
                elif claim.seq > last:
                    if message.key != claim.stream.encode():
                        raise DamagedError(
                            claim.seq, f"it has the wrong key at {place_of(message)}"
                        )
                    kept.append((last := claim.seq, message))
                    if last <= self._head:
                        self._is_found[last] = 1
            yield kept

    def _read(self, partition: TopicPartition, end: int) -> Iterator[list[ConsumerRecord]]:
        journal = self._journal
        return journal.loop.iterate(journal.reader.read(partition, journal.start(partition), end))

    def _require_equal(
        self,
        view: Publication,
        number: int,
        mark: Mark,
        found: dict[bytes, bytes],
        expected: dict[bytes, bytes],
    ) -> None:
        for key in sorted(found.keys() | expected.keys()):
            if _is_same_row(view, found.get(key), expected.get(key)):
                continue
            how = "is missing" if key not in found else "differs from a replay"
            cure = f"run `novate republish {view.topic}`" if number < self._used else "delete it"
            raise DamagedError(
                max(1, mark.seq),
                f"in {self._address.named(view.topic)}, partition {number}, the row "
                f"{key[:100].decode(errors='replace')!r} {how}; {cure}",
            )


def _is_same_row(view: Publication, found: bytes | None, expected: bytes | None) -> bool:
    """A row from an earlier release may lack a column that has a default."""
    if found == expected or found is None or expected is None:
        return found == expected
    try:
        one, other = (
            msgspec.json.decode(row, type=view.projection.row) for row in (found, expected)
        )
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return False
    return bool(one == other)
