"""Checking a proof with no ledger: all that it takes is the verifier key."""

from msgspec import Struct

from novate.errors import InputError, ProofError
from novate.proofs import merkle
from novate.proofs.formats import Consistency, Inclusion, read_checkpoint, read_proof

_HASH_BYTES = 32


class Proven(Struct, frozen=True):
    """The signed ledger of `size` events holds event `seq`, or has grown from its first `seq`.

    `event` is the stored bytes of that event, if the proof was of them and not only of their hash.
    """

    origin: str
    size: int
    seq: int
    event: bytes | None = None


def check_proof(
    proof: str, verifier: str, *, event: bytes | None = None, since: str | None = None
) -> Proven:
    """Check what `novate prove` printed. Raises `ProofError` if it does not hold.

    `event` is your own copy of the event's stored bytes. A proof of consistency needs `since`, the
    earlier signed checkpoint.
    """
    if not verifier:
        raise InputError("a proof is checked with the verifier key of whoever signed it")
    found = read_proof(proof)
    if isinstance(found, Inclusion):
        if since is not None:
            raise InputError("this is the proof of an event; `prove --since` compares checkpoints")
        return _included(found, verifier, event)
    if since is None or event is not None:
        raise InputError("this is a proof of consistency; give the earlier checkpoint as `since`")
    return _consistent(found, verifier, since)


def _included(proof: Inclusion, verifier: str, event: bytes | None) -> Proven:
    head, seq = read_checkpoint(proof.checkpoint, verifier), proof.leaf + 1
    if event is None and proof.extra is not None and len(proof.extra) == _HASH_BYTES:
        leaf = proof.extra
    elif (event := proof.extra if event is None else event) is not None:
        leaf = merkle.leaf_hash(event)
    else:
        raise InputError("this proof does not carry its event; give the event's stored bytes")
    if not merkle.includes(head.root, head.size, index=proof.leaf, leaf=leaf, path=proof.path):
        raise ProofError(f"this is not event {seq} of the {head.size} that were signed")
    return Proven(head.origin, head.size, seq, event)


def _consistent(proof: Consistency, verifier: str, since: str) -> Proven:
    old, new = read_checkpoint(since, verifier), read_checkpoint(proof.checkpoint, verifier)
    if old.size != proof.old:
        raise ProofError(f"the proof starts from {proof.old} events, the checkpoint has {old.size}")
    if not merkle.extends(new.root, new.size, old_root=old.root, old=old.size, path=proof.path):
        cause = "the ledger was rewritten, or the proof was altered"
        raise ProofError(f"the {new.size} events do not begin with the earlier {old.size}: {cause}")
    return Proven(new.origin, new.size, old.size)
