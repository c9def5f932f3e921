"""Statements from camt.053, and from camt.052, which reports on a day that is not over."""

from collections.abc import Iterator
from datetime import datetime

from novate.gateways.formats.markup import Node
from novate.gateways.formats.omissions import Omissions, quoted
from novate.gateways.formats.options import Options
from novate.gateways.iso20022.entries import booked_entries, documents, signed
from novate.gateways.reconciliation.statement import Balance, Statement, statement_of

_PARTS = {"camt.052": ("BkToCstmrAcctRpt", "Rpt"), "camt.053": ("BkToCstmrStmt", "Stmt")}
_BOOKED = ("OPBD", "PRCD", "ITBD", "CLBD")


def is_camt(root: Node) -> bool:
    return any(kind in _PARTS for kind, _ in documents(root))


def camt_statements(root: Node, options: Options) -> Iterator[Statement]:
    found, omissions = documents(root), Omissions(root.file)
    if not found or any(kind not in _PARTS for kind, _ in found):
        raise root.fault("this is not a camt.053 statement or a camt.052 report")
    for kind, document in found:
        message = document.one(_PARTS[kind][0])
        message.one(_PARTS[kind][1])
        for node in message.each(_PARTS[kind][1]):
            statement = _statement(message, node, omissions)
            for entry in statement.entries:
                if entry.doubt:
                    options.warn(f"{entry.place}: {entry.amount} is compared, but {entry.doubt}")
            yield statement
    omissions.tell(options.warn)


def _statement(message: Node, node: Node, omissions: Omissions) -> Statement:
    balances: dict[str, list[Node]] = {code: [] for code in _BOOKED}
    for each in node.each("Bal"):
        code = each.text("Tp/CdOrPrtry/Cd", "Tp/CdOrPrtry/Prtry")
        if code in balances:
            balances[code].append(each)
        else:
            omissions.add("as a balance that is not the booked one", quoted(code))
    interim = balances["ITBD"]
    # A page that is neither the first nor the last opens and closes with an interim balance.
    closings = balances["CLBD"] or interim[-1:]
    openings = balances["OPBD"] or balances["PRCD"] or interim[:1] * (interim[:1] != closings)
    for each in (*balances["PRCD"], *interim):
        if each not in (*openings, *closings):
            omissions.add(
                "as neither the first balance nor the last", f"line {each.element.sourceline}"
            )
    statement = statement_of(
        node.place,
        name=node.text("Id"),
        account=node.text("Acct/Id/IBAN", "Acct/Id/Othr/Id"),
        currency=node.text("Acct/Ccy"),
        period=[each.day() for each in node.each("FrToDt/*")],
        opening=_balance(openings),
        closing=_balance(closings),
        entries=list(booked_entries(node, omissions)),
    )
    if node.name == "Stmt":
        return statement
    since = _moment(node.find("FrToDt/FrDtTm"))
    if balances["CLBD"]:
        return statement._replace(since=since)
    struck = closings[0].find("Dt/DtTm") if closings else None
    until = struck or node.find("FrToDt/ToDtTm", "CreDtTm") or message.find("GrpHdr/CreDtTm")
    return statement._replace(since=since, until=_moment(until))


def _balance(nodes: list[Node]) -> Balance | None:
    found = {Balance(*signed(n, n.one("Amt")), n.one("Dt/Dt", "Dt/DtTm").day()) for n in nodes}
    if len(found) > 1:
        raise nodes[-1].fault("an earlier balance of this type says otherwise")
    return found.pop() if found else None


def _moment(node: Node | None) -> datetime | None:
    if node is None:
        return None
    try:
        return datetime.fromisoformat(node.text())
    except ValueError:
        cause = f"{quoted(node.text())} is not a time, such as 2025-06-02T12:00:00+02:00"
        raise node.fault(cause) from None
