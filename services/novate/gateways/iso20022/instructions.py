"""Each payment as a message: pacs.010 debits the member, and pacs.009 pays it."""

import hashlib
import uuid
from collections.abc import Mapping
from typing import Any

from stdnum import iban

from novate.errors import InputError
from novate.gateways.formats.markup import Tree, tag, write_xml
from novate.gateways.iso20022.references import reference_of
from novate.gateways.outgoing import Message, Sender, sender_of
from novate.views.moments import Moment
from novate.views.readable import ReadableLedger, Where

DEBIT, CREDIT = "pacs.010.001.03", "pacs.009.001.08"

Row = Mapping[str, Any]


def payment_messages(ledger: ReadableLedger, as_of: Moment | None, where: Where) -> list[Message]:
    wanted = {"status": "instructed", **(where or {})}
    payments = ledger.show("netting", as_of=as_of, where=wanted).rows
    house, members = sender_of(ledger), {row["member"]: row for row in ledger.show("members").rows}
    return [_message(house, members[row["member"]], row) for row in payments if row["net"]]


def _message(house: Sender, member: Row, payment: Row) -> Message:
    """Written again, a message is the same, so that the bank can tell a duplicate."""
    name, is_debit = payment["payment"], payment["net"] > 0
    reference, kind = reference_of(name), DEBIT if is_debit else CREDIT
    uetr = uuid.UUID(
        bytes=hashlib.sha256(f"{house.ledger}/{name}".encode()).digest()[:16], version=4
    )
    header = (
        tag("MsgId", reference),
        tag("CreDtTm", payment["instructed_at"].isoformat()),
        tag("NbOfTxs", "1"),
    )
    terms = (
        tag(
            "PmtId", tag("InstrId", reference), tag("EndToEndId", reference), tag("UETR", str(uetr))
        ),
        tag("IntrBkSttlmAmt", f"{payment['net'].copy_abs():f}", Ccy=payment["currency"]),
        tag("IntrBkSttlmDt", payment["value_date"].isoformat()),
        tag("SttlmTmReq/RjctTm", payment["closes_at"].timetz().isoformat()),
    )
    us = tag("FinInstnId", tag("BICFI", house.bic), tag("LEI", house.lei), _name(house.name))
    ultimate, party, account, bank = _member_side("Dbtr" if is_debit else "Cdtr", member, payment)
    remittance = tag("RmtInf/Ustrd", name)
    if is_debit:
        debit = tag("DrctDbtTxInf", *terms, ultimate, party, account, bank, remittance)
        credit = tag("CdtInstr", tag("CdtId", reference), tag("Cdtr", us), debit)
        body = tag("FIDrctDbt", tag("GrpHdr", *header), credit)
    else:
        parties = tag("Dbtr", us), bank, party, account, ultimate
        group = tag("GrpHdr", *header, tag("SttlmInf/SttlmMtd", "CLRG"))
        body = tag("FICdtTrf", group, tag("CdtTrfTxInf", *terms, *parties, remittance))
    xml = write_xml(f"urn:iso:std:iso:20022:tech:xsd:{kind}", tag("Document", body))
    note = "" if account else "no settlement account: send set_settlement_account"
    return Message(subject=name, kind=kind, name=f"{reference}.xml", xml=xml, note=note)


def _member_side(role: str, member: Row, payment: Row) -> tuple[Tree | None, ...]:
    """The ultimate party, the party, its account and its bank. An agent is the party."""
    lei = tag("LEI", member["lei"]) if member["lei"] else None
    own = tag("FinInstnId", lei, _name(member["name"]), tag("Othr/Id", member["member"]))
    bic, number, agent = payment["bic"], payment["number"], payment["agent"]
    if not number:
        return None, tag(role, own), None, None
    is_iban = number.isalnum() and iban.is_valid(number)
    return (
        tag(f"Ultmt{role}", own) if agent else None,
        tag(role, tag("FinInstnId/BICFI", agent) if agent else own),
        tag(f"{role}Acct/Id", tag("IBAN", number.upper()) if is_iban else _other(number)),
        tag(f"{role}Agt/FinInstnId/BICFI", bic),
    )


def _other(number: str) -> Tree:
    if len(number) > 34:
        raise InputError(f"the account number {number} has more than ISO 20022's 34 characters")
    return tag("Othr/Id", number)


def _name(name: str) -> Tree:
    return tag("Nm", name[:140])
