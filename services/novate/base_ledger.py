"""The part of `Ledger` that reports and what-ifs are built on: submitting, and reading.

The rules and the projections' storage are imported where they are first needed, since most
processes need only one of the two.
"""

import os
import re
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self
from zoneinfo import ZoneInfo

from novate.audit.search import Search
from novate.errors import DamagedError, InputError
from novate.gateways.commands.checking import Commands, well_formed
from novate.location import journal_at
from novate.sequencer.answers import Answers, marked
from novate.views import moments, reading
from novate.views.filters import Filter, projection_named
from novate.views.moments import AsOf, Moment
from novate.views.readable import Where
from novate.views.reading import Order, View
from novate.views.value_dates import balances_to
from novate_events.outcomes import Answer
from novate_events.record import Record
from novate_events.rulebook import LedgerOpened
from novate_projections.fold import Projection
from novate_projections.payments.forecast import FORECAST

if TYPE_CHECKING:
    from novate.journal.sqlite import RecordFile
    from novate.sequencer.core import Sender
    from novate.sequencer.forecast import Forecaster
    from novate.status.finality import Finality
    from novate.views.reader import Reader

_POLL_SECONDS = 0.2
_LONGEST_IDLE = timedelta(days=400)


class BaseLedger:
    """A journal, with the sequencer that writes it and the views that are folded from it."""

    def __init__(
        self,
        location: str | os.PathLike[str],
        *,
        actor: str = "operator",
        timeout: float | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        self.location = os.fspath(location)
        self._actor, self._timeout = _valid_actor(actor), timeout
        self._progress = progress or (lambda done, total: None)
        self._journal = journal_at(self.location, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        for part in ("_sender", "_reader"):
            if opened := self.__dict__.pop(part, None):
                opened.close()
        for part in ("_finality", "_forecaster"):
            self.__dict__.pop(part, None)
        self._journal.close()

    def submit(
        self,
        commands: Commands,
        *,
        dry_run: bool = False,
        actor: str | None = None,
        atomic: bool = False,
    ) -> Answers:
        """Decide commands in order. If any is malformed, none is submitted.

        With `atomic`, either all are accepted or all are rejected. The list's `repeated` has the
        places of the commands that had been sent before, and so got their first answers again.
        """
        batches = self.submit_in_batches(commands, dry_run=dry_run, actor=actor, atomic=atomic)
        answers = Answers()
        for batch in batches:
            answers.take(batch)
        return answers

    def submit_in_batches(
        self,
        commands: Commands,
        *,
        dry_run: bool = False,
        actor: str | None = None,
        atomic: bool = False,
    ) -> Iterator[list[Answer]]:
        """Like `submit`, but hands over each batch of answers as soon as it is durable."""
        from novate.sequencer.core import Sequencer, as_one
        from novate.sequencer.decisions import Request

        actor = _valid_actor(actor or self._actor)
        requests = [Request(command, actor) for command in well_formed(commands)]
        if atomic:
            requests = as_one(requests)
        if dry_run:
            batch = Sequencer(self._journal.local(), self._journal.folder()).decide(requests)
            tried = marked(batch.answers, batch.page.records)
            tried._supposed = batch.page.records
            yield tried
            return
        done = 0
        for answers in self._sender.send(requests):
            done += len(answers)
            self._progress(done, len(requests))
            yield answers

    def show(
        self,
        view: str,
        *,
        as_of: Moment | None = None,
        value_date: date | None = None,
        where: Where = None,
        limit: int | None = None,
        after: str | None = None,
        order: Order = (),
    ) -> View:
        """A view as of a moment, by default now. `value_date` leaves out what has a later one.

        A name in `where` is a column, perhaps with `__gt`, `__gte`, `__lt`, `__lte` or `__ne`.
        `order` names columns, each with a `-` before it to descend.
        """
        projection, file = projection_named(view), self._file(as_of)
        wanted, moment = self._filter(projection, where), self._resolve(as_of)
        columns = reading.ordering(projection, order)
        start = None if columns else after

        def page(rows: Iterable[reading.Found]) -> View:
            rows = reading.in_order(rows, columns, after) if columns else rows
            return reading.as_view(projection, moment, rows, limit)

        if value_date and view == "balances":
            by_day = projection_named("movements")
            own = Filter(by_day, {"member": wanted.stream} if wanted.stream else None)
            with self._reader.table(file, by_day, moment.seq) as table:
                found = balances_to(value_date, reading.rows_at(table, file, moment.seq, own))
            kept = (f for f in found if wanted.matches(f[0], f[2]))
            return page(f for f in kept if f"{f[0]} {f[1]}" > (start or ""))
        column = reading.dated_by(projection) if value_date else ""
        with self._rows(projection, moment.seq, wanted, after=start, asked=as_of) as rows:
            if value_date:
                rows = (each for each in rows if reading.has_value_by(value_date, each[2], column))
            return page(rows)

    def events(
        self,
        *,
        after: Moment | None = None,
        as_of: Moment | None = None,
        member: str | None = None,
        account: str | None = None,
        types: Collection[str] = (),
        command: str | None = None,
        follow: bool = False,
    ) -> Iterator[Record]:
        """The matching events in order. `types` may name categories. `follow` waits for more."""
        search, file = Search(member, account, types, command), self._file(as_of)
        if follow and as_of is not None:
            raise InputError("following the journal and stopping at a moment exclude each other")
        start = 0 if after is None else moments.parse(after, self._zone)
        seen = max(0, start) if isinstance(start, int) else file.last_at(start)
        if not follow:
            moments.require_in_range(seen or 1, file.head().seq)
        while True:
            upto = self._resolve(as_of).seq
            yield from search.within(self._file(upto), seen, upto)
            if not follow:
                return
            seen = max(seen, upto)
            time.sleep(_POLL_SECONDS)

    def moment(self, as_of: Moment | None = None) -> AsOf:
        """The event that a moment means: the end of the last whole command by then."""
        return self._resolve(as_of)

    def _filter(self, projection: Projection[Any], where: Where) -> Filter:
        slots = [slot.name for slot in self._opened.rulebook.slots]
        return Filter(projection, where, self._zone, slots)

    @contextmanager
    def _rows(
        self,
        projection: Projection[Any],
        seq: int,
        wanted: Filter,
        *,
        after: str | None = None,
        asked: Moment | None = 0,
    ) -> Iterator[Iterator[reading.Found]]:
        """A view's rows at an event. `asked` is the moment that the event stands for."""
        file = self._file(seq)
        if projection is FORECAST:
            from novate.sequencer.forecast import key_in_stream

            rows = self._forecaster.rows(file, seq, self._time_meant(asked, seq))
            found = sorted((r.member, key_in_stream(r), r) for r in rows)
            later = (each for each in found if f"{each[0]} {each[1]}" > (after or ""))
            yield (each for each in later if wanted.matches(each[0], each[2]))
        else:
            with self._reader.table(file, projection, seq) as table:
                yield reading.rows_at(table, file, seq=seq, wanted=wanted, after=after)

    def _time_meant(self, asked: Moment | None, seq: int) -> datetime | None:
        """The time that a moment means, if the ledger is known to have idled until then."""
        meant = datetime.now(UTC) if asked is None else moments.parse(asked, self._zone)
        if not isinstance(meant, datetime):
            return None
        if self._opened.clock == "wall":
            return min(meant, datetime.now(UTC))
        last = self._file(seq).record(seq).at
        return None if asked is None else min(meant, last + _LONGEST_IDLE)

    @cached_property
    def _forecaster(self) -> "Forecaster":
        from novate.sequencer.forecast import Forecaster

        return Forecaster(self._journal.folder())

    @cached_property
    def _sender(self) -> "Sender":
        from novate.sequencer.senders import sender_to

        return sender_to(self._journal, self._timeout)

    @cached_property
    def _reader(self) -> "Reader":
        from novate.views.reader import Reader

        return Reader(self._journal.folder(), self._progress)

    @cached_property
    def _zone(self) -> ZoneInfo:
        return ZoneInfo(self._opened.rulebook.zone)

    @cached_property
    def _opened(self) -> LedgerOpened:
        return moments.opening(self._journal.intact().record(1))

    @cached_property
    def _finality(self) -> "Finality":
        from novate.status.finality import Finality

        return Finality(self._journal)

    def _file(self, moment: Moment | None) -> "RecordFile":
        """The records for a question. Damage after the event that it names does not hinder it."""
        try:
            return self._journal.local()
        except DamagedError:
            file = self._journal.intact()
            wanted = None if moment is None else moments.parse(moment, self._zone)
            if isinstance(wanted, int) and wanted <= file.head().seq:
                return file
            raise

    def _resolve(self, moment: Moment | None) -> AsOf:
        self._require_final(moment)
        return moments.resolve(self._file(moment), moment, self._zone)

    def _require_final(self, moment: Moment | None) -> None:
        """On the wall clock, a past time has figures only once they can no longer change."""
        if moment is None or self._opened.clock != "wall":
            return
        wanted = moments.parse(moment, self._zone)
        if isinstance(wanted, datetime) and wanted <= datetime.now(UTC):
            file = self._journal.local()
            if file.last_at(wanted) == file.head().seq:
                self._finality.require(wanted)

    def _reported(self, records: Iterable[Record], total: int) -> Iterator[Record]:
        for record in records:
            if not record.seq % 5000:
                self._progress(record.seq, total)
            yield record


def _valid_actor(actor: str) -> str:
    if not re.fullmatch(r"[\w.:@/+ -]{1,100}", actor) or actor == "timetable":
        raise InputError(f"{actor[:100]!r} cannot be an actor: use 1 to 100 letters or digits")
    return actor
