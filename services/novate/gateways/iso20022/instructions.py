"""Each payment as a message: pacs.010 debits the member, and pacs.009 pays it.

Once the house has named its own account, a message has what a bank needs to route it: the
business application header, the instructing and instructed agents, and that account.
"""

import hashlib
import uuid
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec
from stdnum import iban

from novate.errors import InputError
from novate.gateways.formats.markup import Tree, tag, write_xml
from novate.gateways.iso20022.references import reference_of
from novate.gateways.outgoing import Message, Sender, sender_of
from novate.views.moments import Moment
from novate.views.readable import ReadableLedger, Where
from novate_events.rulebook import HouseAccount

DEBIT, CREDIT = "pacs.010.001.03", "pacs.009.001.08"
_ISO = "urn:iso:std:iso:20022:tech:xsd:"
_ENVELOPE = "urn:swift:xsd:envelope"
_SERVICE = "swift.cbprplus.03"

Row = Mapping[str, Any]


class _Side(NamedTuple):
    """A debtor or a creditor. `institution` identifies it, and `bank` keeps its account."""

    institution: Tree
    number: str | None = None
    bank: str | None = None
    ultimate: Tree | None = None

    def party(self, role: str) -> tuple[Tree, Tree | None]:
        account = tag(f"{role}Acct/Id", _account(self.number)) if self.number else None
        return tag(role, self.institution), account

    def agent(self, role: str) -> Tree | None:
        return _agent(f"{role}Agt", self.bank) if self.bank else None

    def behind(self, role: str) -> Tree | None:
        return tag(f"Ultmt{role}", self.ultimate) if self.ultimate else None


def payment_messages(ledger: ReadableLedger, as_of: Moment | None, where: Where) -> list[Message]:
    wanted = {"status": "instructed", **(where or {})}
    payments = ledger.show("netting", as_of=as_of, where=wanted).rows
    house, members = sender_of(ledger), {row["member"]: row for row in ledger.show("members").rows}
    settings = {row["setting"]: row["value"] for row in ledger.show("settings").rows}
    accounts = msgspec.convert(settings.get("house_accounts", []), list[HouseAccount])
    own = {(each.currency, each.group): each for each in accounts}
    bics = settings.get("member_bics", {})
    return [
        _message(
            house,
            own.get((row["currency"], row["group"])) or own.get((row["currency"], None)),
            {**members[row["member"]], "bic": bics.get(row["member"])},
            row,
        )
        for row in payments
        if row["net"]
    ]


def _message(house: Sender, own: HouseAccount | None, member: Row, payment: Row) -> Message:
    """Written again, a message is the same, so that the bank can tell a duplicate."""
    reference, is_debit = reference_of(payment["payment"]), payment["net"] > 0
    kind, write = (DEBIT, _debit) if is_debit else (CREDIT, _credit)
    if own and payment["number"]:
        # Each goes to the bank that is to debit an account.
        receiver = payment["bic"] if is_debit else own.bic
        us = _Side(_institution(house.bic, house.lei), own.number, own.bic)
        agents = _agent("InstgAgt", house.bic), _agent("InstdAgt", receiver)
        body = write(house, payment, us, _routed_member(member, payment), agents)
        header = _header(house.bic, receiver, kind, payment)
        document = tag("Document", body, xmlns=_ISO + kind)
        xml = write_xml(_ENVELOPE, tag("Envelope", header, document))
    else:
        named = tag("BICFI", house.bic), tag("LEI", house.lei), _name(house.name)
        us = _Side(tag("FinInstnId", *named))
        body = write(house, payment, us, _plain_member(member, payment), ())
        xml = write_xml(_ISO + kind, tag("Document", body))
    note = _lacking(own, member, payment)
    return Message(
        subject=payment["payment"], kind=kind, name=f"{reference}.xml", xml=xml, note=note
    )


def _lacking(own: HouseAccount | None, member: Row, payment: Row) -> str:
    if not payment["number"]:
        return "no settlement account: send set_settlement_account"
    if not own:
        return f"no header or agents: set house_accounts for {payment['currency']}"
    if not (payment["agent"] or member["bic"]):
        return f"no BIC for {member['member']}: set member_bics"
    return ""


