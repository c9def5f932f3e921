"""What the bank says became of payments: pacs.002 status reports and camt.054 notifications."""

from collections.abc import Iterator

from novate.gateways.commands.drafts import Draft
from novate.gateways.formats.markup import Node
from novate.gateways.formats.options import Options
from novate.gateways.formats.spelling import quoted
from novate.gateways.iso20022.entries import booked_entries
from novate.gateways.iso20022.references import currency_of, payment_in

_SETTLED, _REFUSED = ("ACSC", "ACCC"), ("RJCT", "CANC")
_SIGNS = {"pacs.010": 1, "pacs.009": -1}
_ORIGINAL = ("OrgnlEndToEndId", "OrgnlInstrId", "OrgnlTxId", "OrgnlGrpInf/OrgnlMsgId", "OrgnlMsgId")


def confirmations(kind: str, document: Node, options: Options) -> Iterator[Draft]:
    if kind == "pacs.002":
        return _statuses(document.one("FIToFIPmtStsRpt"), options)
    if kind == "camt.054":
        return _notifications(document.one("BkToCstmrDbtCdtNtfctn"), options)
    advice = "Hold it against the books with `novate reconcile`." * (kind == "camt.053")
    raise document.fault(f"{kind} confirms no payment; pacs.002 and camt.054 do. {advice}".strip())


def _statuses(report: Node, options: Options) -> Iterator[Draft]:
    """Each instruction is a message of its own, so the status of a group is that of a payment."""
    groups = list(report.each("OrgnlGrpInfAndSts"))
    transactions = list(report.each("TxInfAndSts"))
    named = {_payment(each) for each in transactions}
    # With one group, a transaction may leave its original message and its status to that group.
    shared = groups[0] if len(groups) == 1 else report
    alone = [g for g in groups if _payment(g) not in named and not (transactions and g is shared)]
    for node in (*transactions, *alone):
        payment = _payment(node) or (None if node.find(*_ORIGINAL) else _payment(shared))
        status = node.text("TxSts", "GrpSts") or shared.text("GrpSts")
        if payment is None:
            options.warn(f"{node.place}: {quoted(node.text(*_ORIGINAL))} is no payment of ours")
        elif status in _REFUSED:
            holder = node if node.find("StsRsnInf") else shared
            yield _failure(node, payment, "refused by the bank", holder.find("StsRsnInf"))
        elif status in _SETTLED:
            fields: dict[str, object] = {"type": "confirm_payment", "payment": payment}
            original = node.text("OrgnlGrpInf/OrgnlMsgNmId") or shared.text("OrgnlMsgNmId")
            if amount := node.find("OrgnlTxRef/IntrBkSttlmAmt"):
                _require_currency(amount, payment, amount.attribute("Ccy"))
                if sign := _SIGNS.get(original[:8]):
                    fields["amount"] = amount.number() * sign
            yield Draft(node.place, fields, repeatable=True)
        else:
            options.warn(f"{node.place}: {payment} is {quoted(status)}, which is not final")


def _notifications(message: Node, options: Options) -> Iterator[Draft]:
    for notification in message.each("Ntfctn"):
        for entry in booked_entries(notification):
            node, payment = entry.node, entry.payment
            if payment is None:
                options.warn(f"{node.place}: {entry.amount} {entry.currency} is no payment of ours")
            elif entry.returned:
                yield _failure(node, payment, "returned by the bank", node.find("RtrInf"))
            else:
                _require_currency(node, payment, entry.currency)
                fields = {"type": "confirm_payment", "payment": payment, "amount": entry.amount}
                yield Draft(node.place, fields, repeatable=True)


def _payment(node: Node) -> str | None:
    return payment_in(node.text(path) for path in _ORIGINAL)


def _require_currency(node: Node, payment: str, currency: str) -> None:
    if currency != currency_of(payment):
        raise node.fault(f"is in {quoted(currency)}, but {payment} is not")


def _failure(node: Node, payment: str, what: str, why: Node | None) -> Draft:
    given = f"{why.text('Rsn/Cd', 'Rsn/Prtry')} {why.text('AddtlInf')}".strip() if why else ""
    reason = "".join(filter(str.isprintable, f"{what}: {given}" if given else what))[:200]
    return Draft(node.place, {"type": "fail_payment", "payment": payment, "reason": reason}, True)
