"""A ledger's copy as of a moment, and what commands or shocks would make of it."""

import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property
from itertools import count, groupby
from pathlib import Path
from typing import Any

from msgspec import Struct, structs

from novate.audit.difference import DIFFED, Difference, compare
from novate.base_ledger import BaseLedger
from novate.clearing.kernel.book import EPOCH, Book
from novate.clearing.kernel.timetable import next_steps
from novate.errors import InputError
from novate.gateways.commands.checking import Commands
from novate.journal.embedded import JOURNAL
from novate.journal.protocol import Journal
from novate.journal.sqlite import RecordFile
from novate.sequencer.core import BATCH, Sequencer, wall_clock
from novate.sequencer.decisions import MAX_JUMP, Batch, Request
from novate.sequencer.memory import SNAPSHOT
from novate.views import keeper, moments, reading
from novate.views.filters import Filter, projection_named
from novate.views.moments import AsOf, Moment
from novate.views.readable import Where
from novate.whatif.shocks import SHOCKS
from novate_events.outcomes import Answer
from novate_projections.fold import Projection


class WhatIf(Struct, frozen=True):
    """The answers on a fork, and how it differs from one left alone until the same time."""

    answers: list[Answer]
    difference: Difference


class _ForkSender:
    """On either kind of clock, time stands still unless a command brings a later `at`."""

    def __init__(self, journal: Journal) -> None:
        self._file = journal.local()
        self._sequencer = Sequencer(self._file, journal.folder(), lambda: EPOCH)
        self._is_manual = self._book.clock == "manual"

    @property
    def _book(self) -> Book:
        return self._sequencer.recover().book

    @property
    def now(self) -> datetime:
        return self._book.now

    def pass_time(self, until: datetime) -> None:
        if until - self.now > MAX_JUMP:
            raise InputError(f"a fork's clock moves at most {MAX_JUMP.days} days at a time")
        self._commit(self._sequencer.pass_time(until.astimezone(UTC)))

    def pass_step(self, action: str) -> None:
        """Run the timetable until a step has happened, unless the rulebook has no such step."""
        is_ahead = any(each.action == action for each in self._book.rules.timetable)
        while is_ahead:
            due, actions = next_steps(self._book)
            self.pass_time(due)
            is_ahead = action not in dict(actions)

    def send(self, requests: Sequence[Request]) -> Iterator[list[Answer]]:
        for at, same in groupby(requests, lambda request: getattr(request.command, "at", None)):
            if at and not self._is_manual:
                self.pass_time(at)
            stamp = (at or self.now) if self._is_manual else None
            run = [Request(structs.replace(each.command, at=stamp), each.actor) for each in same]
            for start in range(0, len(run), BATCH):
                batch = self._sequencer.decide(run[start : start + BATCH])
                self._commit(batch)
                yield batch.answers

    def _commit(self, batch: Batch) -> None:
        if batch.page.records:
            self._file.append(batch.page)

    def close(self) -> None:
        pass


class _Fork(BaseLedger):
    @cached_property
    def _sender(self) -> _ForkSender:
        return _ForkSender(self._journal)

    def rows(self, projection: Projection[Any], where: Where) -> list[reading.Found]:
        head = self._journal.local().head().seq
        with self._rows(projection, head, Filter(projection, where)) as rows:
            return list(rows)


@contextmanager
def _forked(ledger: BaseLedger, seq: int, now: datetime) -> Iterator[_Fork]:
    with tempfile.TemporaryDirectory(prefix="novate-fork-") as scratch:
        source, folder = ledger._journal.folder(), Path(scratch)
        with closing(RecordFile(folder / JOURNAL, create=True, durable=False)) as file:
            file.copy(ledger._journal.local(), seq)
        # The caches only save time. One that is missing, or is of a later moment, is made anew.
        with suppress(OSError):
            shutil.copyfile(source / SNAPSHOT, folder / SNAPSHOT)
        if seq == ledger._journal.local().head().seq:
            with ledger._reader.store() as store:
                store.db.execute("vacuum into ?", [str(folder / keeper.FILE)])
        with _Fork(folder, actor="what-if", progress=ledger._progress) as fork:
            fork._sender.pass_time(now)
            if fork._sender._book.dual_control:
                # The question is what commands would do, and not whether they would wait.
                off = {"type": "set_controls", "id": "what-if/off", "dual": False}
                fork.submit([off], actor="what-if-2")
                fork.submit(
                    [{"type": "approve_proposal", "id": "what-if/ok", "proposal": off["id"]}]
                )
            yield fork


