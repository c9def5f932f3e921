"""What all commands and all events have in common."""

from decimal import Decimal
from typing import ClassVar, Literal

from msgspec import Struct

from novate_events.ids import HOUSE, CommandId, Instant, member_of

Category = Literal["lodgement", "debit", "credit", "novation", "compression", "transfer", "other"]


class Input(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A part of a command. Like a command, it refuses fields that it does not know."""


class Fact(Struct, frozen=True, omit_defaults=True, gc=False):
    """A part of an event. Like an event, it skips fields that it does not know."""


class Command(Input, frozen=True, kw_only=True, tag_field="type"):
    """A request to the ledger. `id` makes it safe to send twice; `at` is for manual clocks."""

    id: CommandId
    at: Instant | None = None


class Posting(Fact, frozen=True):
    """One side of an entry in the house's books: a debit if positive, a credit if negative."""

    account: str
    book: str
    asset: str
    amount: Decimal


class Event(Fact, frozen=True, kw_only=True, tag_field="type"):
    """Something that happened, the clause that caused it, and any value that it moved."""

    category: ClassVar[Category] = "other"

    clause: str = ""
    postings: tuple[Posting, ...] = ()

    def stream(self) -> str:
        return HOUSE


class MemberEvent(Event, frozen=True):
    """An event in one member's stream."""

    member: str

    def stream(self) -> str:
        return self.member


class AccountEvent(Event, frozen=True):
    """An event on one account, in its member's stream."""

    account: str

    def stream(self) -> str:
        return member_of(self.account)


def type_name(kind: type[Struct]) -> str:
    """The `type` under which a command or event is written."""
    return str(kind.__struct_config__.tag)
