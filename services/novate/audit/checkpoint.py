"""A note of the journal's head, to keep where the ledger's operator cannot reach it."""

import re
from collections.abc import Iterable, Iterator

import msgspec

from novate.errors import DamagedError, InputError
from novate.journal.chain import Head
from novate_events.record import Record


class Checkpoint(msgspec.Struct, frozen=True):
    """An event's number and hash. As text it is `SEQ:HASH`."""

    seq: int
    digest: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.digest}"


def parse_checkpoint(text: Checkpoint | str | None) -> Checkpoint | None:
    """Read what `novate checkpoint` printed, in any of its formats."""
    if not isinstance(text, str):
        return text
    found = re.search(r"(?<![0-9a-f])([1-9][0-9]{0,17})\W+(?:digest\W+)?([0-9a-f]{64})\b", text)
    if found is None:
        raise InputError(f"{text[:80]!r} is not a checkpoint; `novate checkpoint` prints SEQ:HASH")
    return Checkpoint(int(found[1]), found[2])


def anchored(records: Iterable[Record], head: Head, anchor: Checkpoint | None) -> Iterator[Record]:
    """Pass on a whole journal's records, if it has grown from the checkpoint."""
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