def what_if(
    ledger: BaseLedger,
    commands: Commands,
    *,
    shocks: Mapping[str, str | Collection[str]],
    as_of: Moment | None,
    until: Moment | None,
    views: Collection[str],
    where: Where,
) -> WhatIf:
    """Apply the shocks and then the commands as of a moment, and run on to `until`."""
    if unknown := sorted(shocks.keys() - SHOCKS.keys()):
        raise InputError(f"no shock is called {unknown[0][:60]!r}; there are {', '.join(SHOCKS)}")
    usual = (*DIFFED, *(view for name in shocks for view in SHOCKS[name].views))
    projections = [projection_named(name) for name in views or usual]
    # A fork runs the timetable for itself, so its moment need not be final.
    start = moments.resolve(ledger._journal.local(), as_of, ledger._zone)
    now = _time(ledger, as_of, start)
    with _forked(ledger, start.seq, now) as fork:
        before = [fork.rows(projection, where) for projection in projections]
        steps: set[str] = set()
        answers = [*_shocked(fork, shocks, steps), *fork.submit(commands)]
        if until is not None:
            fork._sender.pass_time(_end(ledger, until, fork._sender.now))
        else:
            for step in sorted(steps):
                fork._sender.pass_step(step)
        after = [fork.rows(projection, where) for projection in projections]
        end = AsOf(fork._journal.local().head().seq, fork._sender.now.astimezone(ledger._zone))
    if end.at > now:
        with _forked(ledger, start.seq, now) as left_alone:
            while left_alone._sender.now < end.at:
                left_alone._sender.pass_time(min(end.at, left_alone._sender.now + MAX_JUMP))
            before = [left_alone.rows(projection, where) for projection in projections]
    changes = [
        change
        for projection, old, new in zip(projections, before, after, strict=True)
        for change in compare(projection.name, old, new)
    ]
    return WhatIf(answers, Difference(AsOf(start.seq, now), end, changes))


def _shocked(
    fork: _Fork, shocks: Mapping[str, str | Collection[str]], steps: set[str]
) -> Iterator[Answer]:
    """Leaves in `steps` those of the timetable for which a shock still waits."""
    ids = (f"what-if/{number}" for number in count(1))
    for name, shock in SHOCKS.items():
        given = shocks.get(name, ())
        for text in [given] if isinstance(given, str) else given:
            while shock.last and steps:
                fork._sender.pass_step(steps.pop())
            steps.update([shock.step] if shock.step else [])
            for command in shock.commands(fork, text):
                yield from fork.submit([{"id": next(ids), **command}])


def _time(ledger: BaseLedger, moment: Moment | None, last: AsOf) -> datetime:
    """A moment's time, which may be later than that of its last event."""
    wanted = last.seq if moment is None else moments.parse(moment, ledger._zone)
    if moment is None and moments.opening(ledger._journal.local().record(1)).clock == "wall":
        wanted = max(last.at, wall_clock())
    return wanted.astimezone(ledger._zone) if isinstance(wanted, datetime) else last.at


def _end(ledger: BaseLedger, until: Moment, now: datetime) -> datetime:
    end = moments.parse(until, ledger._zone)
    if not isinstance(end, datetime) or end < now:
        shown = now.astimezone(ledger._zone).isoformat()
        raise InputError(f"until: give a date or a time that is not before the fork's, {shown}")
    return end
