"""The default fund's and the defaults' part of the book."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from novate_events.defaults import Auction, BidPlaced, Tranche
from novate_events.fund import FundTerms
from novate_events.money import ZERO


class Stake(Struct):
    """A member's contribution. `wanted` is the guarantee that it has asked to be left with."""

    required: Decimal = ZERO
    determined: Decimal = ZERO
    cash: Decimal = ZERO
    guarantee: Decimal = ZERO
    wanted: Decimal = ZERO

    @property
    def value(self) -> Decimal:
        """What a loss can draw on: neither a call still unpaid nor a guarantee to spare."""
        return min(self.required, self.cash + self.guarantee)


class Fund(Struct):
    """`refill_window` is the day of a first default's first refill, and the defaults since."""

    terms: FundTerms | None = None
    size: Decimal = ZERO
    sized_on: date | None = None
    stakes: dict[str, Stake] = {}
    supplied: dict[str, Decimal] = {}
    risks: dict[date, dict[str, Decimal]] = {}
    capital_used: Decimal = ZERO
    suspended_until: date | None = None
    refill_window: tuple[date, list[str]] | None = None


class DefaultAccount(Struct):
    """A default management account. It is `spent` once it has been merged into another."""

    opened: date
    weights: dict[str, Decimal]
    merged: bool
    spent: bool = False
    auctioned: bool = False


class OpenAuction(Struct):
    terms: Auction
    bids: dict[str, BidPlaced] = {}


class Default(Struct):
    """A member's default. `losses` are by collateral account, and cumulative like `tranches`."""

    waterfall: tuple[str, ...]
    contributions: dict[str, Decimal]
    margins: dict[str, Decimal]
    losses: dict[str, Decimal] = {}
    tranches: tuple[Tranche, ...] = ()
    accounts: dict[str, DefaultAccount] = {}
    auctions: dict[str, OpenAuction] = {}
    refills: dict[str, Decimal] = {}
    completed: bool = False

    def borne(self, *layers: str) -> Decimal:
        return sum((each.applied for each in self.tranches if each.layer in layers), ZERO)
