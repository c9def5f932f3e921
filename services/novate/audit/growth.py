"""Verifying only what a journal has gained since a checkpoint."""

from collections.abc import Iterable
from itertools import chain

from novate.audit.checkpoint import Anchor, Checkpoint, anchored
from novate.clearing.kernel.conservation import require_balanced
from novate.clearing.kernel.rejection import BrokenInvariantError
from novate.errors import DamagedError
from novate.journal.chain import Head, checked
from novate.journal.protocol import Journal
from novate.proofs import merkle
from novate.proofs.formats import require_reached, require_root
from novate.proofs.tree import tree_in
from novate.views.keeper import SPAN, Progress
from novate_events.money import exact
from novate_events.record import Record


def verify_growth(journal: Journal, anchor: Anchor, progress: Progress) -> Head:
    """Check that the new events continue the checkpoint's chain, and that each is sound alone.

    The cached tree is believed only as far as it gives the root that was signed.
    """
    file = journal.local()
    with tree_in(journal.folder(), create=not isinstance(anchor, Checkpoint)) as tree:
        cached, head = tree.require_made_from(file), file.head()
        if isinstance(anchor, Checkpoint):
            start = min(anchor.seq, head.seq) - 1
            records = anchored(checked(file.stored(start, head.seq), start, head), head, anchor)
        else:
            require_reached(anchor, head.seq)
            tree.grow(file, anchor.size, progress)
            frontier, start = tree.frontier(anchor.size), max(anchor.size - 1, 0)
            require_root(anchor, frontier.root())
            last = list(file.stored(start, anchor.size))
            path = tree.hashes(merkle.inclusion_spans(start, anchor.size))
            for leaf in map(merkle.leaf_hash, last):
                if not merkle.includes(anchor.root, anchor.size, index=start, leaf=leaf, path=path):
                    raise tree.at_fault(anchor.size)
            new = tree.compared(file.stored(anchor.size, head.seq), frontier, cached.seq)
            records = checked(chain(last, new), start, head)
        _require_sound(records, head, progress)
    return head


def _require_sound(records: Iterable[Record], head: Head, progress: Progress) -> None:
    previous, streams = None, dict[str, int]()
    for record in records:
        try:
            with exact():
                require_balanced(record.event)
        except BrokenInvariantError as error:
            raise DamagedError(record.seq, str(error)) from error
        is_next = streams.get(record.stream, record.stream_seq - 1) + 1 == record.stream_seq
        if record.stream != record.event.stream() or not is_next:
            raise DamagedError(record.seq, f"it is out of place in stream {record.stream}")
        if previous and record.at < previous.at:
            raise DamagedError(record.seq, "its time runs backwards")
        if previous and not previous.last and previous.command_id != record.command_id:
            raise DamagedError(record.seq, f"it interrupts command {previous.command_id}")
        previous, streams[record.stream] = record, record.stream_seq
        if not record.seq % SPAN:
            progress(record.seq, head.seq)
    if previous and not previous.last:
        cause = f"it is missing: command {previous.command_id} is cut short"
        raise DamagedError(previous.seq + 1, cause)
