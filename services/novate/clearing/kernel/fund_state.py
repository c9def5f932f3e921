"""The default fund's and the defaults' part of the book."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from novate_events.defaults import Auction, BidPlaced, Tranche
from novate_events.fund import FundTerms, Service
from novate_events.money import ZERO

COMMON = ""
"""The key of the fund that stands behind every service with no fund of its own."""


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
    """One default fund. `risks` are the members' uncovered ones, by day and stress scenario.

    `refill_window` is the day of a first default's first refill, and the defaults since.
    """

    service: Service | None = None
    terms: FundTerms | None = None
    size: Decimal = ZERO
    sized_on: date | None = None
    stakes: dict[str, Stake] = {}
    supplied: dict[str, Decimal] = {}
    risks: dict[date, dict[str, dict[str, Decimal]]] = {}
    capital_used: Decimal = ZERO
    suspended_until: date | None = None
    refill_window: tuple[date, list[str]] | None = None

    @property
    def key(self) -> str:
        return self.service or COMMON

    def stake(self, member: str) -> Stake:
        return self.stakes.get(member) or Stake()


class DefaultAccount(Struct):
    """A default management account. It is `spent` once it has been merged into another."""

    opened: date
    weights: dict[str, Decimal]
    merged: bool
    spent: bool = False
    auctioned: bool = False
    service: Service | None = None


class OpenAuction(Struct):
    terms: Auction
    bids: dict[str, BidPlaced] = {}


class FundInDefault(Struct):
    """A fund as a default found it, and what has been refilled since."""

    waterfall: tuple[str, ...]
    contributions: dict[str, Decimal]
    refills: dict[str, Decimal] = {}


class Default(Struct):
    """A member's default. `losses` are by collateral account, and cumulative like `tranches`.

    `service_losses` are the parts of them that arose in a known service. `members` are those that
    had been admitted by then, and `upfronts` gives the product of each trade not yet paid for.
    """

    funds: dict[str, FundInDefault]
    margins: dict[str, Decimal]
    service_margins: dict[str, dict[Service, Decimal]]
    members: set[str]
    upfronts: dict[str, str]
    losses: dict[str, Decimal] = {}
    service_losses: dict[str, dict[Service, Decimal]] = {}
    recovered: Decimal = ZERO
    tranches: tuple[Tranche, ...] = ()
    accounts: dict[str, DefaultAccount] = {}
    completed: bool = False

    @property
    def has_service_funds(self) -> bool:
        return len(self.funds) > 1

    def fund_behind(self, service: str) -> str:
        return service if service in self.funds else COMMON

    def borne(self, *layers: str, fund: str | None = None) -> Decimal:
        """What these layers have borne: in all the funds, or in one."""
        theirs = (t for t in self.tranches if fund in (None, t.service or COMMON))
        return sum((each.applied for each in theirs if each.layer in layers), ZERO)
