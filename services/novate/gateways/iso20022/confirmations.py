"""What the bank says became of payments: pacs.002 status reports and camt.054 notifications.

A confirmation carries the amount that the message gives, so that the ledger can hold it against
the payment's. A payment's currency is part of its id, and is checked here.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from novate.errors import InputError
from novate.gateways.commands.drafts import Draft
from novate.gateways.formats.markup import Node
from novate.gateways.formats.omissions import Omissions, quoted
from novate.gateways.formats.options import Options
from novate.gateways.iso20022.entries import booked_entries, reason_in
from novate.gateways.iso20022.references import currency_of, payments_in

_SETTLED, _REFUSED = ("ACSC", "ACCC"), ("RJCT", "CANC")
_SIGNS = {"pacs.010": 1, "pacs.009": -1}
_UNDOING = ("pacs.004", "pacs.007", "pain.007", "camt.")
"""Messages that return, reverse or cancel a payment. Their status is not the payment's."""
_ORIGINAL = ("OrgnlEndToEndId", "OrgnlInstrId", "OrgnlTxId", "OrgnlGrpInf/OrgnlMsgId", "OrgnlMsgId")
_AMOUNTS = (
    "OrgnlTxRef/IntrBkSttlmAmt", "OrgnlTxRef/Amt/InstdAmt", "OrgnlTxRef/Amt/EqvtAmt/Amt",
    "OrgnlCtrlSum", "NbOfTxsPerSts/DtldCtrlSum",
)  # fmt: skip


def confirmations(documents: Sequence[tuple[str, Node]], options: Options) -> Iterator[Draft]:
    """A payment that a file also returns or refuses is not confirmed, whichever comes first."""
    drafts = [draft for kind, node in documents for draft in _drafts(kind, node, options)]
    undone = {d.fields["payment"]: d.place for d in drafts if d.fields["type"] == "fail_payment"}
    for draft in drafts:
        payment = draft.fields["payment"]
        if draft.fields["type"] == "confirm_payment" and payment in undone:
            options.warn(f"{draft.place}: {payment} is not confirmed: see {undone[payment]}")
        else:
            yield draft


def _drafts(kind: str, document: Node, options: Options) -> Iterator[Draft]:
    if kind == "pacs.002":
        return _statuses(document.one("FIToFIPmtStsRpt"), options)
    if kind == "camt.054":
        return _notifications(document.one("BkToCstmrDbtCdtNtfctn"), options)
    is_statement = kind in ("camt.052", "camt.053")
    advice = "Hold it against the books with `novate reconcile`." * is_statement
    raise document.fault(f"{kind} confirms no payment; pacs.002 and camt.054 do. {advice}".strip())


def _statuses(report: Node, options: Options) -> Iterator[Draft]:
    """Each instruction is a message of its own, so the status of a group is that of a payment."""
    groups = list(report.each("OrgnlGrpInfAndSts"))
    transactions = list(report.each("TxInfAndSts"))
    named = {_payment(each) for each in transactions}
    # With one group, a transaction may leave its original message and its status to that group.
    shared = groups[0] if len(groups) == 1 else None
    alone = [g for g in groups if _payment(g) not in named and not (transactions and g is shared)]
    for node in (*transactions, *alone):
        payment = _payment(node)
        if shared and not node.find(*_ORIGINAL):
            payment = _payment(shared)
        if payment is None:
            options.warn(f"{node.place}: {quoted(node.text(*_ORIGINAL))} is no payment of ours")
            continue
        own = next((group for group in groups if _payment(group) == payment), None)
        group = own or shared or node
        is_whole_group = group is own or len(transactions) == 1
        yield from _status(payment, node, group, is_whole_group, options)


