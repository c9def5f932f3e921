"""What needs an operator now."""

import json
from collections.abc import Iterator, Mapping
from itertools import groupby

from novate.views.cells import as_text
from novate.web.access import is_dual
from novate.web.api.references import records_of, reference_fields
from novate.web.console import receipts
from novate.web.console.members import nearest_first
from novate.web.console.visit import Content, Row, Visit, page
from novate_events.catalogue import COMMANDS

_LISTED = 100
_NEAREST = 8


@page("now", "now")
def now(visit: Visit) -> Content:
    proposals = sorted(visit.rows("proposals", status="open"), key=lambda row: row["seq"])
    awaited = sorted(visit.rows("netting", status="instructed"), key=lambda row: row["closes_at"])
    inbox, coming = visit.service.inbox, visit.coming()
    files = receipts.receipts(inbox) if inbox else []
    return {
        "incidents": visit.rows("incidents", status="open"),
        "proposals": [described(visit, row) for row in proposals[:_LISTED]] + proposals[_LISTED:],
        "failures": [row for alert in visit.rows("alerts") for row in _unpaid(visit, alert)],
        "awaited": awaited,
        "forecast": coming and coming._replace(rows=_next_slot(coming.rows)),
        "nearest": nearest_first(visit.rows("cover"))[:_NEAREST],
        "statements": receipts.statements(files, visit.moment.seq) if inbox else None,
        "files": receipts.troubled(files),
        "dual": is_dual(visit.ledger, visit.moment.seq),
        "most": _LISTED,
    }


def _next_slot(forecast: list[Row]) -> list[Row]:
    """The payments of the first slot that will have any, the members' largest debts first."""
    first = min((row["opens_at"] for row in forecast), default=None)
    return sorted((r for r in forecast if r["opens_at"] == first), key=lambda row: -row["net"])


def described(visit: Visit, proposal: Row) -> Row:
    """With the `command` and `terms` of a proposal, whether or not dual control made it."""
    if proposal["fields"]:
        # Numbers stay as they were written.
        fields = json.loads(proposal["fields"], parse_float=str)
    else:
        names = "original", "account", "kind", "currency", "amount", "value_date", "reason"
        fields = {name: as_text(proposal[name]) for name in names if proposal[name] is not None}
    command = proposal["command"] or ("reverse" if proposal["original"] else "book_cash_flow")
    named = named_by(visit, command, fields)
    return proposal | {"command": command, "terms": terms_of(fields), "named": named}


def named_by(visit: Visit, command: str, fields: Mapping[str, object]) -> list[Row]:
    """The commands that one names by their ids. An id alone hides what is being approved."""
    found = []
    for field in reference_fields(COMMANDS[command]) if command in COMMANDS else ():
        for first in records_of(visit.call, str(fields.get(field) or ""))[:1]:
            terms = json.loads(bytes(first.command), parse_float=str)
            if isinstance(terms, dict):
                kind = terms["type"]
                terms = {name: terms[name] for name in terms if name not in ("type", "id", "at")}
                found.append({"command": kind, "by": first.actor, "terms": terms_of(terms)})
                is_approval = kind == "approve_proposal" and command != kind
                found += named_by(visit, kind, terms) if is_approval else ()
    return found


def terms_of(fields: dict[str, object]) -> dict[str, str]:
    """In full, since whoever approves them must see all."""
    return {
        name: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for name, value in fields.items()
    }


def _unpaid(visit: Visit, alert: Row) -> Iterator[Row]:
    """What a member has failed to pay, by the payment that last took it."""
    member, numbers = alert["member"], set(alert["unpaid"])
    owed = [
        row
        for status in ("failed", "instructed", "pending")
        for row in visit.rows("obligations", member=member, status=status)
        if row["obligation"] in numbers
    ]

    def place(row: Row) -> tuple[str, str]:
        return row["payment"] or alert["payment"], row["currency"]

    for (name, currency), rows in groupby(sorted(owed, key=place), place):
        for payment in visit.rows("netting", member=member, payment=name):
            amount = sum(row["amount"] for row in rows)
            yield payment | {"since": alert["since"], "unpaid": amount, "currency": currency}
