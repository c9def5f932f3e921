"""Facts from outside that were wrong, and the periods in which nothing may change any more."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import Command, Event, MemberEvent
from novate_events.credit import CreditEvent
from novate_events.ids import HOUSE, CommandId, Lei, MemberId, ProductId, Text
from novate_events.money import check_rate

Correctable = Literal[
    "fixing", "final_price", "payment", "credit_event", "security", "product", "member", "income"
]


class CorrectCreditEvent(Command, frozen=True, tag="correct_credit_event"):
    """Put right a credit event or its auction. Whatever is left out stays as it was.

    Before the auction it can be given another `determined` date or other `indices`, or be
    withdrawn. After it, another date or `final_price` books the difference.
    """

    credit_event: CommandId
    reason: Text
    determined: date | None = None
    indices: Annotated[dict[ProductId, Decimal], Meta(max_length=500)] | None = None
    final_price: Decimal | None = None
    withdraw: bool = False

    def __post_init__(self) -> None:
        changes = self.determined, self.indices, self.final_price
        if self.withdraw == any(each is not None for each in changes):
            raise ValueError("give `withdraw`, or else `determined`, `indices` or `final_price`")
        for product, weight in (self.indices or {}).items():
            check_rate(f"indices.{product}", weight, above=True)
        if self.final_price is not None:
            check_rate("final_price", self.final_price, 0, 100)


class AmendMember(Command, frozen=True, tag="amend_member"):
    """Change a member's `name` or `lei`. Trades that name the old LEI no longer find it."""

    member: MemberId
    name: Text | None = None
    lei: Lei | None = None
    reason: Text | None = None

    def __post_init__(self) -> None:
        if self.name is None and self.lei is None:
            raise ValueError("give a `name`, an `lei`, or both")


class ClosePeriod(Command, frozen=True, tag="close_period"):
    """From now on nothing may take a value date on or before `through`. It cannot be undone."""

    through: date


class Corrected(Event, frozen=True, tag="corrected"):
    """A fact was put right. The command's other events book the difference.

    `subject` names the fact, and `products` are those on which it changed a payment. A payment's
    correction is in its `member`'s stream.
    """

    what: Correctable
    subject: str
    was: str
    now: str
    reason: str | None = None
    products: tuple[str, ...] = ()
    member: str | None = None

    def stream(self) -> str:
        return self.member or HOUSE


class PaymentReversed(MemberEvent, frozen=True, tag="payment_reversed"):
    """The bank took back a payment that had settled. What it paid is owed again."""

    payment: str


class CreditEventCorrected(Event, frozen=True, tag="credit_event_corrected"):
    """A credit event's terms and any auction price, as they now are."""

    terms: CreditEvent
    final_price: Decimal | None = None
    withdrawn: bool = False


class RegistrationWithdrawn(Event, frozen=True, tag="registration_withdrawn"):
    """A security or product that nothing had used is no longer registered."""

    what: Literal["security", "product"]
    subject: str


class MemberAmended(MemberEvent, frozen=True, tag="member_amended"):
    """A member's name and LEI, as they now are."""

    name: str
    lei: str | None = None


class PeriodClosed(Event, frozen=True, tag="period_closed"):
    """Nothing takes a value date on or before `through` any more."""

    through: date
