"""Credit events, and the exercise of index swaptions."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Event, Fact
from novate_events.ids import AccountId, CommandId, MemberId, ProductId, Text
from novate_events.money import check_positive, check_rate
from novate_events.products import Seniority

CreditEventKind = Literal[
    "bankruptcy", "failure_to_pay", "governmental_intervention", "restructuring"
]


class DeclareCreditEvent(Command, frozen=True, tag="declare_credit_event"):
    """Record a credit event on an `entity`. `indices` gives its weight in each index product.

    The weight holds for every maturity of that index's series. With a `seniority` the event
    applies to contracts of that rank alone. A restructuring passes over contracts that are `XR`.
    """

    entity: Text
    event: CreditEventKind
    determined: date
    indices: Annotated[dict[ProductId, Decimal], Meta(max_length=500)] = {}
    seniority: Seniority | None = None

    def __post_init__(self) -> None:
        for product, weight in self.indices.items():
            check_rate(f"indices.{product}", weight, above=True)


class TriggerRestructuring(Command, frozen=True, tag="trigger_restructuring"):
    """Deliver a credit event notice on a restructured position, or on `notional` of it."""

    credit_event: CommandId
    account: AccountId
    product: ProductId
    notional: Decimal | None = None

    def __post_init__(self) -> None:
        if self.notional is not None:
            check_positive("notional", self.notional)


class SettleCreditEvent(Command, frozen=True, tag="settle_credit_event"):
    """Settle at the auction's `final_price` per 100, by default for the next business day."""

    credit_event: CommandId
    final_price: Decimal
    value_date: date | None = None

    def __post_init__(self) -> None:
        check_rate("final_price", self.final_price, 0, 100)


class Recoupon(Command, frozen=True, tag="recoupon"):
    """Split untriggered restructuring trades between the two nearest eligible coupons."""

    product: ProductId
    consents: Annotated[tuple[MemberId, ...], Meta(max_length=1000)]


class RenameEntity(Command, frozen=True, tag="rename_entity"):
    """Give a reference entity's single names its new name, or that of its sole successor."""

    entity: Text
    to: Text
    event: Literal["rename", "succession"] = "rename"


class ExerciseSwaption(Command, frozen=True, tag="exercise_swaption"):
    """Exercise or abandon a bought swaption, or `notional` of it, on its expiry date.

    `force` passes an intent that looks illogical. `by` names the beneficiary of a delegation.
    """

    account: AccountId
    product: ProductId
    intent: Literal["exercise", "abandon"] = "exercise"
    notional: Decimal | None = None
    force: bool = False
    by: Text | None = None

    def __post_init__(self) -> None:
        if self.notional is not None:
            check_positive("notional", self.notional)


class DelegateExercise(Command, frozen=True, tag="delegate_exercise"):
    """Let only `beneficiary` exercise a client account's swaptions; leave it out to withdraw."""

    account: AccountId
    beneficiary: Text | None = None


class CreditEvent(Fact, frozen=True):
    """A credit event, with the weight of the entity in each product that it touches."""

    id: str
    entity: str
    event: str
    determined: date
    weights: dict[str, Decimal] = {}
    seniority: str | None = None


class CreditEventDeclared(Event, frozen=True, tag="credit_event_declared"):
    """A credit event awaits its auction."""

    terms: CreditEvent


class CreditEventSettled(Event, frozen=True, tag="credit_event_settled"):
    """The auction's price was applied."""

    credit_event: str
    final_price: Decimal
    settles: date


class EntityRenamed(Event, frozen=True, tag="entity_renamed"):
    """A reference entity took a new name, or has a successor."""

    entity: str
    to: str
    event: str


class IntentRegistered(AccountEvent, frozen=True, tag="intent_registered"):
    """A buyer's decision on a swaption, and the reference spread against which it was checked."""

    product: str
    intent: str
    notional: Decimal
    forced: bool
    reference: Decimal | None = None
    by: str | None = None


class ExerciseDelegated(AccountEvent, frozen=True, tag="exercise_delegated"):
    """Who alone may exercise the account's swaptions; nobody named means the member."""

    beneficiary: str | None = None
