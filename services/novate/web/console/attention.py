"""What needs an operator now."""

import json
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from itertools import groupby
from pathlib import Path

import msgspec

from novate.gateways.reconciliation.breaks import Reconciliation
from novate.views.cells import as_text
from novate.web.access import is_dual
from novate.web.console.members import nearest_first
from novate.web.console.visit import Content, Row, Visit, page

_LISTED = 100
_NEAREST = 8
_RECEIPTS = 5000
_STATEMENTS = 10


@page("now", "now")
def now(visit: Visit) -> Content:
    proposals = sorted(visit.rows("proposals", status="open"), key=lambda row: row["seq"])
    awaited = sorted(visit.rows("netting", status="instructed"), key=lambda row: row["closes_at"])
    return {
        "incidents": visit.rows("incidents", status="open"),
        "proposals": [described(row) for row in proposals],
        "failures": [row for alert in visit.rows("alerts") for row in _unpaid(visit, alert)],
        "awaited": awaited,
        "forecast": _next_slot(visit.rows("forecast")),
        "nearest": nearest_first(visit.rows("cover"))[:_NEAREST],
        "statements": _statements(visit),
        "dual": is_dual(visit.ledger, visit.moment.seq),
        "most": _LISTED,
    }


def _next_slot(forecast: list[Row]) -> list[Row]:
    """The payments of the first slot that will have any, the members' largest debts first."""
    first = min((row["opens_at"] for row in forecast), default=None)
    return sorted((r for r in forecast if r["opens_at"] == first), key=lambda row: -row["net"])


def described(proposal: Row) -> Row:
    """With the `command` and `terms` of a proposal, whether or not dual control made it."""
    if proposal["fields"]:
        # Numbers stay as they were written.
        fields = json.loads(proposal["fields"], parse_float=str)
    else:
        names = "original", "account", "kind", "currency", "amount", "value_date", "reason"
        fields = {name: as_text(proposal[name]) for name in names if proposal[name] is not None}
    command = proposal["command"] or ("reverse" if proposal["original"] else "book_cash_flow")
    return proposal | {"command": command, "terms": terms_of(fields)}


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


class _Receipt(msgspec.Struct, frozen=True):
    file: str
    reconciliation: Reconciliation | None = None


def _statements(visit: Visit) -> list[_Receipt] | None:
    """The latest files that the house reconciled, of the last day on which it reconciled any."""
    inbox = visit.service.inbox
    if inbox is None:
        return None
    latest: dict[str, _Receipt] = {}
    day: date | None = None
    for job in sorted(inbox.glob("done/*"), reverse=True)[:_RECEIPTS]:
        receipt = _receipt(job)
        if receipt and (found := receipt.reconciliation) and found.as_of.seq <= visit.moment.seq:
            taken = date.fromisoformat(job.name[:8])
            if (day := day or taken) != taken or len(latest) == _STATEMENTS:
                break
            latest.setdefault(receipt.file, receipt)
    return list(latest.values())


@lru_cache(_RECEIPTS)
def _receipt(job: Path) -> _Receipt | None:
    """A job's folder is complete when it arrives among those that are done."""
    try:
        date.fromisoformat(job.name[:8])
        return msgspec.json.decode((job / "answers.json").read_bytes(), type=_Receipt)
    except (OSError, ValueError, msgspec.DecodeError):
        return None
