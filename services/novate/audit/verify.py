"""Reading the whole journal, and holding everything derived from it against it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial

import msgspec

from novate.audit.checkpoint import Anchor, anchored, rooted
from novate.audit.findings import Finding
from novate.audit.invariants import audited
from novate.audit.refold import refolding, stored_tables
from novate.errors import DamagedError
from novate.journal.chain import Head, checked
from novate.journal.protocol import Journal
from novate.journal.sqlite import RecordFile, claims_its_id
from novate.proofs.merkle import Frontier
from novate.proofs.tree import tree_in
from novate.sequencer.memory import SNAPSHOT, Memory, load_snapshot
from novate.views import other_chains
from novate.views.keeper import SPAN, Progress
from novate_events.money import exact
from novate_events.record import Record
from novate_projections.store import Store

_LOOKED_UP_AT_ONCE = 20_000
"""In order and so many at a time, random ids read each page of the index once for many."""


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
        tree_in(journal.folder(), create=False) as tree,
        ExitStack() as stack,
    ):
        # Read before the journal's head, so that nothing derived can be ahead of it.
        tables = stored_tables(store)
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
        refold = stack.enter_context(refolding(tables, local, store.path))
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
        if len(claims) == _LOOKED_UP_AT_ONCE or record.seq == head.seq:
            indexed = local.find(sorted(claims))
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
