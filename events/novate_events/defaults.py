"""A member's standing, and the management of its default."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, field

from novate_events.base import AccountEvent, Command, Event, Fact, MemberEvent
from novate_events.fund import Service
from novate_events.futures import check_price
from novate_events.ids import AccountId, Asset, CommandId, MemberId, Method, ProductId, Text, Word
from novate_events.money import ZERO, check_amount, check_positive
from novate_events.trades import TradeIds

Standing = Literal["active", "suspended", "resigning", "resigned", "defaulted"]
Accounts = Annotated[tuple[AccountId, ...], Meta(min_length=1, max_length=1000)]


class ChangeMembership(Command, frozen=True, tag="change_membership"):
    """Suspend or reinstate a member, take its notice of resignation, or let it leave."""

    member: MemberId
    status: Literal["active", "suspended", "resigning", "resigned"]
    reason: Text | None = None


class AppointBackup(Command, frozen=True, tag="appoint_backup"):
    """Name the account to which a client is ported if its member defaults; none withdraws it."""

    account: AccountId
    backup: AccountId | None = None


class DeclareDefault(Command, frozen=True, tag="declare_default"):
    """Record the decision that a member is in default, and who took it. It cannot be undone."""

    member: MemberId
    reason: Text
    decided_by: Text


class PortFromDefaulter(Command, frozen=True, tag="port_from_defaulter"):
    """Port a defaulter's client, with its collateral, to a backup that it has found since."""

    source: AccountId = field(name="from")
    target: AccountId = field(name="to")


class TransferOnClientDefault(Command, frozen=True, tag="transfer_on_client_default"):
    """Move trades between a defaulting client and a house account, without the client's consent.

    `evidence` and `indemnity` identify the two documents that the member gave.
    """

    source: AccountId = field(name="from")
    target: AccountId = field(name="to")
    evidence: Text
    indemnity: Text
    trades: TradeIds = ()


class OpenDefaultAccount(Command, frozen=True, tag="open_default_account"):
    """Move the trades of a defaulter's `accounts`, or those in `families`, to MEMBER/dma/NAME.

    Rates and FX never share one, nor do two services with different default funds.
    """

    name: Word
    accounts: Accounts
    families: Annotated[tuple[Word, ...], Meta(max_length=50)] = ()


class MergeDefaultAccounts(Command, frozen=True, tag="merge_default_accounts"):
    """Combine default management accounts opened before today into MEMBER/dma/NAME."""

    name: Word
    accounts: Accounts


class HedgeDefault(Command, frozen=True, tag="hedge_default"):
    """A default management account buys `notional`, or sells if negative, and pays `upfront`.

    A listed contract is traded at a `price`.
    """

    account: AccountId
    counterparty: AccountId
    product: ProductId
    notional: Decimal
    upfront: Decimal = ZERO
    price: Decimal | None = None

    def __post_init__(self) -> None:
        check_price("price", self.price)
        check_amount("notional", self.notional, signed=True)
        check_amount("upfront", self.upfront, signed=True)
        if not self.notional:
            raise ValueError("notional: must not be zero")


class OpenAuction(Command, frozen=True, tag="open_auction"):
    """Offer a default management account's positions in `products`, or all, for some minutes."""

    account: AccountId
    products: Annotated[tuple[ProductId, ...], Meta(max_length=2000)] = ()
    minutes: Annotated[int, Meta(ge=1, le=10_080)] = 60


class AppointBidders(Command, frozen=True, tag="appoint_bidders"):
    """Say who may bid for a member: its `affiliates`, and three or more outsourcing `agents`.

    This replaces the last lists. An agent acts for at most three members, unless `exceptional`.
    """

    member: MemberId
    agents: Annotated[tuple[Text, ...], Meta(max_length=50)] = ()
    affiliates: Annotated[tuple[Text, ...], Meta(max_length=50)] = ()
    exceptional: bool = False


class PlaceBid(Command, frozen=True, tag="place_bid"):
    """Offer `price` for a portfolio at its last closing value. A negative price asks for money.

    A member's last bid replaces its earlier ones. `by` is one of its `appoint_bidders`.
    """

    auction: CommandId
    account: AccountId
    price: Decimal
    by: Text | None = None

    def __post_init__(self) -> None:
        check_amount("price", self.price, signed=True)


class CloseAuction(Command, frozen=True, tag="close_auction"):
    """Sell to the best bidder who can margin the portfolio and is not `excluded`; or `cancel`."""

    auction: CommandId
    excluded: Annotated[tuple[MemberId, ...], Meta(max_length=1000)] = ()
    cancel: bool = False


