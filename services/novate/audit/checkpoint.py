"""A note of the journal's head, to keep where the ledger's operator cannot reach it."""

import re

import msgspec

from novate.errors import InputError


class Checkpoint(msgspec.Struct, frozen=True):
    """An event's number and hash. As text it is `SEQ:HASH`."""

    seq: int
    digest: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.digest}"


def parse_checkpoint(text: str) -> Checkpoint:
    """Read what `novate checkpoint` printed, in any of its formats."""
    found = re.search(r"(?<![0-9a-f])([1-9][0-9]{0,17})\W+(?:digest\W+)?([0-9a-f]{64})\b", text)
    if found is None:
        raise InputError(f"{text[:80]!r} is not a checkpoint; `novate checkpoint` prints SEQ:HASH")
    return Checkpoint(int(found[1]), found[2])
