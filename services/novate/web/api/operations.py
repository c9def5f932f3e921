"""Payment messages, auctions, what-ifs and verification."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

from novate.errors import InputError
from novate.views.moments import AsOf
from novate.web.access import STAFF, confined
from novate.web.api.commands import decoded
from novate.web.limits import MAX_BATCH, MAX_CHANGES, MAX_PAGE
from novate.web.problems import RefusalError
from novate.web.routes import Call, Moment, Name, Query, route
from novate.web.verification import Verdict
from novate.whatif.fork import WhatIf
from novate_events.parsing import in_plain_words


class AtMoment(Query, frozen=True):
    as_of: Moment | None = None


class PaymentMessage(Struct, frozen=True):
    """ISO 20022 of a `kind`. `name` is for its file, and `note` says what it lacks."""

    payment: str
    kind: str
    name: str
    xml: str
    note: str


class PaymentMessages(Struct, frozen=True):
    as_of: AsOf
    messages: list[PaymentMessage]


@route("GET /v1/payment-messages", (*STAFF, "bank"), filters=True)
def list_payment_messages(call: Call, query: AtMoment) -> PaymentMessages:
    """Each instructed payment as ISO 20022. The columns of `netting` narrow it."""
    where = confined(call.who, "netting", {"status": "instructed", **call.where})
    moment = call.ledger.moment(query.as_of)
    if call.ledger.show("netting", as_of=moment.seq, where=where, limit=MAX_PAGE).next:
        raise InputError(f"more than {MAX_PAGE} payments match: add a filter, such as member")
    messages = [
        PaymentMessage(
            payment=each.subject,
            kind=each.kind,
            name=each.name,
            xml=each.xml.decode(),
            note=each.note,
        )
        for each in call.ledger.payment_messages(as_of=moment.seq, where=where)
    ]
    return PaymentMessages(moment, messages)


class Lot(Struct, frozen=True):
    """An open auction, and the net position in each product that its winner takes over."""

    auction: str
    closes_at: datetime
    positions: dict[str, Decimal]


class Lots(Struct, frozen=True):
    as_of: AsOf
    auctions: list[Lot]


@route("GET /v1/auctions", (*STAFF, "member"))
def list_auctions(call: Call, query: AtMoment) -> Lots:
    """The open auctions, with the positions that a bid is for."""
    ledger, lots = call.ledger, []
    moment = ledger.moment(query.as_of)
    for row in ledger.show("auctions", as_of=moment.seq, where={"status": "open"}).rows:
        held = ledger.show("positions", as_of=moment.seq, where={"account": row["portfolio"]}).rows
        offered = (p for p in held if not row["products"] or p["product"] in row["products"])
        lots.append(
            Lot(row["auction"], row["closes_at"], {p["product"]: p["net"] for p in offered})
        )
    return Lots(moment, lots)


class Supposition(Struct, frozen=True, forbid_unknown_fields=True):
    """`shocks`, such as `{"prices": "-10%"}`, and then `commands`, as for `Ledger.what_if`."""

    commands: Annotated[list[dict[str, Any]], Meta(max_length=MAX_BATCH)] = []
    shocks: dict[Name, Name | Annotated[list[Name], Meta(max_length=100)]] = {}
    as_of: Moment | None = None
    until: Moment | None = None
    views: Annotated[list[Name], Meta(max_length=200)] = []
    where: dict[Name, Name] = {}


class _Commands(Struct):
    """Each as it was sent, so that no amount passes through a float."""

    commands: list[Raw] = []


@route("POST /v1/what-if", STAFF, body=Supposition, is_long=True)
def what_if(call: Call, query: Query) -> WhatIf:
    """Try shocks and commands on a copy of the ledger. Nothing is written."""
    try:
        asked = msgspec.json.decode(call.body, type=Supposition)
        texts = msgspec.json.decode(call.body, type=_Commands).commands
    except msgspec.ValidationError as error:
        raise RefusalError("malformed", str(in_plain_words(error))) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise RefusalError("malformed", "the body is a JSON object") from None
    if not (texts or asked.shocks):
        raise InputError('give commands, or shocks such as {"prices": "-10%"}')
    found = call.ledger.what_if(
        [decoded(bytes(text), f"command {n}, ") for n, text in enumerate(texts, 1)],
        shocks=asked.shocks,
        as_of=asked.as_of,
        until=asked.until,
        views=asked.views,
        where=asked.where,
    )
    if len(found.difference.changes) > MAX_CHANGES:
        raise InputError(f"more than {MAX_CHANGES} rows differ: give views, or where")
    return found


class Verification(Struct, frozen=True):
    """The last `verdict`, if there has been one. While `verifying`, ask again for a newer."""

    verdict: Verdict | None
    verifying: bool


@route("GET /v1/verification", STAFF)
def verification(call: Call, query: Query) -> Verification:
    """Whether the chain, the books and the views are sound. Asking starts a check if one is due."""
    return Verification(*call.service.verifier.look())
