"""How trades reach an FCM service: venues, tolerance, standing orders, packages and allocation."""

from decimal import Decimal
from typing import Annotated

from msgspec import Meta, field

from novate_events.base import AccountEvent, Command, Event, MemberEvent
from novate_events.ids import HOUSE, AccountId, MemberId, Text, TradeId
from novate_events.money import check_amount, check_positive
from novate_events.trades import SubmitTrade


class SubmitPackage(Command, frozen=True, tag="submit_package"):
    """Register all these trades at once, on their net margin, or none of them.

    Each has an `id` and no `at`, and waits for acceptance as `PACKAGE/TRADE`, by the two ids.
    """

    trades: Annotated[tuple[SubmitTrade, ...], Meta(min_length=2, max_length=200)]

    def __post_init__(self) -> None:
        if len({trade.id for trade in self.trades}) < len(self.trades):
            raise ValueError("trades: each needs an id of its own")
        for number, trade in enumerate(self.trades):
            if trade.at:
                raise ValueError(f"trades.{number}.at: only the package has a time")
            if len(self.id) + len(trade.id) >= 160:
                raise ValueError(f"trades.{number}.id: with the package's it is too long")


class Allocate(Command, frozen=True, tag="allocate"):
    """Move a trade, or `notional` of it, from a suspension account to a client or house account.

    The suspension account is a client account named `suspension`. Both sides accept as they
    would a new trade, under this command's id.
    """

    source: AccountId = field(name="from")
    target: AccountId = field(name="to")
    trade: TradeId
    notional: Decimal | None = None

    def __post_init__(self) -> None:
        if self.notional is not None:
            check_positive("notional", self.notional)


class PostponeBackloading(Command, frozen=True, tag="postpone_backloading"):
    """Put off the cycle that has been called, or one `member`'s trades in it, to the next cycle.

    With `cancel` they are rejected instead.
    """

    member: MemberId | None = None
    cancel: bool = False


class SetVenue(Command, frozen=True, tag="set_venue"):
    """Approve a trading venue, or with `member` make it eligible for that member's clients."""

    venue: Text
    member: MemberId | None = None
    approved: bool = True


class SetTolerance(Command, frozen=True, tag="set_tolerance"):
    """Let a member's new trades go short of this much margin in all, until it is next called."""

    member: MemberId
    limit: Decimal

    def __post_init__(self) -> None:
        check_amount("limit", self.limit)


class SetStandingOrder(Command, frozen=True, tag="set_standing_order"):
    """Have a buffer's available part topped up to `amount` each morning. Zero ends the order."""

    account: AccountId
    amount: Decimal

    def __post_init__(self) -> None:
        check_amount("amount", self.amount)


class VenueSet(Event, frozen=True, tag="venue_set"):
    """A venue's approval by the house, or its eligibility for one member's clients."""

    venue: str
    approved: bool
    member: str | None = None

    def stream(self) -> str:
        return self.member or HOUSE


class ToleranceSet(MemberEvent, frozen=True, tag="tolerance_set"):
    """The most margin that the house forbears for a member's new trades."""

    limit: Decimal


class StandingOrderSet(AccountEvent, frozen=True, tag="standing_order_set"):
    """The available buffer that the morning call restores."""

    amount: Decimal
