"""A note of the journal's head, to keep where the ledger's operator cannot reach it."""

import re
from collections.abc import Iterable, Iterator

import msgspec

from novate.errors import DamagedError, InputError
from novate.journal.chain import Head
from novate.proofs.formats import (
    TreeHead,
    is_signed,
    read_checkpoint,
    require_reached,
    require_root,
)
from novate.proofs.merkle import Frontier
from novate_events.record import Record


class Checkpoint(msgspec.Struct, frozen=True):
    """An event's number and hash. As text it is `SEQ:HASH`."""

    seq: int
    digest: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.digest}"


Anchor = Checkpoint | TreeHead
"""A checkpoint of either kind: an event's hash, or the signed root of the events up to it."""


def parse_checkpoint(text: Checkpoint | str | None, verifier: str | None = None) -> Anchor | None:
    """Read what `novate checkpoint` printed, in any of its formats."""
    if isinstance(text, str) and is_signed(text):
        return read_checkpoint(text, verifier)
    if verifier is not None:
        raise InputError("a verifier key needs a signed checkpoint, from `novate checkpoint --key`")
    if not isinstance(text, str):
        return text
    found = re.search(r"(?<![0-9a-f])([1-9][0-9]{0,17})\W+(?:digest\W+)?([0-9a-f]{64})\b", text)
    if found is None:
        raise InputError(f"{text[:80]!r} is not a checkpoint; `novate checkpoint` prints SEQ:HASH")
    return Checkpoint(int(found[1]), found[2])


def rooted(stored: Iterable[bytes], anchor: Anchor | None) -> Iterator[bytes]:
    """Pass on a whole journal's bytes. At their end, raise unless they give the signed root."""
    if not isinstance(anchor, TreeHead):
        yield from stored
        return
    frontier = Frontier()
    for data in stored:
        if frontier.size < anchor.size:
            frontier.add(data)
        yield data
    require_reached(anchor, frontier.size)
    require_root(anchor, frontier.root())


def anchored(records: Iterable[Record], head: Head, anchor: Anchor | None) -> Iterator[Record]:
    """Pass on a journal's records, if it has grown from an unsigned checkpoint."""
    anchor = anchor if isinstance(anchor, Checkpoint) else None
    for record in records:
        if anchor and record.seq == anchor.seq + 1:
            _require_same(anchor, record.prev)
        yield record
    if anchor and head.seq < anchor.seq:
        cause = f"the checkpoint has {anchor.seq} events, so the journal was shortened"
        raise DamagedError(head.seq + 1, f"it is missing: {cause}")
    if anchor and head.seq == anchor.seq:
        _require_same(anchor, head.digest)


def _require_same(anchor: Checkpoint, digest: str) -> None:
    if digest != anchor.digest:
        cause = "its hash is not the checkpoint's: the journal was rewritten here or before"
        raise DamagedError(anchor.seq, cause)
