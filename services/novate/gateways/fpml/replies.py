"""What became of a message's trades, as `clearingConfirmed` or `clearingRefused`."""

from msgspec.structs import replace

from novate.errors import InputError
from novate.gateways.commands.drafts import Finisher
from novate.gateways.formats.markup import Node, Tree, read_xml, tag, write_xml
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import FilePath, Source, unpacked
from novate.gateways.fpml.messages import Request, is_fpml, requests, trade_ids
from novate.gateways.outgoing import Message, Sender, sender_of
from novate.views.readable import ReadableLedger
from novate_events.authority import ProposalMade
from novate_events.base import Command
from novate_events.outcomes import Code, Rejected
from novate_events.parsing import decode_command
from novate_events.record import Record
from novate_events.trades import Novated, SubmissionAdvanced, SubmitTrade

_NAMESPACE = "http://www.fpml.org/FpML-5/confirmation"
_SCHEME = "http://www.fpml.org/coding-scheme/external/"
_ECONOMICS = ("product", "buyer", "seller", "notional", "upfront", "terms", "contract")


def clearing_replies(
    ledger: ReadableLedger, path: FilePath | Source, options: Options
) -> list[Message]:
    """The journal tells the outcome, so a trade that had to wait gets its reply once decided."""
    house, replies = sender_of(ledger), []
    # On a manual clock the trades came with a time, and their ids say so.
    timed = replace(options, defaults={"at": ""} if house.clock == "manual" else {})
    for source in unpacked(path):
        root = read_xml(source, options) if source.is_xml() else None
        if root is None or not is_fpml(root):
            raise InputError(f"{source.name}: replies answer FpML, and this is none")
        if package := root.find("tradePackage"):
            raise package.fault("a package gets no reply here: see the view submissions")
        for request in requests(root, timed):
            command = Finisher(options).finish(request.draft)
            if reply := _reply(ledger, house, request, command):
                replies.append(reply)
            else:
                options.warn(
                    f"{request.trade.place}: {command.id} is still waiting, so has no reply"
                )
    return replies


def _reply(
    ledger: ReadableLedger, house: Sender, request: Request, command: Command
) -> Message | None:
    records = list(ledger.events(command=command.id))
    if not records:
        raise request.trade.fault("it has not been submitted, or not under this --batch")
    submitted = decode_command(bytes(records[0].command))
    if isinstance(command, SubmitTrade) and not getattr(submitted, "trade_date", None):
        command = _as_first_read(command)
    if any(getattr(submitted, name, None) != getattr(command, name) for name in _ECONOMICS):
        reason = Code.ID_CONFLICT.value, "a trade with this id was submitted with other terms"
        return _refused(house, request, command, records[0], *reason)
    if isinstance(records[0].event, ProposalMade):
        [proposal] = ledger.show("proposals", where={"proposal": command.id}).rows
        if proposal["status"] == "open":
            return None
        records = list(ledger.events(command=proposal["decision"]))
        if proposal["status"] == "declined":
            reason = Code.NOT_PERMITTED.value, "the clearing house declined it"
            return _refused(house, request, command, records[0], *reason)
    novations: list[tuple[Record, Novated]] = []
    if not any(isinstance(record.event, Novated | Rejected) for record in records):
        later = ledger.events(after=records[-1].seq, types=("novated", "submission_advanced"))
        records = [r for r in later if getattr(r.event, "submission", None) == command.id]
    for record in records:
        event = record.event
        if isinstance(event, Rejected):
            # The figures of one member's cover are not for the other party to see.
            reason = event.code, event.code.replace("_", " ") if event.member else event.message
            return _refused(house, request, command, record, *reason)
        if isinstance(event, SubmissionAdvanced) and event.status == "rejected":
            return _refused(
                house=house,
                request=request,
                command=command,
                record=record,
                code="not_taken_up",
                message=event.reason,
            )
        if isinstance(event, Novated):
            novations.append((record, event))
    return _confirmed(house, request, command, novations) if novations else None


def _as_first_read(trade: SubmitTrade) -> SubmitTrade:
    """The first release kept neither a CDS's trade date nor these terms, so they cannot differ."""
    later = dict.fromkeys(
        ("seniority", "restructuring", "series", "version", "reference_obligation")
    )
    return replace(trade, terms=trade.terms and replace(trade.terms, **later))


