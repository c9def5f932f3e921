"""The entries of camt.053 statements and camt.054 notifications, in any of their versions."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from novate.gateways.formats.markup import Node
from novate.gateways.iso20022.references import payment_in

_ISO = "urn:iso:std:iso:20022:tech:xsd:"
_REFERENCES = (
    "Refs/EndToEndId", "Refs/InstrId", "Refs/TxId", "Refs/MsgId", "RmtInf/Ustrd",
    "RmtInf/Strd/CdtrRefInf/Ref",
)  # fmt: skip


class Entry(NamedTuple):
    """A booking on the house's account: money in if positive. A `returned` one undoes another."""

    node: Node
    currency: str
    amount: Decimal
    day: date | None
    references: tuple[str, ...]
    returned: bool

    @property
    def payment(self) -> str | None:
        return payment_in(self.references)


def documents(root: Node) -> list[tuple[str, Node]]:
    """Each ISO 20022 document and its kind, such as `camt.054`, bare or in any envelope."""
    found = [root] if root.name == "Document" else root.each("//Document")
    return [(n.namespace.removeprefix(_ISO)[:8], n) for n in found if n.namespace.startswith(_ISO)]


def signed(holder: Node, amount: Node, otherwise: str = "") -> tuple[str, Decimal]:
    """An amount's currency, and the amount with the sign that its holder gives it."""
    side, figure = holder.text("CdtDbtInd") or otherwise, amount.number()
    if side not in ("CRDT", "DBIT"):
        raise holder.fault("CdtDbtInd must be CRDT or DBIT")
    if figure < 0 or len(amount.attribute("Ccy")) != 3:
        raise amount.fault("needs a currency in Ccy, and no sign")
    return amount.attribute("Ccy").upper(), figure if side == "CRDT" else -figure


def booked_entries(report: Node) -> Iterator[Entry]:
    """A batch is taken apart if its transactions add up to it. Pending entries are left out."""
    for node in report.each("Ntry"):
        if node.one("Sts/Cd", "Sts").text() != "BOOK":
            continue
        currency, total = signed(node, node.one("Amt"))
        dated = node.find("BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm")
        details = list(node.each("NtryDtls/TxDtls"))
        own = tuple(filter(None, (node.text("NtryRef"), node.text("AcctSvcrRef"))))
        reversed_ = node.text("RvslInd") in ("true", "1")
        whole = Entry(
            node=node,
            currency=currency,
            amount=total,
            day=dated.day() if dated else None,
            references=own,
            returned=reversed_,
        )
        parts = [_part(whole, each) for each in details]
        if len(parts) == 1:
            yield parts[0]._replace(currency=currency, amount=total)
        elif {p.currency for p in parts} == {currency} and sum(p.amount for p in parts) == total:
            yield from parts
        elif any(part.payment for part in parts):
            raise node.fault(f"its transactions do not add up to its {abs(total)} {currency}")
        else:
            yield whole


def _part(whole: Entry, node: Node) -> Entry:
    amount = node.find("Amt", "AmtDtls/TxAmt/Amt")
    side = whole.node.text("CdtDbtInd")
    currency, figure = signed(node, amount, side) if amount else ("", Decimal(0))
    texts = (each.text() for path in _REFERENCES for each in node.each(path))
    references = (*(text for text in texts if text and text != "NOTPROVIDED"), *whole.references)
    returned = whole.returned or node.find("RtrInf") is not None
    return Entry(
        node=node,
        currency=currency,
        amount=figure,
        day=whole.day,
        references=references,
        returned=returned,
    )
