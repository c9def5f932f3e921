"""Collateral: instructions to move it, its movements, its value, and the cover that it gives."""

from datetime import date, datetime
from decimal import Decimal
from typing import ClassVar, Literal

from msgspec import field

from novate_events.base import AccountEvent, Category, Command, Event, Fact, Input
from novate_events.ids import AccountId, Asset, CommandId, Currency, Method
from novate_events.money import ZERO, check_amount, check_positive, check_rate

InstructionStatus = Literal[
    "notified",
    "awaiting_debit",
    "deferred",
    "awaiting_call",
    "approved",
    "completed",
    "cancelled",
    "void",
]


class LodgeCollateral(Command, frozen=True, tag="lodge_collateral"):
    """Give notice of cash or securities. With `funding` `debit`, the house collects the euros.

    Without `value_date` it takes the first day for which the notice is in time.
    """

    account: AccountId
    asset: Asset
    amount: Decimal
    method: Method = "bilateral"
    funding: Literal["transfer", "debit"] = "transfer"
    value_date: date | None = None

    def __post_init__(self) -> None:
        check_positive("amount", self.amount, self.asset)


class ConfirmLodgement(Command, frozen=True, tag="confirm_lodgement"):
    """The bank or custodian reports that the asset has arrived."""

    lodgement: CommandId


class RequestReturn(Command, frozen=True, tag="request_return"):
    """Ask for collateral back. Under CDSClear's rulebook the request is irrevocable."""

    account: AccountId
    asset: Asset
    amount: Decimal
    method: Method = "bilateral"
    value_date: date | None = None

    def __post_init__(self) -> None:
        check_positive("amount", self.amount, self.asset)


class Parcel(Input, frozen=True):
    """An amount of one asset."""

    asset: Asset
    amount: Decimal
    method: Method = "bilateral"

    def __post_init__(self) -> None:
        check_positive("amount", self.amount, self.asset)


class SubstituteCollateral(Command, frozen=True, tag="substitute_collateral"):
    """Lodge one asset and have another back, no earlier than the day the first is due."""

    account: AccountId
    lodge: Parcel
    release: Parcel


class CancelInstruction(Command, frozen=True, tag="cancel_instruction"):
    """Withdraw a lodgement that has not arrived or, under the FCM rulebook, a waiting return."""

    instruction: CommandId


class TransferCollateral(Command, frozen=True, tag="transfer_collateral"):
    """Move collateral between one member's accounts; this also allocates unallocated cash."""

    source: AccountId = field(name="from")
    target: AccountId = field(name="to")
    asset: Asset
    amount: Decimal
    method: Method = "bilateral"

    def __post_init__(self) -> None:
        check_positive("amount", self.amount, self.asset)


class SetMarginRequirement(Command, frozen=True, tag="set_margin_requirement"):
    """Set what an outside risk system requires, on top of the margin that the ledger computes.

    Under the FCM rulebook an account has one such liability in each `currency`.
    """

    account: AccountId
    amount: Decimal
    currency: Currency | None = None

    def __post_init__(self) -> None:
        check_amount("amount", self.amount)


class SetThreshold(Command, frozen=True, tag="set_threshold"):
    """Set the excess that calls keep in a house account, or the size of a client buffer."""

    account: AccountId
    amount: Decimal

    def __post_init__(self) -> None:
        check_amount("amount", self.amount)


class SetAutomaticReturn(Command, frozen=True, tag="set_automatic_return"):
    """Start or stop the daily return of a house account's spare cash in base currency."""

    account: AccountId
    enabled: bool = True


class SubstituteCurrency(Command, frozen=True, tag="substitute_currency"):
    """Replace an eligible currency. `rate` is new units per old, by default from the FX rates."""

    old: Currency
    new: Currency
    rate: Decimal | None = None

    def __post_init__(self) -> None:
        check_rate("rate", self.rate, 0, 10**9, above=True)


class Instruction(Fact, frozen=True):
    """A lodgement or a return that is under way. A return waits for the lodgement it `follows`."""

    id: str
    direction: Literal["lodgement", "return"]
    route: str
    asset: str
    method: str
    amount: Decimal
    value_date: date
    by_debit: bool = False
    follows: str | None = None


