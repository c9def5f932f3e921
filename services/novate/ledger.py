"""`Ledger`, the Python API. The command line is built on it.

`BaseLedger` submits and reads; the methods here hand over to the packages that do the rest. Each is
imported where it is first needed, so that the command line starts quickly.
"""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from novate.audit.checkpoint import Checkpoint, parse_checkpoint
from novate.audit.difference import Difference, compare, usual_views
from novate.base_ledger import BaseLedger
from novate.errors import DamagedError, InputError
from novate.gateways.commands.checking import Commands
from novate.gateways.formats.options import Options, warn_in_python
from novate.gateways.formats.sources import FilePath
from novate.journal.chain import checked
from novate.location import is_kafka
from novate.proofs.formats import read_checkpoint
from novate.proofs.notes import KeyFile, Signer, signer_in
from novate.status.lags import Status, local_lags
from novate.views import reading
from novate.views.filters import Filter, known_projections, projection_named
from novate.views.moments import AsOf, Moment
from novate.views.readable import Where
from novate.views.reading import View
from novate_projections.fold import Projection
from novate_projections.payments.forecast import FORECAST

if TYPE_CHECKING:
    from novate.audit.decisions import Divergence
    from novate.audit.explain import Explanation
    from novate.audit.findings import Finding
    from novate.audit.queries import Session
    from novate.audit.salvage import Salvage
    from novate.audit.versions import Comparison
    from novate.backtest.findings import Backtest
    from novate.gateways.outgoing import Message
    from novate.gateways.reconciliation.breaks import Reconciliation
    from novate.journal.kafka import KafkaJournal
    from novate.proofs.issuing import Issuer
    from novate.reports.formats import Report
    from novate.whatif.fork import WhatIf


