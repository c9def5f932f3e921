"""The entries of camt.052 reports, camt.053 statements and camt.054 notifications."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from novate.gateways.formats.markup import Node
from novate.gateways.formats.omissions import Omissions, quoted
from novate.gateways.iso20022.references import payments_in
from novate_events.money import ZERO

_ISO = "urn:iso:std:iso:20022:tech:xsd:"
_REFERENCES = (
    "Refs/EndToEndId", "Refs/InstrId", "Refs/TxId", "Refs/MsgId", "Refs/PmtInfId", "RmtInf/Ustrd",
    "RmtInf/Strd/CdtrRefInf/Ref", "AddtlTxInf",
)  # fmt: skip
_ENTRY_REFERENCES = ("NtryRef", "AcctSvcrRef", "NtryDtls/Btch/MsgId")
_OTHER_AMOUNTS = ("AmtDtls/InstdAmt/Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/CntrValAmt/Amt")
_ONCE = (
    "Amt", "CdtDbtInd", "Sts", "TxSts", "GrpSts", "RvslInd", "Acct", "Acct/Id", "Acct/Id/Othr",
    "Othr/Id", "Acct/Ccy", "Bal/Tp", "CdOrPrtry", "Cd", "Dt", "BookgDt", "OrgnlMsgNmId",
    "NbOfNtries", "Sum",
)  # fmt: skip
_UNDOING = ("RRTN", "RPCR", "UPDD", "PRDD", "RCDD")
"""The bank transaction codes of a payment that is returned, cancelled, unpaid or reversed."""


class Entry(NamedTuple):
    """A booking on the house's account: money in if positive. A `returned` one undoes another.

    `doubt` says how the message contradicts itself about it. Such an entry confirms nothing.
    `passed_on` is what the payee got of money that went out, if charges made that less.
    """

    place: str
    currency: str
    amount: Decimal
    day: date | None
    references: tuple[str, ...]
    returned: bool = False
    reason: str = ""
    doubt: str = ""
    passed_on: Decimal | None = None

    @property
    def payment(self) -> str | None:
        return next(iter(payments_in(self.references)), None)


def documents(root: Node) -> list[tuple[str, Node]]:
    """Each ISO 20022 document and its kind, such as `camt.054`, bare or in any envelope."""
    found = [root] if root.name == "Document" else list(root.each("//Document"))
    foreign = [node for node in found if not node.namespace.startswith(_ISO)]
    if foreign and len(foreign) < len(found):
        raise foreign[0].fault("is not in a namespace of ISO 20022, as the others are")
    if foreign:
        return []
    for document in found:
        document.require_once(*_ONCE)
        if others := list(document.each("*"))[1:]:
            raise others[0].fault("is given twice")
    return [(node.namespace.removeprefix(_ISO)[:8], node) for node in found]


def signed(holder: Node, amount: Node, otherwise: str = "") -> tuple[str, Decimal]:
    """An amount's currency, and the amount with the sign that its holder gives it."""
    mark = holder.find("CdtDbtInd")
    side, figure = mark.text() if mark else otherwise, amount.number()
    if side not in ("CRDT", "DBIT"):
        raise holder.fault("CdtDbtInd must be CRDT or DBIT")
    if figure < 0 or len(amount.attribute("Ccy")) != 3:
        raise amount.fault("needs a currency in Ccy, and no sign")
    return amount.attribute("Ccy").upper(), figure if side == "CRDT" else -figure


def reason_in(node: Node | None) -> str:
    return f"{node.text('Rsn/Cd', 'Rsn/Prtry')} {node.text('AddtlInf')}".strip() if node else ""


def booked_entries(report: Node, omissions: Omissions) -> Iterator[Entry]:
    """A batch is taken apart into its transactions, each with what was booked for it."""
    _check_summary(report, omissions)
    for node in report.each("Ntry"):
        currency, total = signed(node, node.one("Amt"))
        status = node.one("Sts/Cd", "Sts/Prtry", "Sts").text()
        if status != "BOOK":
            reason = f"as {quoted(status)} and not booked"
            omissions.add(reason, f"line {node.element.sourceline} ({total} {currency})")
            continue
        dated = node.find("BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm")
        whole = Entry(
            place=node.place,
            currency=currency,
            amount=total,
            day=dated.day() if dated else None,
            references=_texts(node, _ENTRY_REFERENCES),
            returned=_is_undoing(node),
        )
        if report.text("Acct/Ccy") not in ("", currency):
            whole = whole._replace(doubt=f"the account is in {quoted(report.text('Acct/Ccy'))}")
        for entry in _parts(node, whole):
            if len(named := payments_in(entry.references)) > 1:
                entry = entry._replace(doubt=f"it also names {named[1]}")
            yield entry


