"""The trades that face the clearing house: how they come, change and go."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, field

from novate_events.base import AccountEvent, Category, Command, Event, Fact
from novate_events.collateral import Cover
from novate_events.contracts import Contract
from novate_events.futures import check_price
from novate_events.ids import AccountId, CommandId, Lei, Party, ProductId, Text, TradeId, Word
from novate_events.money import ZERO, check_amount, check_positive
from novate_events.products import ProductTerms

TradeIds = Annotated[tuple[TradeId, ...], Meta(max_length=10_000)]
Cycle = Literal["daily", "weekly"]
Purpose = Literal["exercise", "restructuring"]
SubmissionStatus = Literal[
    "awaiting_consent", "accepted", "preregistered", "rejected", "allocated", "cancelled",
    "risk_pending", "validated",
]  # fmt: skip
Checks = Literal["usual", "no_tolerance", "separate", "risk_pending"]


class SubmitTrade(Command, frozen=True, tag="submit_trade"):
    """Novate a trade into two that face the house, both or neither.

    It waits for any manual take-up, and for any backloading cycle.
    """

    buyer: Party
    seller: Party
    notional: Decimal
    product: ProductId = ""
    contract: Contract | None = None
    upfront: Decimal = ZERO
    upfront_date: date | None = None
    terms: ProductTerms | None = None
    venue: Text | None = None
    cycle: Cycle | None = None
    buyer_desk: Word | None = None
    buyer_branch: Word | None = None
    buyer_reference: Text | None = None
    seller_desk: Word | None = None
    seller_branch: Word | None = None
    seller_reference: Text | None = None
    trade_date: date | None = None
    sub_block: bool = False
    price: Decimal | None = None
    original_uti: Text | None = None
    original_repository: Lei | None = None

    def __post_init__(self) -> None:
        if self.original_repository and not self.original_uti:
            raise ValueError("original_uti: is required with original_repository")
        if bool(self.product) == bool(self.contract):
            raise ValueError("product: give either a product or a contract")
        if self.sub_block and not self.venue:
            raise ValueError("sub_block: only a trade made on a venue can be")
        check_positive("notional", self.notional)
        if self.price is not None:
            check_price("price", self.price)
        if self.upfront is not ZERO:
            check_amount("upfront", self.upfront, signed=True)


class AnswerConsent(Command, frozen=True, tag="answer_consent"):
    """Take up, or refuse, a client's side of the trade submitted under the id `submission`."""

    submission: CommandId
    account: AccountId
    accept: bool = True


class Compress(Command, frozen=True, tag="compress"):
    """Replace an account's trades in each product, or in one, by their net.

    An order file lists `trades`, and may state the signed notional it expects as `result` and the
    desk and reference of the trade that remains.
    """

    account: AccountId
    product: ProductId | None = None
    trades: TradeIds = ()
    result: Decimal | None = None
    desk: Word | None = None
    reference: Text | None = None

    def __post_init__(self) -> None:
        if self.result is not None:
            check_amount("result", self.result, signed=True)


class Decompress(Command, frozen=True, tag="decompress"):
    """Replace a trade by several whose signed `notionals` add up to its own."""

    account: AccountId
    trade: TradeId
    notionals: Annotated[tuple[Decimal, ...], Meta(min_length=2, max_length=1000)]

    def __post_init__(self) -> None:
        for number, notional in enumerate(self.notionals):
            check_amount(f"notionals.{number}", notional, signed=True)
            if not notional:
                raise ValueError(f"notionals.{number}: must not be zero")


class ElectCompression(Command, frozen=True, tag="elect_compression"):
    """Choose an account's automatic compression. `excluded` lists desks or branches."""

    account: AccountId
    frequency: Literal["never", "daily", "weekly"]
    level: Literal["account", "desk"] = "account"
    on_backloading: bool = False
    excluded: Annotated[tuple[Word, ...], Meta(max_length=200)] = ()


class TransferTrades(Command, frozen=True, tag="transfer_trades"):
    """Move open trades to another account: those listed, those in `product`, or all."""

    source: AccountId = field(name="from")
    target: AccountId = field(name="to")
    trades: TradeIds = ()
    product: ProductId | None = None