def _confirmed(
    house: Sender, request: Request, command: Command, novations: list[tuple[Record, Novated]]
) -> Message:
    cleared = []
    # The buyer is novated first. The sign would mislead: a swap's product may be its reverse.
    for side, (_, event) in zip(("buyer", "seller"), novations, strict=True):
        trade, clearer = event.opened[0], tag("partyReference", href="clearer")
        party = tag("partyReference", href=side)
        uti = tag("tradeId", trade.uti, tradeIdScheme=f"{_SCHEME}unique-transaction-identifier")
        information = (
            tag("partyTradeIdentifier", clearer, uti, _own("tradeId", trade.trade)),
            tag(
                "partyTradeInformation",
                clearer,
                tag("relatedParty", party, tag("role", "Counterparty")),
            ),
        )
        cleared.append(tag("cleared/tradeReferenceInformation", *information))
    clearing = tag("clearing", tag("submitted", _submitted(request)), *cleared)
    return _message(
        kind="clearingConfirmed",
        house=house,
        request=request,
        command=command,
        record=novations[-1][0],
        clearing=clearing,
        reason=None,
    )


def _refused(
    house: Sender, request: Request, command: Command, record: Record, code: str, message: str
) -> Message:
    description = f"Trade {next(trade_ids(request.trade))[1].text()}: {message}"[:255]
    reason = tag("reason", _own("reasonCode", code), tag("description", description))
    return _message(
        kind="clearingRefused",
        house=house,
        request=request,
        command=command,
        record=record,
        clearing=None,
        reason=reason,
    )


def _submitted(request: Request) -> Tree:
    """The trade under its senders' ids, each with the party or issuer that gave it."""
    owners = _owners(request)
    identifiers = []
    for identifier, found in trade_ids(request.trade):
        issuer, owner = identifier.find("issuer"), identifier.find("partyReference")
        href = owners.get(owner.attribute("href")) if owner else None
        by = tag("partyReference", href=href[0]) if href else _copy(issuer) if issuer else None
        identifiers.append(tag("partyTradeIdentifier", by, _copy(found)) if by else None)
    return tag("tradeReferenceInformation", *identifiers)


def _owners(request: Request) -> dict[str, tuple[str, Node]]:
    """The parties of a reply by their ids in the request, with their ids in the reply."""
    references = request.trade.each("tradeHeader/partyTradeIdentifier/partyReference")
    wanted = {each.attribute("href") for each in references}
    others = (each for each in request.message.each("party") if each.attribute("id") in wanted)
    named = [(f"party{number}", party) for number, party in enumerate(others, 1)]
    named += zip(("buyer", "seller"), request.parties, strict=True)
    return {party.attribute("id"): (name, party) for name, party in named}


def _message(
    kind: str,
    house: Sender,
    request: Request,
    command: Command,
    record: Record,
    clearing: Tree | None,
    reason: Tree | None,
) -> Message:
    asked = request.message
    message_id, sender = asked.find("header/messageId"), asked.find("header/sentBy")
    header = tag(
        "header",
        _own("messageId", f"{house.ledger}-{record.seq}-{kind}"),
        _copy(message_id, "inReplyTo") if message_id else None,
        tag("sentBy", house.bic),
        _copy(sender, "sendTo") if sender else None,
        tag("creationTimestamp", record.at.isoformat()),
    )
    given = asked.find("correlationId")
    correlation = _copy(given) if given else _own("correlationId", command.id)
    parties = [
        tag("party", *map(_copy, party.each("partyId")), id=name)
        for name, party in _owners(request).values()
    ]
    lei = tag("partyId", house.lei, partyIdScheme=f"{_SCHEME}iso17442")
    parties.append(tag("party", lei, tag("partyName", house.name), id="clearer"))
    content = tag(kind, header, correlation, clearing, *parties, reason, fpmlVersion="5-11")
    return Message(command.id, kind, f"{command.id}.xml", write_xml(_NAMESPACE, content))


def _own(name: str, value: str) -> Tree:
    return tag(name, value, **{f"{name}Scheme": f"urn:novate:{name}"})


def _copy(node: Node, name: str = "") -> Tree:
    """An id with its scheme."""
    names = (str(each) for each in node.element.attrib)
    schemes = {each: node.attribute(each) for each in names if each.endswith("Scheme")}
    return tag(name or node.name, node.text(), **schemes)
