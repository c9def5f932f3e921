"""Delivery of bond futures: deliverable bonds, sellers' notices, and the resulting instructions."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Event, Fact, Input, MemberEvent
from novate_events.futures import Lots
from novate_events.ids import AccountId, CommandId, Isin, Kind, MemberId, ProductId, Text
from novate_events.money import ZERO, check_amount, check_rate, to_places

Depository = Literal["euroclear_uk", "clearstream_frankfurt", "euroclear", "clearstream_luxembourg"]
DeliveryStatus = Literal["allocated", "matched", "unmatched", "failed", "settled", "released"]


class Deliverable(Input, frozen=True):
    """A bond on a contract's list. `accrued` is per lot; a gilt adds `daily_accrued` a day."""

    isin: Isin
    coupon: Decimal
    maturity: date
    price_factor: Decimal
    accrued: Decimal
    daily_accrued: Decimal = ZERO

    def __post_init__(self) -> None:
        check_rate("coupon", self.coupon)
        check_rate("price_factor", self.price_factor, 0, 10, above=True)
        check_rate("accrued", self.accrued, -(10**6), 10**6)
        check_rate("daily_accrued", self.daily_accrued, 0, 10**6)
        if to_places(self.price_factor, 7) != self.price_factor:
            raise ValueError("price_factor: has more than 7 decimals")


class SetDeliverables(Command, frozen=True, tag="set_deliverables"):
    """Publish the bonds that a future may deliver. Only a `final` list allows notices."""

    product: ProductId
    bonds: Annotated[tuple[Deliverable, ...], Meta(min_length=1, max_length=100)]
    final: bool = True

    def __post_init__(self) -> None:
        if len({bond.isin for bond in self.bonds}) < len(self.bonds):
            raise ValueError("bonds: an ISIN is listed twice")


class SetDeliveryAccount(Command, frozen=True, tag="set_delivery_account"):
    """Name the account at which a payment group makes and takes delivery.

    Gilts go through `euroclear_uk`, and German bonds through the last other depository named.
    """

    member: MemberId
    group: Kind
    depository: Depository
    number: Text


class Tender(Command, frozen=True, tag="tender"):
    """A seller's delivery notice: so many sold `lots` will be delivered in this bond."""

    account: AccountId
    product: ProductId
    isin: Isin
    lots: Lots


class MatchDelivery(Command, frozen=True, tag="match_delivery"):
    """The depository has matched one side's instruction with the house's."""

    delivery: CommandId
    account: AccountId


class ConfirmDelivery(Command, frozen=True, tag="confirm_delivery"):
    """The bonds have moved against payment, from the seller through the house to the buyer.

    If that was late, the seller bears the house's borrowing `costs`. Under a designated contract,
    `adjust` has the buyer pay interest for the delay, and the seller any `coupon` paid meanwhile,
    per 100 nominal.
    """

    delivery: CommandId
    adjust: bool = False
    coupon: Decimal = ZERO
    costs: Decimal = ZERO

    def __post_init__(self) -> None:
        check_rate("coupon", self.coupon, 0, 100)
        check_amount("costs", self.costs)


class DeliverablesSet(Event, frozen=True, tag="deliverables_set"):
    """A future's list of bonds."""

    product: str
    bonds: tuple[Deliverable, ...]
    final: bool


class DeliveryAccountSet(MemberEvent, frozen=True, tag="delivery_account_set"):
    """A payment group's account for one kind of `bonds`, `gilt` or `german`."""

    group: str
    bonds: str
    depository: str
    number: str


class Tendered(AccountEvent, frozen=True, tag="tendered"):
    """A notice for the allocation of `day`. The house gives it `by_default` for a silent seller."""

    product: str
    day: date
    isin: str
    lots: Decimal
    by_default: bool = False


class Delivery(Fact, frozen=True):
    """One side's instruction and invoice. It gets the bonds, and pays, if `lots` is positive."""

    id: str
    product: str
    bond: Deliverable
    lots: Decimal
    nominal: Decimal
    price: Decimal
    currency: str
    per_lot: Decimal
    consideration: Decimal
    settlement: date
    match_by: datetime
    deliver_by: datetime
    depository: str | None = None
    number: str | None = None


class DeliveryAdvanced(AccountEvent, frozen=True, tag="delivery_advanced"):
    """Where one side of a delivery stands. Margin is held until it is `released`."""

    terms: Delivery
    status: DeliveryStatus
