"""`Ledger`, the Python API. The command line is built on it.

The rules and the projections' storage are imported where they are first needed, since most
processes need only one of the two.
"""

import os
import re
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self
from zoneinfo import ZoneInfo

from novate.audit.checkpoint import Checkpoint, parse_checkpoint
from novate.audit.difference import Difference, compare, usual_views
from novate.audit.search import Search
from novate.errors import InputError
from novate.gateways.commands.checking import Commands, well_formed
from novate.gateways.formats.options import Options, warn_in_python
from novate.gateways.formats.sources import FilePath
from novate.journal.chain import checked
from novate.location import journal_at, sender_to, with_services
from novate.status import Status, local_lags
from novate.views import moments, reading
from novate.views.filters import Filter, known_projections, projection_named
from novate.views.moments import AsOf, Moment
from novate.views.reading import View
from novate_events.outcomes import Answer
from novate_events.record import Record

if TYPE_CHECKING:
    from novate.audit.decisions import Divergence
    from novate.audit.explain import Explanation
    from novate.gateways.outgoing import Message
    from novate.gateways.reconciliation.breaks import Reconciliation
    from novate.reports.formats import Report
    from novate.sequencer.core import Sender
    from novate.views.reader import Reader
    from novate.whatif.fork import WhatIf

Where = Mapping[str, object] | None

_POLL_SECONDS = 0.2


