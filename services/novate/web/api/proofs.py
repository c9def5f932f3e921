"""Signed checkpoints and proofs, from a server that was given a key."""

import re
from typing import Annotated

from msgspec import Meta

from novate.errors import InputError
from novate.proofs.issuing import Issuer
from novate.proofs.merkle import leaf_hash
from novate.web.access import STAFF
from novate.web.disclosure import Disclosure
from novate.web.problems import RefusalError
from novate.web.routes import Call, Document, Query, route
from novate.web.tokens import ROLES

_TEXT = "text/plain"


def _issuer(call: Call) -> Issuer:
    if call.service.signer is None:
        raise RefusalError("not_found", "this server signs nothing: it was started without --key")
    return call.ledger._issuer(call.service.signer)


@route("GET /v1/checkpoint", ROLES, media=_TEXT)
def signed_checkpoint(call: Call, query: Query) -> Document:
    """The journal's size and root hash, signed."""
    return Document(_issuer(call).checkpoint().encode(), _TEXT)


class Growing(Query, frozen=True):
    since: Annotated[int, Meta(ge=0, le=10**18, description="The size in your last checkpoint.")]


@route("GET /v1/consistency", ROLES, media=_TEXT)
def prove_consistency(call: Call, query: Growing) -> Document:
    """A new signed checkpoint, with the proof that the journal has only grown since yours."""
    return Document(str(_issuer(call).consistency(query.since)).encode(), _TEXT)


@route("GET /v1/proofs/{seq}", (*STAFF, "member"), media=_TEXT)
def prove_event(call: Call, query: Query) -> Document:
    """A tlog-proof of one of your events. If the event names another member, only of its hash."""
    if not re.fullmatch("[1-9][0-9]{0,17}", call.path["seq"]):
        raise InputError("seq: is the number of an event")
    seq, shown, issuer = int(call.path["seq"]), Disclosure(call.who, call.ledger), _issuer(call)
    file = call.ledger._file(None)
    if seq > file.head().seq or not shown.may_see(record := file.record(seq)):
        raise RefusalError("not_found", f"you have no event {seq}")
    proof = issuer.inclusion(seq)
    if not shown.may_see_whole(record):
        proof = proof._replace(extra=leaf_hash(proof.extra or b""))
    return Document(str(proof).encode(), _TEXT, f"{seq}.tlog-proof")
