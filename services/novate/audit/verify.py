"""Reading the whole journal, and holding everything derived from it against it."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import msgspec

from novate.audit.checkpoint import Anchor, anchored, rooted
from novate.audit.findings import Finding
from novate.audit.invariants import audited
from novate.errors import DamagedError
from novate.journal.chain import Head, checked
from novate.journal.protocol import Journal
from novate.journal.sqlite import RecordFile, claims_its_id
from novate.proofs.merkle import Frontier
from novate.proofs.tree import tree_in
from novate.sequencer.memory import SNAPSHOT, Memory, load_snapshot
from novate.views import other_chains
from novate.views.filters import known_projections
from novate.views.keeper import SPAN, Progress
from novate_events.money import exact
from novate_events.record import Record
from novate_projections.fold import Folder
from novate_projections.store import Store, Table


def verify(
    journal: Journal,
    store: Store,
    anchor: Anchor | None,
    progress: Progress,
    found: Callable[[Finding], object] | None = None,
) -> Head:
    """Return the head of an intact ledger, or raise `DamagedError` with the first bad event."""
    with (
        store.transaction(),
        tempfile.TemporaryDirectory(prefix="verify-", dir=journal.folder()) as scratch,
        closing(Store(Path(scratch) / "fresh.sqlite")) as fresh,
        fresh.transaction(write=True),
        tree_in(journal.folder(), create=False) as tree,
    ):
        # Read before the journal's head, so that nothing derived can be ahead of it.
        tables = [t for each in known_projections().values() if (t := store.table(each))]
        tables = [table for table in tables if table.is_of_this_source]
        snapshot = load_snapshot(journal.folder())
        hashed = tree.head()
        head, stored = journal.stored()
        local = journal.local()
        evidence = other_chains.evidence(store, local)
        if snapshot and not local.holds(snapshot.head):
            evidence.append(other_chains.described(SNAPSHOT, snapshot.head))
            snapshot = None
        stored = rooted(stored, anchor)
        if hashed.seq and local.holds(hashed):
            stored = tree.compared(stored, Frontier(), hashed.seq)
        refold = _Refold([t for t in tables if local.holds(Head(t.seq, t.digest))], fresh)
        watch = partial(_require_same, snapshot) if snapshot else None
        records = audited(anchored(checked(stored, 0, head), head, anchor), watch, found)
        with exact():
            for record in _indexed(records, head, local):
                refold.fold(record)
                if not record.seq % SPAN:
                    progress(record.seq, head.seq)
        if not local.holds(head):
            raise DamagedError(head.seq, f"{local.path} differs from the journal; delete it")
        refold.compare()
        tree.require_made_from(local)
        other_chains.require_none(evidence, journal.folder(), head)
    return head


def _indexed(records: Iterable[Record], head: Head, local: RecordFile) -> Iterator[Record]:
    """Pass on the records, if the index that makes commands idempotent agrees with them."""
    claims, total = dict[str, int](), 0
    for record in records:
        if claims_its_id(record) and claims.setdefault(record.command_id, record.seq) != record.seq:
            raise DamagedError(record.seq, f"command {record.command_id} is in the journal twice")
        if not record.seq % SPAN or record.seq == head.seq:
            indexed = local.find(claims)
            for name, seq in claims.items():
                if indexed.get(name) != seq:
                    raise DamagedError(seq, f"command {name} is not indexed, or is there twice")
            total += len(claims)
            claims.clear()
        yield record
    for name, seq in local.strays(head.seq, total).items():
        cause = f"the index has command {name} here, and the journal does not"
        raise DamagedError(min(seq, head.seq + 1), cause)


def _require_same(snapshot: Memory, memory: Memory) -> None:
    book = memory.book
    if book.seq != snapshot.book.seq:
        return
    # A wall clock moves between events, and takes the day and the spent timers with it.
    kept = msgspec.structs.replace(
        snapshot.book, now=book.now, today=book.today, timers=book.timers
    )
    if kept != book or snapshot.streams != memory.streams:
        raise DamagedError(book.seq, f"the snapshot differs from a replay; delete {SNAPSHOT}")


class _Refold:
    """Folds each stored projection afresh over the same spans, so that all versions must agree."""

    def __init__(self, tables: list[Table[Any]], fresh: Store) -> None:
        self._pairs = {
            table.projection: (table, fresh.create(table.projection)) for table in tables
        }
        self._ends: dict[int, list[Table[Any]]] = {}
        for table in tables:
            for last in {*table.span_ends(), table.seq}:
                self._ends.setdefault(last, []).append(table)
        self._rows = {p: new.rows() for p, (old, new) in self._pairs.items() if old.seq}
        self._folder = Folder(self._rows)

    def fold(self, record: Record) -> None:
        self._folder.fold(record)
        for table in self._ends.get(record.seq, ()):
            new = self._pairs[table.projection][1]
            new.write(self._rows.pop(table.projection).take_changes())
            if record.seq < table.seq:
                self._rows[table.projection] = new.rows()
            self._folder = Folder(self._rows)

    def compare(self) -> None:
        for projection, (old, new) in self._pairs.items():
            for stored, folded in zip_longest(old.everything(), new.everything()):
                if stored != folded:
                    _, key, seq, _ = min((e for e in (stored, folded) if e), key=lambda e: e[:3])
                    cause = f"the stored {projection.name} row {key!r} differs from a replay"
                    raise DamagedError(seq, f"{cause}; run `novate rebuild {projection.name}`")