class Ledger:
    """A ledger in a folder, or at `kafka://HOST:PORT/NAME`. Use it from one thread at a time.

    `actor` is recorded with each command. `timeout` is how many seconds `submit` waits for its
    turn or for an answer. `progress` is called with the work done and in all, during long work.
    """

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
        self._journal = journal_at(self.location)

    @classmethod
    def create(
        cls,
        location: str | os.PathLike[str],
        *,
        rulebook: str = "cdsclear",
        clock: Literal["wall", "manual"] = "wall",
        actor: str = "operator",
    ) -> Self:
        """Start a new ledger. On a manual clock, each command brings its time in `at`."""
        from novate.rulebooks import NAMES
        from novate.sequencer.core import genesis

        if rulebook not in NAMES:
            raise InputError(f"no rulebook is called {rulebook!r}; there is {', '.join(NAMES)}")
        if clock not in ("wall", "manual"):
            raise InputError(f"the clock is wall or manual, not {clock!r}")
        ledger = cls(location, actor=actor)
        ledger._journal.create([genesis(rulebook, clock, actor)])
        return ledger

    @classmethod
    def restore(
        cls,
        location: str | os.PathLike[str],
        file: str | os.PathLike[str],
        *,
        checkpoint: Checkpoint | str | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Self:
        """Make a new ledger from an export, whole or not at all, checking it as `verify` does."""
        from novate.audit.archive import restore

        ledger = cls(location, progress=progress)
        try:
            restore(ledger._journal, Path(file), parse_checkpoint(checkpoint), ledger._progress)
        except BaseException:
            ledger.close()
            raise
        return ledger

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        for part in ("_sender", "_reader"):
            if opened := self.__dict__.pop(part, None):
                opened.close()
        self._journal.close()

    def submit(
        self, commands: Commands, *, dry_run: bool = False, actor: str | None = None
    ) -> list[Answer]:
        """Decide commands in order. If any is malformed, none is submitted."""
        batches = self.submit_in_batches(commands, dry_run=dry_run, actor=actor)
        return [answer for batch in batches for answer in batch]

    def submit_in_batches(
        self, commands: Commands, *, dry_run: bool = False, actor: str | None = None
    ) -> Iterator[list[Answer]]:
        """Like `submit`, but hands over each batch of answers as soon as it is durable."""
        from novate.sequencer.core import Sequencer
        from novate.sequencer.decisions import Request

        actor = _valid_actor(actor or self._actor)
        requests = [Request(command, actor) for command in well_formed(commands)]
        if dry_run:
            yield Sequencer(self._journal.local(), self._journal.folder()).decide(requests).answers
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
    ) -> View:
        """A view as of a moment, by default now. `value_date` leaves out what has a later one."""
        projection, file = projection_named(view), self._journal.local()
        wanted, moment = Filter(projection, where), self._resolve(as_of)
        if value_date and view == "balances":
            records = self._reported(file.records(0, moment.seq), moment.seq)
            _, found = reading.replay(projection, records, moment.seq, moment.seq, value_date)
            kept = (f for f in found if wanted.matches(f[0], f[2]))
            later = (f for f in kept if f"{f[0]} {f[1]}" > (after or ""))
            return reading.as_view(projection, moment, later, limit)
        column = reading.dated_by(projection) if value_date else ""
        with self._reader.table(file, projection, moment.seq) as table:
            rows = reading.rows_at(table, file, moment.seq, wanted, after)
            if value_date:
                rows = (each for each in rows if getattr(each[2], column) <= value_date)
            return reading.as_view(projection, moment, rows, limit)

    def replay(self, view: str = "balances", *, as_of: Moment | None = None) -> View:
        """Fold a view in memory from the first event, with no snapshot or stored projection."""
        projection = projection_named(view)
        head, stored = self._journal.stored()
        records = self._reported(checked(stored, 0, head), head.seq)
        return reading.as_view(
            projection, *reading.replay(projection, records, head.seq, as_of, None)
        )

    def rebuild(self, *views: str) -> AsOf:
        """Fold these projections, or all, again from the journal, while readers go on."""
        wanted = [projection_named(name) for name in dict.fromkeys(views or known_projections())]
        self._reader.rebuild(self._journal.local(), wanted)
        return self._resolve(None)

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
        search, file = Search(member, account, types, command), self._journal.local()
        if follow and as_of is not None:
            raise InputError("following the journal and stopping at a moment exclude each other")
        start = 0 if after is None else moments.parse(after, self._zone)
        seen = max(0, start) if isinstance(start, int) else file.last_at(start)
        if not follow:
            moments.require_in_range(seen or 1, file.head().seq)
        while True:
            upto = self._resolve(as_of).seq
            yield from search.within(self._journal.local(), seen, upto)
            if not follow:
                return
            seen = max(seen, upto)
            time.sleep(_POLL_SECONDS)

    def explain(
        self,
        what: str,
        name: str,
        *,
        as_of: Moment | None = None,
        where: Where = None,
        limit: int = 200,
    ) -> "Explanation":
        """The events behind a `balance` (of an account), `payment`, `trade` or `command`.

        `what` may also be any view, and `name` then a value of its first column.
        """
        from novate.audit.explain import explain

        if limit < 1:
            raise InputError("a limit is at least 1")
        moment = self._resolve(as_of)
        return explain(self._reader, self._journal.local(), moment, (what, name), where, limit)

    def diff(
        self,
        start: Moment,
        end: Moment | None = None,
        *,
        views: Collection[str] = (),
        where: Where = None,
    ) -> Difference:
        """The rows that differ between two moments, in these views or else in the main ones."""
        one, other, file = self._resolve(start), self._resolve(end), self._journal.local()
        changes = []
        for projection in map(projection_named, views or usual_views(where)):
            wanted = Filter(projection, where)
            with self._reader.table(file, projection, max(one.seq, other.seq)) as table:
                sides = (reading.rows_at(table, file, m.seq, wanted) for m in (one, other))
                changes += compare(projection.name, *sides)
        return Difference(one, other, changes)

    def moment(self, as_of: Moment | None = None) -> AsOf:
        """The event that a moment means: the end of the last whole command by then."""
        return self._resolve(as_of)

    def status(self) -> Status:
        """The last event and each view's lag behind it; on Kafka, also the services at work."""
        moment = self._resolve(None)
        with self._reader.store() as store:
            lags = local_lags(store, self._journal.local(), moment.seq)
        return with_services(Status(moment, lags), self._journal)

    def checkpoint(self) -> Checkpoint:
        """The journal's head. Kept elsewhere, it lets `verify` catch a rewritten journal."""
        file = self._journal.local()
        head = file.head()
        file.record(head.seq)
        return Checkpoint(*head)

    def verify(self, checkpoint: Checkpoint | str | None = None) -> Checkpoint:
        """Check the chain, the books and the projections. Raises `DamagedError` at a fault."""
        from novate.audit.verify import verify

        anchor = parse_checkpoint(checkpoint)
        self._journal.local()
        with self._reader.store() as store:
            return Checkpoint(*verify(self._journal, store, anchor, self._progress))

    def verify_decisions(self, *, limit: int = 100) -> list["Divergence"]:
        """The first so many recorded commands that today's rules would decide differently."""
        from novate.audit.decisions import divergences

        if limit < 1:
            raise InputError("a limit is at least 1")
        return list(islice(divergences(self._journal.local(), self._progress), limit))

    def export(self, file: str | os.PathLike[str]) -> Checkpoint:
        """Write the whole journal to a new file, compressed if its name ends in `.gz`."""
        from novate.audit.archive import export

        return Checkpoint(*export(self._journal, Path(file), self._progress))

    def what_if(
        self,
        commands: Commands = (),
        *,
        shocks: Mapping[str, str | Collection[str]] | None = None,
        as_of: Moment | None = None,
        until: Moment | None = None,
        views: Collection[str] = (),
        where: Where = None,
    ) -> "WhatIf":
        """Try shocks, such as `{"fx": "USD=+5%"}`, and then commands on a copy as of a moment."""
        from novate.whatif.fork import what_if

        return what_if(self, commands, shocks or {}, (as_of, until), views, where)

    def report(
        self, name: str, *, member: str, account: str | None = None, as_of: Moment | None = None
    ) -> "Report":
        """One of the rulebook's reports for a member, or for just one of its accounts."""
        from novate.reports.building import build

        return build(self, name, member, account, as_of)

    def payment_messages(
        self, *, as_of: Moment | None = None, where: Where = None
    ) -> list["Message"]:
        """Each instructed payment as ISO 20022. `where` narrows the `netting` view."""
        from novate.gateways.iso20022.instructions import payment_messages

        return payment_messages(self, as_of, where)

    def clearing_replies(
        self, file: FilePath, *, batch: str = "", warn: Callable[[str], None] = warn_in_python
    ) -> list["Message"]:
        """The outcome of each trade in an FpML file that was submitted, unless it still waits."""
        from novate.gateways.fpml.replies import clearing_replies

        return clearing_replies(self, file, Options(batch=batch, warn=warn))

    def reconcile(
        self,
        file: FilePath,
        *,
        as_of: Moment | None = None,
        where: Where = None,
        encoding: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
        sheet: str | None = None,
        warn: Callable[[str], None] = warn_in_python,
    ) -> "Reconciliation":
        """The breaks between the books and a camt.053 statement or a custodian's holdings.

        `where` narrows the `collateral` view. The other options are as for `read_commands`.
        """
        from novate.gateways.reconciliation.records import reconcile

        options = Options(encoding=encoding, decimal=decimal, sheet=sheet, warn=warn)
        return reconcile(self, file, as_of, where, options)

    @cached_property
    def _sender(self) -> "Sender":
        return sender_to(self._journal, self._timeout)

    @cached_property
    def _reader(self) -> "Reader":
        from novate.views.reader import Reader

        return Reader(self._journal.folder(), self._progress)

    @cached_property
    def _zone(self) -> ZoneInfo:
        return ZoneInfo(moments.opening(self._journal.local().record(1)).rulebook.zone)

    def _resolve(self, moment: Moment | None) -> AsOf:
        return moments.resolve(self._journal.local(), moment, self._zone)

    def _reported(self, records: Iterable[Record], total: int) -> Iterator[Record]:
        for record in records:
            if not record.seq % 5000:
                self._progress(record.seq, total)
            yield record


def _valid_actor(actor: str) -> str:
    if not re.fullmatch(r"[\w.:@/+ -]{1,100}", actor) or actor == "timetable":
        raise InputError(f"{actor[:100]!r} cannot be an actor: use 1 to 100 letters or digits")
    return actor