class InstructionNotified(AccountEvent, frozen=True, tag="instruction_notified"):
    """Notice of a lodgement or a return was accepted. `capped` euros count against the late cap."""

    instruction: Instruction
    capped: bool = False


class InstructionAdvanced(AccountEvent, frozen=True, tag="instruction_advanced"):
    """A lodgement or a return reached a new status."""

    instruction: str
    status: InstructionStatus
    reason: str = ""


class _Dated(AccountEvent, frozen=True, kw_only=True):
    value_date: date | None = None


class CollateralMoved(_Dated, frozen=True):
    """Any event whose postings touch a collateral book. It may have a value date of its own."""

    asset: str
    method: str
    amount: Decimal


class CollateralLodged(CollateralMoved, frozen=True, tag="collateral_lodged"):
    """An asset arrived. Calls count it from `calls_from`, new trades from `trades_from`.

    `capped` euros were notified in time but came late, and count against the late cap. `origin` is
    the account that a port took the asset from.
    """

    category: ClassVar[Category] = "lodgement"

    reference: str = ""
    counts_for: str = "now"
    calls_from: datetime | None = None
    trades_from: datetime | None = None
    capped: bool = False
    origin: str = ""


class CollateralReturned(CollateralMoved, frozen=True, tag="collateral_returned"):
    """An asset left the account."""

    category: ClassVar[Category] = "lodgement"

    reference: str = ""


class CollateralTransferred(CollateralMoved, frozen=True, tag="collateral_transferred"):
    """An asset moved from `account` to `target`, within one member."""

    category: ClassVar[Category] = "transfer"

    target: str


class Valuation(Fact, frozen=True):
    """A holding's value with every figure that went into it. `flags` say what is amiss."""

    asset: str
    method: str
    quantity: Decimal
    value: Decimal = ZERO
    price: Decimal | None = None
    fx_rate: Decimal | None = None
    haircut: Decimal = ZERO
    fx_haircut: Decimal = ZERO
    flags: tuple[str, ...] = ()


class HoldingValued(AccountEvent, frozen=True, tag="holding_valued"):
    """A holding's quantity or value changed."""

    valuation: Valuation


class Cover(Fact, frozen=True):
    """An account's requirement against its collateral.

    `margin` is the part of the requirement that the ledger computed, `buffer` the client buffer
    allocated to the account, and `parts` the requirement of each client in a gross omnibus.
    `tolerance` is the margin on new trades that the house forbears until it has been called.

    Beside its requirement the account must cover what is `overdue`, what is `owed` and not yet
    late, what its positions have `lost` since they were last marked, and what it has `guaranteed`
    of its member's other accounts' overdue amounts. `credit_event` is part of the requirement.
    """

    account: str
    requirement: Decimal = ZERO
    balance: Decimal = ZERO
    margin: Decimal = ZERO
    threshold: Decimal = ZERO
    buffer: Decimal = ZERO
    parts: dict[str, Decimal] = {}
    tolerance: Decimal = ZERO
    overdue: Decimal = ZERO
    owed: Decimal = ZERO
    lost: Decimal = ZERO
    guaranteed: Decimal = ZERO
    credit_event: Decimal = ZERO

    @property
    def exposure(self) -> Decimal:
        """All that the house stands to lose on the account."""
        return self.requirement + self.overdue + self.owed + self.lost + self.guaranteed


class CoverAssessed(AccountEvent, frozen=True, tag="cover_assessed"):
    """An account's requirement or balance changed."""

    cover: Cover


class RequirementSet(AccountEvent, frozen=True, tag="requirement_set"):
    """An addition to an account's computed margin, replacing the last one from that `source`."""

    amount: Decimal
    source: str = "external"


class LiabilitySet(AccountEvent, frozen=True, tag="liability_set"):
    """Margin that an account owes in another currency than the base, replacing the last amount."""

    currency: str
    amount: Decimal


class ThresholdSet(AccountEvent, frozen=True, tag="threshold_set"):
    """The excess or buffer that calls maintain."""

    amount: Decimal


class AutomaticReturnSet(AccountEvent, frozen=True, tag="automatic_return_set"):
    """The standing return of spare euro cash starts or stops on `effective`."""

    enabled: bool
    effective: date


class CurrencySubstituted(Event, frozen=True, tag="currency_substituted"):
    """An eligible currency was replaced, at `rate` new units per old."""

    old: str
    new: str
    rate: Decimal