def _parts(node: Node, whole: Entry) -> list[Entry]:
    details = list(node.each("NtryDtls/TxDtls"))
    whole = whole._replace(doubt=whole.doubt or _batch_doubt(node, whole, len(details)))
    if len(details) <= 1:
        entry = _part(node, whole, details[0]) if details else whole
        return [
            _checked(entry._replace(currency=whole.currency, amount=whole.amount), node, *details)
        ]
    parts = [_part(node, whole, each) for each in details]
    if {part.currency for part in parts} == {whole.currency}:
        # Some banks give a transaction's amount before its charges, and some after them.
        net = [
            p._replace(amount=p.amount + _charges(d, p.currency))
            for p, d in zip(parts, details, strict=True)
        ]
        for reading in (parts, net):
            if sum(part.amount for part in reading) == whole.amount:
                return [_checked(*each) for each in zip(reading, details, strict=True)]
        charges = _charges(node, whole.currency)
        if sum(part.amount for part in parts) + charges == whole.amount:
            doubt = f"the bank took {-charges} from its batch, and does not say from which part"
            apart = whole._replace(amount=charges, references=("charges",))
            return [*(part._replace(doubt=doubt) for part in parts), apart]
    if any(part.payment for part in parts):
        total = f"{abs(whole.amount)} {whole.currency}"
        raise node.fault(f"its transactions do not add up to its {total}")
    return [whole]


def _part(entry: Node, whole: Entry, node: Node) -> Entry:
    amount = node.find("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt")
    currency, figure = signed(node, amount, entry.text("CdtDbtInd")) if amount else ("", ZERO)
    own = _texts(node, _REFERENCES)
    return whole._replace(
        place=node.place,
        currency=currency,
        amount=figure,
        # A batch may be known by the reference of its first payment.
        references=own
        if payments_in(own) and entry.find("NtryDtls/Btch")
        else own + whole.references,
        returned=whole.returned or _is_undoing(node),
        reason=reason_in(node.find("RtrInf")),
    )


def _checked(entry: Entry, *holders: Node) -> Entry:
    """In doubt, unless each amount that is stated for it is the booked one, but for charges."""
    side = "CRDT" if entry.amount >= 0 else "DBIT"
    charges = [_charges(holder, entry.currency) for holder in holders]
    fitting = {entry.amount - each for each in (ZERO, sum(charges, ZERO), *charges)}
    for holder in holders:
        for amount in (each for path in ("Amt", *_OTHER_AMOUNTS) for each in holder.each(path)):
            currency, figure = signed(holder, amount, side)
            if currency != entry.currency or figure not in fitting:
                return entry._replace(doubt=f"it is also given as {figure} {quoted(currency)}")
            if entry.amount < figure < 0:
                entry = entry._replace(passed_on=-figure)
        flags = (flag.text() for flag in holder.each("Chrgs/Rcrd/ChrgInclInd"))
        if entry.amount < 0 and {"true", "1"} & set(flags):
            entry = entry._replace(passed_on=abs(entry.amount - _charges(holder, entry.currency)))
    return entry


def _charges(holder: Node, currency: str) -> Decimal:
    """Negative if the bank took them. Early versions have no `Rcrd` around each."""
    records = [each for path in ("Chrgs", "Chrgs/Rcrd") for each in holder.each(path)]
    found = [signed(each, amount, "DBIT") for each in records if (amount := each.find("Amt"))]
    if not found and (total := holder.find("Chrgs/TtlChrgsAndTaxAmt")):
        found = [(total.attribute("Ccy"), -total.number())]
    return sum((amount for unit, amount in found if unit == currency), ZERO)


def _batch_doubt(node: Node, whole: Entry, listed: int) -> str:
    counts = [each.number() for each in node.each("NtryDtls/Btch/NbOfTxs")]
    if counts and sum(counts) != max(listed, 1):
        return f"its batch has {sum(counts)} transactions, and lists {listed}"
    side = node.text("CdtDbtInd")
    batches = node.each("NtryDtls/Btch")
    totals = [signed(each, total, side) for each in batches if (total := each.find("TtlAmt"))]
    stated = sum(amount for _, amount in totals)
    own = sum(_charges(each, whole.currency) for each in node.each("NtryDtls/TxDtls"))
    fits = whole.amount - stated in (ZERO, own, _charges(node, whole.currency))
    if totals and not (fits and {currency for currency, _ in totals} == {whole.currency}):
        return f"its batch has a total of {stated} {quoted(totals[0][0])}"
    return ""


def _is_undoing(node: Node) -> bool:
    flag = node.find("RvslInd")
    if flag and flag.text().lower() not in ("true", "1", "false", "0"):
        raise flag.fault(f"{quoted(flag.text())} is neither true nor false")
    is_reversal = node.text("RvslInd").lower() in ("true", "1")
    is_return = node.text("BkTxCd/Domn/Fmly/SubFmlyCd") in _UNDOING
    return is_reversal or is_return or node.find("RtrInf") is not None


def _texts(node: Node, paths: tuple[str, ...]) -> tuple[str, ...]:
    texts = (each.text() for path in paths for each in node.each(path))
    return tuple(text for text in texts if text and text != "NOTPROVIDED")


def _check_summary(report: Node, omissions: Omissions) -> None:
    """A summary that the entries do not bear out may mean that some of them are missing."""
    sides = {"TtlNtries": ("CRDT", "DBIT"), "TtlCdtNtries": ("CRDT",), "TtlDbtNtries": ("DBIT",)}
    for name, wanted in sides.items():
        for summary in report.each(f"TxsSummry/{name}"):
            entries = (each for each in report.each("Ntry") if each.text("CdtDbtInd") in wanted)
            amounts = [each.one("Amt").number() for each in entries]
            for path, found in (("NbOfNtries", len(amounts)), ("Sum", sum(amounts))):
                if (stated := summary.find(path)) and stated.number() != found:
                    what = f"{name}/{path} is {stated.text()}, and they give {found}"
                    omissions.add("as a summary that the entries do not bear out", what)
