"""The three documents: a checkpoint, the proof of an event, and the proof of consistency.

They are c2sp.org/tlog-checkpoint, c2sp.org/tlog-proof, and the request body of
c2sp.org/tlog-witness, which is how a log shows a witness that it has only grown.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from novate.errors import DamagedError, InputError, ProofError
from novate.proofs.notes import from_base64, in_base64, parse_verifier, parts_of

MAX_DOCUMENT = 2_000_000
"""Characters: room for the largest record in base64, and for many signatures."""

_PROOF = "c2sp.org/tlog-proof@v1"
_NUMBER = "(0|[1-9][0-9]{0,18})"
_MAX_PATH = 64


class TreeHead(NamedTuple):
    """What a checkpoint says: whose ledger it is, how many events it has, and their root hash."""

    origin: str
    size: int
    root: bytes

    def __str__(self) -> str:
        return f"{self.origin}\n{self.size}\n{in_base64(self.root)}\n"


class Inclusion(NamedTuple):
    """`extra` is the event's stored bytes or, where they are withheld, its leaf hash."""

    leaf: int
    path: Sequence[bytes]
    checkpoint: str
    extra: bytes | None

    def __str__(self) -> str:
        extra = "" if self.extra is None else f"extra {in_base64(self.extra)}\n"
        return f"{_PROOF}\n{extra}index {self.leaf}\n{_lines(self.path)}\n{self.checkpoint}"


class Consistency(NamedTuple):
    old: int
    path: Sequence[bytes]
    checkpoint: str

    def __str__(self) -> str:
        return f"old {self.old}\n{_lines(self.path)}\n{self.checkpoint}"


def is_signed(text: str) -> bool:
    """Whether this is meant as a signed checkpoint, and not as `SEQ:HASH`."""
    return "\n—" in text


def read_checkpoint(note: str, verifier: str | None) -> TreeHead:
    """With a verifier key, it must bear that key's signature and name."""
    note = _tidied(note)
    if note.startswith((_PROOF, "old ")):
        note = note.partition("\n\n")[2]
    lines = parts_of(note)[0].split("\n")[:-1]
    if len(lines) < 3 or not all(lines) or not re.fullmatch(_NUMBER, lines[1]):
        raise InputError("a checkpoint's lines are its origin, its size and its root hash")
    head = TreeHead(lines[0], int(lines[1]), _hash(lines[2], "the checkpoint's root"))
    if verifier is not None:
        key = parse_verifier(verifier)
        key.require_signed(note)
        if head.origin != key.name:
            raise ProofError(f"the checkpoint is of {head.origin[:200]!r}, and not of {key.name}")
    return head


def read_proof(text: str) -> Inclusion | Consistency:
    heading, _, checkpoint = _tidied(text).partition("\n\n")
    if found := re.match(rf"old {_NUMBER}(?:\n|$)", heading):
        return Consistency(int(found[1]), _path(heading[found.end() :]), checkpoint)
    start = rf"{re.escape(_PROOF)}\n(?:extra (\S*)\n)?index {_NUMBER}(?:\n|$)"
    if found := re.match(start, heading):
        extra = None if found[1] is None else from_base64(found[1], "extra")
        return Inclusion(int(found[2]), _path(heading[found.end() :]), checkpoint, extra)
    raise InputError(f"this is no proof: one begins with {_PROOF} and an index, or with `old SIZE`")


def require_reached(signed: TreeHead, size: int) -> None:
    if size < signed.size:
        cause = f"the checkpoint has {signed.size} events, so the journal was shortened"
        raise DamagedError(size + 1, f"it is missing: {cause}")


def require_root(signed: TreeHead, root: bytes) -> None:
    if root != signed.root:
        cause = "the root hash is not the checkpoint's: the journal was rewritten here or before"
        raise DamagedError(signed.size, cause)


def _tidied(text: str) -> str:
    """Undo what mail and editors do to the ends of lines."""
    if len(text) > MAX_DOCUMENT:
        raise InputError(f"a proof or a checkpoint has at most {MAX_DOCUMENT:,} characters")
    return text.replace("\r\n", "\n").strip("\ufeff\n ") + "\n"


def _lines(path: Sequence[bytes]) -> str:
    return "".join(f"{in_base64(each)}\n" for each in path)


def _path(text: str) -> list[bytes]:
    lines = text.split("\n") if text else []
    if len(lines) > _MAX_PATH:
        raise InputError(f"a proof has at most {_MAX_PATH} hashes")
    return [_hash(line, f"the proof's hash {number}") for number, line in enumerate(lines, 1)]


def _hash(text: str, what: str) -> bytes:
    if len(data := from_base64(text, what)) != 32:
        raise InputError(f"{what}: has {len(data)} bytes, and SHA-256 gives 32")
    return data
