"""What a member or a bank is shown of an event, a row or an answer.

A member's stream is its own, but a trade, an exercise or a port has two sides: the envelope names
the command and its sender, a ported trade its parent, and a refusal the account that fell short.
"""

import re
from datetime import date, datetime
from typing import Annotated, Any

import msgspec

from novate.ledger import Ledger
from novate.web.access import BANK_EVENTS, PUBLIC_VIEWS, STAFF
from novate.web.problems import RefusalError
from novate.web.tokens import Principal
from novate_events.base import Fact, type_name
from novate_events.catalogue import AnyEvent
from novate_events.outcomes import Answer
from novate_events.record import Record

WITHHELD = "withheld"
_ABOUT_ANOTHER = "the other side could not take this; the details are withheld"

# The two members of a port must know each other's account, and the id under which to answer.
_PORT_TERMS = {"ports": ("port", "source", "target"), "port_advanced": ("port",)}


class Excerpt(Fact, frozen=True):
    """An event without the chain and the command. `command_id` and `actor` only if yours."""

    seq: int
    at: datetime
    value_date: date
    stream: str
    stream_seq: int
    event: AnyEvent
    command_id: str | None = None
    actor: str | None = None


_EITHER = [{"$ref": f"#/components/schemas/{name}"} for name in ("Record", "Excerpt")]
Events = Annotated[list[Any], msgspec.Meta(extra_json_schema={"items": {"anyOf": _EITHER}})]
"""Whole records for those who read everything, and excerpts for the rest."""


class Disclosure:
    def __init__(self, who: Principal, ledger: Ledger) -> None:
        self._who, self._ledger = who, ledger
        self._is_member = who.role == "member"
        other = rf"(?!{re.escape(who.scope)})[A-Z0-9]{{3}}"
        self._account = re.compile(rf"(?<![\w.-]){other}/[a-z]")
        self._subject = re.compile(rf"{other}(?: |'s)")

    def is_sender(self, record: Record) -> bool:
        who = self._who
        return record.command_id.startswith(who.prefix) and record.actor.startswith(f"{who.role}:")

    def may_see(self, record: Record) -> bool:
        if self._is_member:
            return record.stream == self._who.scope
        if self._who.role == "bank":
            return type_name(type(record.event)) in BANK_EVENTS
        return self._who.role in STAFF

    def record(self, r: Record) -> Record | Excerpt:
        if self._who.role in STAFF:
            return r
        event: Any = r.event
        if self._is_member:
            event = self._fields(type_name(type(event)), msgspec.to_builtins(event))
        sender = (r.command_id, r.actor) if self.is_sender(r) else ()
        return Excerpt(r.seq, r.at, r.value_date, r.stream, r.stream_seq, event, *sender)

    def row(self, view: str, row: dict[str, Any]) -> dict[str, Any]:
        return self._fields(view, row) if self._is_member and view not in PUBLIC_VIEWS else row

    def is_own(self, row: dict[str, Any]) -> bool:
        return not (self._is_member and self._account.search(row.get("account") or ""))

    def answer(self, answer: Answer) -> Answer:
        told = " ".join([answer.message or "", *(answer.figures or {}).values()])
        if self._is_member and self._account.search(told):
            return msgspec.structs.replace(answer, message=_ABOUT_ANOTHER, figures=None)
        return answer

    def require_no_probe(self, where: dict[str, str]) -> None:
        """A filter is tested before anything is withheld, and so could confirm a guess."""
        for column, value in where.items() if self._is_member else ():
            if column in ("parents", "message", "reason") or self._account.search(value):
                raise RefusalError("forbidden", f"a member may not filter on this {column}")

    def _fields(self, kind: str, fields: dict[str, Any]) -> dict[str, Any]:
        shown: dict[str, Any] = self._masked(fields, kind == "compressed")
        return shown | {name: fields[name] for name in _PORT_TERMS.get(kind, ()) if name in fields}

    def _masked(self, value: Any, own_parents: bool, name: str = "") -> Any:
        if isinstance(value, str):
            is_about_another = name == "reason" and self._subject.match(value)
            return WITHHELD if is_about_another or self._account.search(value) else value
        if isinstance(value, dict):
            own_parents = own_parents or value.get("origin") == "compressed"
            kept = (key for key in value if not self._account.search(str(key)))
            return {key: self._masked(value[key], own_parents, key) for key in kept}
        if isinstance(value, list | tuple):
            if name == "parents" and not own_parents:
                return [trade for trade in value if self._holds(trade)]
            return [self._masked(each, own_parents) for each in value]
        return value

    def _holds(self, trade: str) -> bool:
        where = {"member": self._who.scope, "trade": trade}
        return bool(self._ledger.show("trades", where=where).rows)
