"""End-of-day price contribution, and the cross trades that keep it honest."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from novate_events.base import Command, Event, Fact, MemberEvent
from novate_events.ids import MemberId, ProductId, Text
from novate_events.money import ZERO, check_rate


class ContributePrice(Command, frozen=True, tag="contribute_price"):
    """Submit a `bid` and `ask`, or a `mid`: spreads, or a swaption's price per unit of notional."""

    member: MemberId
    product: ProductId
    bid: Decimal | None = None
    ask: Decimal | None = None
    mid: Decimal | None = None

    def __post_init__(self) -> None:
        for name in ("bid", "ask", "mid"):
            check_rate(name, getattr(self, name), 0, 10, above=True)
        if not (self.bid is None) == (self.ask is None) == (self.mid is not None):
            raise ValueError("give a bid and an ask, or else a mid")
        if self.bid and self.ask and self.bid > self.ask:
            raise ValueError("bid: is above the ask")


class SetPriceParticipation(Command, frozen=True, tag="set_price_participation"):
    """A select member starts or stops receiving price requirements."""

    member: MemberId
    participates: bool


class AppointPriceDelegate(Command, frozen=True, tag="appoint_price_delegate"):
    """Let another member contribute prices for this one. Leave `delegate` out to withdraw."""

    member: MemberId
    delegate: MemberId | None = None


class DeclareFirmDay(Command, frozen=True, tag="declare_firm_day"):
    """Make today a firm day, on which crossed prices must be traded."""


class ReportCrossTrade(Command, frozen=True, tag="report_cross_trade"):
    """Give the trade reference that shows that a cross trade was executed."""

    member: MemberId
    cross: Text
    reference: Text


class PriceParticipationSet(MemberEvent, frozen=True, tag="price_participation_set"):
    """Whether a select member contributes prices."""

    participates: bool


class PriceDelegateAppointed(MemberEvent, frozen=True, tag="price_delegate_appointed"):
    """Who contributes for a member, from its next requirement list on."""

    delegate: str | None = None


class PricesRequired(MemberEvent, frozen=True, tag="prices_required"):
    """The products that a member must price today, or that its `delegate` must price for it."""

    products: tuple[str, ...]
    delegate: str | None = None


class PriceContributed(MemberEvent, frozen=True, tag="price_contributed"):
    """A member's latest prices, after the bid/ask constraint."""

    product: str
    bid: Decimal
    ask: Decimal


class ContributionClosed(MemberEvent, frozen=True, tag="contribution_closed"):
    """The window closed on a member's prices in one currency, with those that it `missed`."""

    currency: str
    missed: tuple[str, ...] = ()


class FirmDayDeclared(Event, frozen=True, tag="firm_day_declared"):
    """The house chose a firm day."""

    day: date


class CrossTrade(Fact, frozen=True):
    """One member's side of a trade that it must execute. A swaption comes with its `hedge`."""

    cross: str
    product: str
    counterparty: str
    notional: Decimal
    price: Decimal
    upfront: Decimal | None
    due: datetime
    hedge: Decimal = ZERO
    hedge_upfront: Decimal = ZERO


class CrossTradeAdvanced(MemberEvent, frozen=True, tag="cross_trade_advanced"):
    """A cross trade is required, was executed, or was missed."""

    terms: CrossTrade
    status: Literal["required", "executed", "missed"]
    reference: str | None = None