class LiquidateCollateral(Command, frozen=True, tag="liquidate_collateral"):
    """Turn a defaulter's holding of `asset`, or all, into base currency cash.

    `proceeds` is what the sale of that holding brought; by default, its value after haircuts.
    """

    account: AccountId
    asset: Asset | None = None
    method: Method = "bilateral"
    proceeds: Decimal | None = None

    def __post_init__(self) -> None:
        if self.proceeds is not None:
            check_amount("proceeds", self.proceeds)
            if self.asset is None:
                raise ValueError("proceeds: name the asset that brought them")


class ApplyWaterfall(Command, frozen=True, tag="apply_waterfall"):
    """Set off all that a defaulter owes and is owed, and share the loss so far among the layers."""

    defaulter: MemberId


class RecordRecovery(Command, frozen=True, tag="record_recovery"):
    """Money has come from a defaulter's estate. It goes back up the waterfall."""

    defaulter: MemberId
    amount: Decimal

    def __post_init__(self) -> None:
        check_positive("amount", self.amount)


class CompleteDefault(Command, frozen=True, tag="complete_default"):
    """End default management: apply the waterfall, and release what is left to its owners."""

    defaulter: MemberId


class MembershipChanged(MemberEvent, frozen=True, tag="membership_changed"):
    """A member's new standing."""

    status: Standing
    reason: str | None = None


class BackupAppointed(AccountEvent, frozen=True, tag="backup_appointed"):
    """Where a client goes if its member defaults."""

    backup: str | None = None


class FundAtDefault(Fact, frozen=True):
    """A service's own fund just before a default."""

    service: Service
    waterfall: tuple[str, ...]
    contributions: dict[str, Decimal]


class DefaultDeclared(Event, frozen=True, tag="default_declared"):
    """A default, with each contribution just before it and the defaulter's last closing margins.

    `waterfall` and `contributions` are the common fund's, and `funds` are the services' own.
    `service_margins` divides an account's margin among its services, wherever that matters.
    """

    defaulter: str
    reason: str
    decided_by: str
    waterfall: tuple[str, ...]
    contributions: dict[str, Decimal]
    margins: dict[str, Decimal]
    funds: tuple[FundAtDefault, ...] = ()
    service_margins: dict[str, dict[Service, Decimal]] = {}


class ClientDefaultNoted(AccountEvent, frozen=True, tag="client_default_noted"):
    """A member moved trades because this client had defaulted to it."""

    evidence: str
    indemnity: str


class DefaultAccountOpened(AccountEvent, frozen=True, tag="default_account_opened"):
    """A default management account, and the margin of each account that went into it."""

    weights: dict[str, Decimal]
    merged: bool = False


class ResultAttributed(AccountEvent, frozen=True, tag="result_attributed"):
    """A default management account's gain, negative for a loss, and each account's share of it."""

    source: Literal["daily", "auction"]
    currency: str
    shares: dict[str, Decimal]


class Auction(Fact, frozen=True):
    """The products of one default management account that are for sale.

    An auction of another `kind` sells swaps that are yet to be registered.
    """

    id: str
    account: str
    products: tuple[str, ...]
    closes_at: datetime
    kind: str | None = None


class AuctionAdvanced(Event, frozen=True, tag="auction_advanced"):
    """An auction is open, was sold to `winner` at `price`, or was cancelled."""

    auction: Auction
    status: Literal["open", "sold", "cancelled"]
    winner: str | None = None
    price: Decimal | None = None


class BiddersAppointed(MemberEvent, frozen=True, tag="bidders_appointed"):
    """Who may bid for a member from now on."""

    agents: tuple[str, ...]
    affiliates: tuple[str, ...]


class BidPlaced(AccountEvent, frozen=True, tag="bid_placed"):
    """A member's latest bid."""

    auction: str
    price: Decimal
    by: str | None = None


class LossCrystallised(AccountEvent, frozen=True, tag="loss_crystallised"):
    """What a defaulter's collateral account has lost, in base currency. A gain is negative.

    Where services have funds of their own, `service` is the one in which it arose, if any.
    """

    amount: Decimal
    source: Literal["set_off", "recovery"]
    service: Service | None = None


class Tranche(Fact, frozen=True):
    """What one payer in one layer had for a default, and what it has borne so far.

    `service` says whose fund the money is in, unless it is margin or in the common fund.
    """

    layer: str
    payer: str
    capacity: Decimal
    applied: Decimal
    service: Service | None = None


class WaterfallApplied(Event, frozen=True, tag="waterfall_applied"):
    """How a default's whole `loss` so far is shared, in order. It replaces the last sharing."""

    defaulter: str
    loss: Decimal
    tranches: tuple[Tranche, ...]


class DefaultCompleted(Event, frozen=True, tag="default_completed"):
    """Default management has ended. Determinations stay suspended through `suspended_until`."""

    defaulter: str
    suspended_until: date