class AmendTrade(Command, frozen=True, tag="amend_trade"):
    """Change a trade's reference or desk, or book it anew in another of its client's branches.

    With `previous_reference`, only if that is the reference on record.
    """

    account: AccountId
    trade: TradeId
    reference: Text | None = None
    desk: Word | None = None
    branch: Word | None = None
    previous_reference: Text | None = None


class Trade(Fact, frozen=True):
    """One side facing the house: bought if `notional` is positive. It came from `parents`.

    A listed trade has its `price` and the day it was `executed`, for as long as it is as executed.
    """

    trade: str
    uti: str
    product: str
    notional: Decimal
    parents: tuple[str, ...] = ()
    desk: str | None = None
    branch: str | None = None
    reference: str | None = None
    price: Decimal | None = None
    executed: date | None = None


class ClosedTrade(Fact, frozen=True):
    """A trade that ended, with what it took out of the position."""

    trade: str
    uti: str
    product: str
    notional: Decimal


class Original(Fact, frozen=True):
    """The bilateral trade that novation ends, and the repository to which that is reported."""

    uti: str
    repository: str | None = None


class Side(Fact, frozen=True):
    """One side of a submitted trade. `notional` is bought, and `upfront` paid.

    `traded` is the day on which it was made, if that is known to be before it was submitted.
    """

    account: str
    product: str
    notional: Decimal
    upfront: Decimal = ZERO
    upfront_date: date | None = None
    desk: str | None = None
    branch: str | None = None
    reference: str | None = None
    price: Decimal | None = None
    original: Original | None = None
    traded: date | None = None


class TradeQueued(Event, frozen=True, tag="trade_queued"):
    """A trade passed the eligibility controls, and waits for consent or for a cycle.

    It may be part of a `package`, or be the allocation of a trade. Consent `expires` if it says.
    `checks` says if it may not draw on tolerance, has passed a separate risk check instead, or
    awaits validation.
    """

    submission: str
    sides: tuple[Side, ...]
    cycle: str | None = None
    package: str | None = None
    allocates: str | None = None
    expires: datetime | None = None
    checks: Checks = "usual"


class SubmissionAdvanced(AccountEvent, frozen=True, tag="submission_advanced"):
    """Where one side of a waiting trade stands. `novated` follows as its own event."""

    submission: str
    status: SubmissionStatus
    side: Side
    cycle: str | None = None
    reason: str = ""


class TradesChanged(AccountEvent, frozen=True):
    """The primitive of the trade lifecycle: some trades close, and others open in their place."""

    closed: tuple[ClosedTrade, ...] = ()
    opened: tuple[Trade, ...] = ()


class Novated(TradesChanged, frozen=True, tag="novated"):
    """The house became this account's counterparty. `cover` is what the check found.

    `submission` names the command that brought the trade, if it had to wait.
    """

    category: ClassVar[Category] = "novation"

    cover: Cover | None = None
    submission: str | None = None
    original: Original | None = None


class Compressed(TradesChanged, frozen=True, tag="compressed"):
    """Trades were replaced by their net, or by nothing."""

    category: ClassVar[Category] = "compression"


class TradesTransferred(TradesChanged, frozen=True, tag="trades_transferred"):
    """Trades left this account, or arrived in it."""

    category: ClassVar[Category] = "transfer"


class TradesReplaced(TradesChanged, frozen=True, tag="trades_replaced"):
    """Trades ended or became others, for a `reason` such as `matured` or `exercised`."""

    reason: str = ""


class TradeAmended(AccountEvent, frozen=True, tag="trade_amended"):
    """A trade's reference or desk changed, and none of its terms."""

    trade: Trade
    previous_reference: str | None = None


class Election(Fact, frozen=True):
    """An account's automatic compression from a date."""

    effective: date
    frequency: str
    level: str
    on_backloading: bool
    excluded: tuple[str, ...] = ()


class CompressionElected(AccountEvent, frozen=True, tag="compression_elected"):
    """An election, which holds from its date until the next."""

    election: Election


class PairMatched(AccountEvent, frozen=True, tag="pair_matched"):
    """The member whose position answers this one in an exercise or a restructuring."""

    purpose: Purpose
    product: str
    notional: Decimal
    counterparty: str