def _status(
    payment: str, node: Node, group: Node, is_whole_group: bool, options: Options
) -> Iterator[Draft]:
    status = node.text("TxSts", "GrpSts") or group.text("GrpSts")
    original = node.text("OrgnlGrpInf/OrgnlMsgNmId") or group.text("OrgnlMsgNmId")
    if original.lower().startswith(_UNDOING):
        options.warn(f"{node.place}: this is the status of a {quoted(original)}, not of {payment}")
    elif status in _REFUSED:
        why = node.find("StsRsnInf") or group.find("StsRsnInf")
        yield _failure(node.place, payment, "refused by the bank", reason_in(why))
    elif status not in _SETTLED:
        options.warn(f"{node.place}: {payment} is {quoted(status)}, which is not final")
    elif group.text("GrpSts") in _REFUSED:
        raise node.fault(f"{payment} is settled here, but its group is refused")
    elif any(charge.number() for charge in node.each("ChrgsInf/Amt")):
        cause = "the bank took charges, so a camt.054 must say what it booked"
        options.warn(f"{node.place}: {payment} is not confirmed: {cause}")
    else:
        fields: dict[str, object] = {"type": "confirm_payment", "payment": payment}
        size = _stated_amount(payment, [node, group] if is_whole_group else [node])
        if size is not None and (sign := _SIGNS.get(original[:8].lower())):
            fields["amount"] = size * sign
        elif size is not None:
            fields["absolute_amount"] = size
        yield Draft(node.place, fields, repeatable=True)


def _stated_amount(payment: str, holders: list[Node]) -> Decimal | None:
    """Wherever a status gives an amount, it must be the same one."""
    amounts = [each for holder in holders for path in _AMOUNTS for each in holder.each(path)]
    for each in amounts:
        if not each.name.endswith("Sum"):
            _require_currency(each.place, payment, each.attribute("Ccy"))
        if each.number() < 0:
            raise each.fault("an amount has no sign")
        if each.number() != amounts[0].number():
            raise each.fault(f"is {each.text()}, but {amounts[0].name} is {amounts[0].text()}")
    for each in holders[0].each("OrgnlTxRef/Amt/EqvtAmt/CcyOfTrf"):
        _require_currency(each.place, payment, each.text())
    return amounts[0].number() if amounts else None


def _notifications(message: Node, options: Options) -> Iterator[Draft]:
    omissions = Omissions(message.file)
    entries = [e for each in message.each("Ntfctn") for e in booked_entries(each, omissions)]
    omissions.tell(options.warn)
    for entry in entries:
        place, payment, money = entry.place, entry.payment, f"{entry.amount} {entry.currency}"
        if payment is None:
            options.warn(f"{place}: {money} is no payment of ours")
        elif entry.returned:
            _require_currency(place, payment, entry.currency)
            options.warn(f"{place}: {money} undoes {payment}")
            undoing = _failure(place, payment, "returned by the bank", entry.reason)
            undoing.fields.update(reversal=True, absolute_amount=abs(entry.amount))
            yield undoing
        else:
            _require_currency(place, payment, entry.currency)
            if entry.doubt:
                options.warn(f"{place}: {money} does not confirm {payment}: {entry.doubt}")
                continue
            fields = {"type": "confirm_payment", "payment": payment, "amount": entry.amount}
            if entry.passed_on is not None:
                fields["absolute_amount"] = entry.passed_on
            yield Draft(place, fields, repeatable=True)


def _payment(node: Node) -> str | None:
    named = payments_in(each.text() for path in _ORIGINAL for each in node.each(path))
    if len(named) > 1:
        raise node.fault(f"it names both {named[0]} and {named[1]}")
    return named[0] if named else None


def _require_currency(place: str, payment: str, currency: str) -> None:
    if currency != currency_of(payment):
        raise InputError(f"{place}: the amount is in {quoted(currency)}, but {payment} is not")


def _failure(place: str, payment: str, what: str, why: str) -> Draft:
    reason = "".join(filter(str.isprintable, f"{what}: {why}" if why else what))[:200]
    fields = {"type": "fail_payment", "payment": payment, "reason": reason}
    return Draft(place, fields, repeatable=True)