class Ledger(BaseLedger):
    """A ledger in a folder, or at `kafka://HOST:PORT/NAME`. Use it from one thread at a time.

    `actor` is recorded with each command. `timeout` is how many seconds `submit` waits for its
    turn or for an answer. `progress` is called with the work done and in all, during long work.
    """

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
        as_of: int | None = None,
        verifier: str | None = None,
    ) -> Self:
        """Make a new ledger from an export, whole or not at all, checking it as `verify` does.

        With `as_of`, it ends with the last whole command by that event.
        """
        from novate.audit.archive import restore

        ledger = cls(location, progress=progress)
        try:
            anchor = parse_checkpoint(checkpoint, verifier)
            restore(ledger._journal, Path(file), anchor, ledger._progress, upto=as_of)
        except BaseException:
            ledger.close()
            raise
        return ledger

    def replay(self, view: str = "balances", *, as_of: Moment | None = None) -> View:
        """Fold a view in memory from the first event, with no snapshot or stored projection."""
        projection = projection_named(view)
        if projection is FORECAST:
            raise InputError("the forecast is not folded from events; use `show forecast`")
        try:
            self._require_final(as_of)
            head, stored = self._journal.stored()
        except DamagedError:
            file = self._file(as_of)
            head = file.head()
            stored = file.stored(0, head.seq)
        records = self._reported(checked(stored, 0, head), head.seq)
        moment, found = reading.replay(
            projection, records, head=head.seq, moment=as_of, value_date=None
        )
        return reading.as_view(projection, moment, found)

    def rebuild(self, *views: str) -> AsOf:
        """Fold these projections, or all, again from the journal, while readers go on."""
        wanted = [projection_named(name) for name in dict.fromkeys(views or known_projections())]
        self._reader.rebuild(self._journal.local(), wanted)
        return self._resolve(None)

    def republish(self, *views: str) -> list[str]:
        """Have the workers fold these views, or all, and publish them from the start.

        It returns their names at once. `status` shows how far the workers have come.
        """
        if not is_kafka(self.location):
            raise InputError(f"{self.location} is embedded, so it has no topics; see `rebuild`")
        from novate.workers.publisher import withdraw

        journal = cast("KafkaJournal", self._journal)
        return journal.loop.run(withdraw(journal.address, views, journal.origin.partitions))

    def compare(
        self, view: str, *, as_of: Moment | None = None, where: Where = None
    ) -> "Comparison":
        """Fold a view's new version beside the one in use, and list the rows that differ."""
        from novate.audit.versions import compare_versions

        moment = self._resolve(as_of)
        return compare_versions(self._reader, self._file(moment.seq), moment, view, where)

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
        return explain(
            self._reader,
            self._file(moment.seq),
            moment,
            what=what,
            name=name,
            where=where,
            limit=limit,
        )

    def diff(
        self,
        start: Moment,
        end: Moment | None = None,
        *,
        views: Collection[str] = (),
        where: Where = None,
    ) -> Difference:
        """The rows that differ between two moments, in these views or else in the main ones."""
        one, other = self._resolve(start), self._resolve(end)
        changes = []
        for projection in map(projection_named, views or usual_views(where)):
            wanted = self._filter(projection, where)
            with self._rows(projection, one.seq, wanted, asked=start) as rows:
                before = list(rows)
            with self._rows(projection, other.seq, wanted, asked=end) as after:
                changes += compare(projection.name, before, after)
        return Difference(one, other, changes)

    def sql(self, query: str, *, as_of: Moment | None = None) -> View:
        """Answer one read-only query, in DuckDB's SQL, over the views and `postings`."""
        with self._session(as_of) as session:
            return session.answer(query)

    def sql_to_parquet(
        self, query: str, file: str | os.PathLike[str], *, as_of: Moment | None = None
    ) -> AsOf:
        """Like `sql`, but write the answer to a new Parquet file."""
        moment = self._resolve(as_of)
        with self._session(moment.seq) as session:
            session.write_answer(query, Path(file))
        return moment

    def export_parquet(
        self, folder: str | os.PathLike[str], *tables: str, as_of: Moment | None = None
    ) -> list[Path]:
        """Write these views and `postings`, or all, each to a new file, as of one event."""
        with self._session(as_of) as session:
            return session.write_tables(tables, Path(folder))

    def _session(self, as_of: Moment | None) -> AbstractContextManager["Session"]:
        from novate.audit.queries import session
        from novate.audit.tables import Tables

        moment = self._resolve(as_of)

        def rows_of(view: Projection[Any]) -> AbstractContextManager[Iterator[reading.Found]]:
            return self._rows(view, moment.seq, Filter(view, None), asked=as_of)

        return session(Tables(rows_of, self._file(moment.seq), moment.seq), moment, self._zone)

    def status(self) -> Status:
        """The last event and each view's lag behind it; on Kafka, also the services at work."""
        moment = self._resolve(None)
        with self._reader.store() as store:
            lags = local_lags(store, self._journal.local(), moment.seq)
        incidents = self.show("incidents", as_of=moment.seq, where={"status": "open"}).rows
        local = Status(moment, lags, open_incidents=len(incidents))
        if not is_kafka(self.location):
            return local
        from novate.status.kafka import with_services

        return with_services(local, cast("KafkaJournal", self._journal))

    def checkpoint(self) -> Checkpoint:
        """The journal's head. Kept elsewhere, it lets `verify` catch a rewritten journal."""
        file = self._journal.local()
        head = file.head()
        file.record(head.seq)
        return Checkpoint(head.seq, head.digest)

    def signed_checkpoint(self, key: KeyFile) -> str:
        """The journal's size and root hash, signed with the key in that file."""
        return self._issuer(key).checkpoint()

    def prove(self, seq: int, key: KeyFile) -> str:
        """A tlog-proof that an event is in the journal. It holds the event and a checkpoint."""
        return str(self._issuer(key).inclusion(seq))

    def prove_consistency(self, since: str | int, key: KeyFile) -> str:
        """A proof that the journal has only grown since a signed checkpoint, or since its size."""
        old = since if isinstance(since, int) else read_checkpoint(since, None)
        return str(self._issuer(key).consistency(old))

    def _issuer(self, key: KeyFile | Signer) -> "Issuer":
        from novate.proofs.issuing import Issuer

        return Issuer(self._journal, signer_in(key), self._progress)

    def verify(
        self,
        checkpoint: Checkpoint | str | None = None,
        *,
        verifier: str | None = None,
        only_new: bool = False,
        on_finding: Callable[["Finding"], object] | None = None,
    ) -> Checkpoint:
        """Check the chain, the books and the projections. Raises `DamagedError` at a fault.

        With a `verifier` key, a checkpoint that it did not sign raises `ProofError`. `only_new`
        reads just the events after the checkpoint, and checks their chain and their postings.
        `on_finding` is told of each economic fault that an earlier release committed. It has a
        `seq`, a `command_id` and a `message`.
        """
        from novate.audit.growth import verify_growth
        from novate.audit.verify import verify

        anchor = parse_checkpoint(checkpoint, verifier)
        if only_new:
            if anchor is None:
                raise InputError("to verify only what is new, give the checkpoint to start from")
            return Checkpoint(*verify_growth(self._journal, anchor, self._progress))
        self._journal.local()
        with self._reader.store() as store:
            head = verify(self._journal, store, anchor, self._progress, on_finding)
        if is_kafka(self.location):
            from novate.workers.verifying import verify_topics

            verify_topics(cast("KafkaJournal", self._journal), head.seq)
        return Checkpoint(head.seq, head.digest)

    def verify_decisions(self, *, limit: int = 100, material: bool = False) -> list["Divergence"]:
        """The first so many recorded commands that today's rules would decide differently.

        With `material`, only those whose outcome, trades or postings would change.
        """
        from novate.audit.decisions import divergences

        if limit < 1:
            raise InputError("a limit is at least 1")
        found = divergences(self._journal.local(), self._progress)
        return list(islice((d for d in found if not material or d.chief()[0] != "detail"), limit))

    def export(self, file: str | os.PathLike[str], *, as_of: Moment | None = None) -> Checkpoint:
        """Write the journal, or its start, to a new file; compressed if its name ends in `.gz`."""
        from novate.audit.archive import export

        upto = None if as_of is None else self._resolve(as_of).seq
        head = export(self._journal, Path(file), self._progress, upto)
        return Checkpoint(head.seq, head.digest)

    def salvage(self, file: str | os.PathLike[str]) -> "Salvage":
        """Write a sound export of a damaged journal, and say what became of its later commands."""
        from novate.audit.salvage import salvage

        return salvage(self._journal, Path(file), self._progress)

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

        return what_if(
            self, commands, shocks=shocks or {}, as_of=as_of, until=until, views=views, where=where
        )

    def backtest(
        self,
        *,
        member: str | None = None,
        account: str | None = None,
        as_of: Moment | None = None,
        confidence: float = 0.995,
    ) -> "Backtest":
        """Each collateral account's margin at each close, against what its positions then lost."""
        from novate.backtest.accounts import backtest_accounts

        seq = self._resolve(as_of).seq
        return backtest_accounts(
            self._file(seq).records(0, seq), member=member, account=account, confidence=confidence
        )

    def report(
        self, name: str, *, member: str, account: str | None = None, as_of: Moment | None = None
    ) -> "Report":
        """One of the rulebook's reports for a member, or for just one of its accounts."""
        from novate.reports.building import build

        return build(self, name, member=member, account=account, as_of=as_of)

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
        columns: Mapping[str, str] | None = None,
    ) -> "Reconciliation":
        """The breaks between the books and a bank's statement or a custodian's holdings.

        A statement is a camt.053, a camt.052 or an MT940.

        `where` narrows the `collateral` view. The other options are as for `read_commands`.
        """
        from novate.gateways.reconciliation.records import reconcile

        options = Options(
            encoding=encoding, decimal=decimal, sheet=sheet, warn=warn, columns=columns or {}
        )
        return reconcile(self, file, as_of=as_of, where=where, options=options)
