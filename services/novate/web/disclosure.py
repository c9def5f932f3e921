"""What a member or a bank is shown of an event, a row or an answer.

A member's stream is its own, but a trade, an exercise or a port has two sides: the envelope names
the command and its sender, a ported trade its parent, and a refusal the account that fell short.
"""

import re
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any

import msgspec

from novate.ledger import Ledger
from novate.views.columns import columns_of
from novate.views.filters import projection_named, split
from novate.web.access import BANK_EVENTS, PUBLIC_VIEWS, STAFF
from novate.web.problems import RefusalError
from novate.web.tokens import Principal
from novate_events.base import Fact, type_name
from novate_events.catalogue import AnyEvent
from novate_events.outcomes import Answer
from novate_events.record import Record
from novate_events.trades import Novated

WITHHELD = "withheld"
_ABOUT_ANOTHER = "this concerns another member, so the details are withheld"
_ABOUT_A_MEMBER = "this concerns a member's account, so the details are withheld"

DISCLOSED = {
    # The two members of a port must know each other's account, and the id under which to answer.
    "ports": ("port", "source", "target"),
    "port_advanced": ("port",),
    "accounts": ("backup",),
    "backup_appointed": ("backup",),
    # So must the two members of a give-up.
    "give_ups": ("give_up", "giver", "taker"),
    "give_up_advanced": ("give_up", "giver", "taker"),
    # A bid names its auction, whatever the operator called it.
    "auctions": ("auction",),
    # Members who must trade with each other, deliver notices or quote for each other.
    "cross_trades": ("counterparty",),
    "cross_trade_advanced": ("terms",),
    "pairs": ("counterparty",),
    "pair_matched": ("counterparty",),
    "contributions": ("delegate",),
    "prices_required": ("delegate",),
    "price_delegate_appointed": ("delegate",),
}
"""The only fields, by view or event, in which a member is told of another."""

_WINNING_BID = "auctions", "price"
_PROSE = ("message", "note", "reason")
_CURRENCIES = ("asset", "currency", "notional_currency")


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

    def is_sender(self, record: Record) -> bool:
        who = self._who
        return record.command_id.startswith(who.prefix) and record.actor.startswith(f"{who.role}:")

    def may_see(self, record: Record) -> bool:
        if self._is_member:
            return record.stream == self._who.scope
        if self._who.role == "bank":
            event: Any = record.event
            return type_name(type(event)) in BANK_EVENTS and self.is_banks(event.payment)
        if self._who.role == "venue":
            return isinstance(record.event, Novated) and self.is_sender(record)
        return self._who.role in STAFF

    def is_banks(self, payment: str) -> bool:
        """Whether a bank's token covers a payment: any, unless it is limited to one BIC."""
        where = {"payment": payment, "bic": self._who.scope}
        return not self._who.scope or bool(self._ledger.show("netting", where=where).rows)

    def record(self, r: Record) -> Record | Excerpt:
        if self._who.role in STAFF:
            return r
        event: Any = r.event
        if self._is_member:
            event = self._fields(type_name(type(event)), event)
        is_sender = self.is_sender(r)
        return Excerpt(
            seq=r.seq,
            at=r.at,
            value_date=r.value_date,
            stream=r.stream,
            stream_seq=r.stream_seq,
            event=event,
            command_id=r.command_id if is_sender else None,
            actor=r.actor if is_sender else None,
        )

    def may_see_whole(self, record: Record) -> bool:
        """Whether a record that may be seen can go out as stored, with its sender and command."""
        if not self._is_member:
            return self._who.role in STAFF
        shown = self._fields(type_name(type(record.event)), record.event)
        envelope = f"{record.command_id} {record.actor} {bytes(record.command).decode()}"
        is_unmasked = msgspec.json.encode(shown) == msgspec.json.encode(record.event)
        return is_unmasked and not self._names_another("message", envelope)

    def row(self, view: str, row: dict[str, Any]) -> dict[str, Any]:
        return self._fields(view, row) if self._is_member else row

    def is_own(self, row: dict[str, Any]) -> bool:
        return not (self._is_member and self._names_another("account", row.get("account") or ""))

    def answer(self, answer: Answer) -> Answer:
        told = " ".join([answer.message or "", *(answer.figures or {}).values()])
        if self._is_member and answer.message and self._names_another("message", told):
            return msgspec.structs.replace(answer, message=_ABOUT_ANOTHER, figures=None)
        if self._who.role == "venue" and "account" in (answer.figures or {}):
            return msgspec.structs.replace(answer, message=_ABOUT_A_MEMBER, figures=None)
        return answer

    def require_no_probe(self, view: str, where: dict[str, str]) -> None:
        """A filter is tested before anything is withheld, and so could confirm a guess."""
        for name, value in where.items() if self._is_member else ():
            column, comparison = split(name)
            if comparison not in ("eq", "ne"):
                self.require_no_ranking(view, [column])
            # A list is filtered by its text, which is therefore read as prose.
            is_probe = self._names_another("note" if value[:1] in "([{" else column, value)
            if (
                column == "parents"
                or (view, column) == _WINNING_BID
                or (is_probe and column not in DISCLOSED.get(view, ()))
            ):
                raise RefusalError("forbidden", f"a member may not filter on this {column}")

    def require_no_ranking(self, view: str, columns: list[str]) -> None:
        """Withheld text could be spelled out, letter by letter, with ranges or an order."""
        for column in columns if self._is_member and view not in PUBLIC_VIEWS else ():
            described = columns_of(projection_named(view)).get(column)
            if described and (described.kind is str or (view, column) == _WINNING_BID):
                detail = f"{column}: a member's ranges and orders are of figures, dates and times"
                raise RefusalError("forbidden", detail)

    @cached_property
    def _others(self) -> re.Pattern[str]:
        """Another member's code, and the mark that makes it the start of an account or an id."""
        codes = {row["member"] for row in self._ledger.show("members").rows} - {self._who.scope}
        return re.compile(rf"(?<![A-Za-z0-9])(?:{'|'.join(codes) or '(?!)'})(?![A-Za-z0-9])([/:]?)")

    def _names_another(self, field: str, text: str) -> bool:
        # A member's code may well be a currency's too.
        return field not in _CURRENCIES and any(
            found[1] or field in _PROSE or found[0] == text for found in self._others.finditer(text)
        )

    def _fields(self, kind: str, value: object) -> dict[str, Any]:
        fields = msgspec.to_builtins(value, builtin_types=(Decimal, date, datetime))
        shown: dict[str, Any] = self._masked(fields, kind == "compressed")
        if kind == "auctions" and shown.get("winner") == WITHHELD:
            shown["price"] = None
        return shown | {name: fields[name] for name in DISCLOSED.get(kind, ()) if name in fields}

    def _masked(self, value: Any, own_parents: bool, name: str = "") -> Any:
        if isinstance(value, str):
            return WITHHELD if self._names_another(name, value) else value
        if isinstance(value, dict):
            own_parents = own_parents or value.get("origin") == "compressed"
            kept = (key for key in value if not self._names_another("", str(key)))
            return {key: self._masked(value[key], own_parents, key) for key in kept}
        if isinstance(value, list | tuple):
            if name == "parents" and not own_parents:
                return [trade for trade in value if self._holds(trade)]
            return [self._masked(each, own_parents, name) for each in value]
        return value

    def _holds(self, trade: str) -> bool:
        where = {"member": self._who.scope, "trade": trade}
        return bool(self._ledger.show("trades", where=where).rows)