def _header(sender: str, receiver: str, kind: str, payment: Row) -> Tree:
    return tag(
        "AppHdr",
        _agent("Fr/FIId", sender),
        _agent("To/FIId", receiver),
        tag("BizMsgIdr", reference_of(payment["payment"])),
        tag("MsgDefIdr", kind),
        tag("BizSvc", _SERVICE),
        tag("CreDt", payment["instructed_at"].isoformat()),
        xmlns=f"{_ISO}head.001.001.02",
    )


def _debit(house: Sender, payment: Row, us: _Side, them: _Side, agents: tuple[Tree, ...]) -> Tree:
    debtor = them.behind("Dbtr"), *them.party("Dbtr"), them.agent("Dbtr")
    debit = tag("DrctDbtTxInf", *_terms(house, payment), *debtor, _remittance(payment))
    name = tag("CdtId", reference_of(payment["payment"]))
    credit = tag("CdtInstr", name, *agents, us.agent("Cdtr"), *us.party("Cdtr"), debit)
    return tag("FIDrctDbt", tag("GrpHdr", *_group(payment)), credit)


def _credit(house: Sender, payment: Row, us: _Side, them: _Side, agents: tuple[Tree, ...]) -> Tree:
    # INDA: the instructed agent settles it, over the account that it keeps for the house.
    method = tag("SttlmInf/SttlmMtd", "INDA" if agents else "CLRG")
    debtor = *us.party("Dbtr"), us.agent("Dbtr")
    creditor = them.agent("Cdtr"), *them.party("Cdtr"), them.behind("Cdtr")
    parts = *_terms(house, payment), *agents, *debtor, *creditor, _remittance(payment)
    return tag("FICdtTrf", tag("GrpHdr", *_group(payment), method), tag("CdtTrfTxInf", *parts))


def _group(payment: Row) -> tuple[Tree, ...]:
    return (
        tag("MsgId", reference_of(payment["payment"])),
        tag("CreDtTm", payment["instructed_at"].isoformat()),
        tag("NbOfTxs", "1"),
    )


def _terms(house: Sender, payment: Row) -> tuple[Tree, ...]:
    reference = reference_of(payment["payment"])
    digest = hashlib.sha256(f"{house.ledger}/{payment['payment']}".encode()).digest()
    uetr = tag("UETR", str(uuid.UUID(bytes=digest[:16], version=4)))
    return (
        tag("PmtId", tag("InstrId", reference), tag("EndToEndId", reference), uetr),
        tag("IntrBkSttlmAmt", f"{payment['net'].copy_abs():f}", Ccy=payment["currency"]),
        tag("IntrBkSttlmDt", payment["value_date"].isoformat()),
        tag("SttlmTmReq/RjctTm", payment["closes_at"].timetz().isoformat()),
    )


def _remittance(payment: Row) -> Tree:
    return tag("RmtInf/Ustrd", payment["payment"])


def _routed_member(member: Row, payment: Row) -> _Side:
    """A bank knows a party by its BIC. A paying agent stands in for the member."""
    if payment["agent"]:
        institution = _institution(payment["agent"], None)
    else:
        institution = (
            _institution(member["bic"], member["lei"]) if member["bic"] else _named(member)
        )
    return _Side(institution, payment["number"], payment["bic"])


def _plain_member(member: Row, payment: Row) -> _Side:
    """A paying agent is the party, and the member stands behind it."""
    if not payment["number"]:
        return _Side(_named(member))
    if not payment["agent"]:
        return _Side(_named(member), payment["number"], payment["bic"])
    agent = _institution(payment["agent"], None)
    return _Side(agent, payment["number"], payment["bic"], ultimate=_named(member))


def _named(member: Row) -> Tree:
    lei = tag("LEI", member["lei"]) if member["lei"] else None
    return tag("FinInstnId", lei, _name(member["name"]), tag("Othr/Id", member["member"]))


def _institution(bic: str, lei: str | None) -> Tree:
    return tag("FinInstnId", tag("BICFI", bic), tag("LEI", lei) if lei else None)


def _agent(path: str, bic: str) -> Tree:
    return tag(path, _institution(bic, None))


def _account(number: str) -> Tree:
    is_iban = number.isalnum() and iban.is_valid(number)
    return tag("IBAN", number.upper()) if is_iban else _other(number)


def _other(number: str) -> Tree:
    if len(number) > 34:
        raise InputError(f"the account number {number} has more than ISO 20022's 34 characters")
    return tag("Othr/Id", number)


def _name(name: str) -> Tree:
    return tag("Nm", name[:140])
