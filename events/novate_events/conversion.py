"""Changing swaps: splitting them, converting them to new rates, and invoicing them back."""

from datetime import date
from decimal import Decimal
from typing import Annotated

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Event, MemberEvent
from novate_events.ids import AccountId, MemberId, Period, ProductId, TradeId, Word
from novate_events.marks import CurvePoint, check_points
from novate_events.money import check_rate

BASIS_SPLIT = "basis_split"
"""The `reason` of the trades that replace a basis swap."""


class InvoiceBack(Command, frozen=True, tag="invoice_back"):
    """End all trades in these swaps, whose index has ceased or is disrupted, and settle today.

    `values` gives what each is worth to its buyer, per unit of notional, with every coupon that
    has not been booked.
    """

    values: Annotated[dict[ProductId, Decimal], Meta(min_length=1, max_length=1000)]

    def __post_init__(self) -> None:
        for product, value in self.values.items():
            check_rate(f"values.{product}", value, -1000, 1000)


class SplitBasisSwaps(Command, frozen=True, tag="split_basis_swaps"):
    """Replace each basis swap by two swaps, one for each floating leg, against one fixed `rate`."""

    account: AccountId
    trades: Annotated[tuple[TradeId, ...], Meta(min_length=1, max_length=200)]
    rate: Decimal

    def __post_init__(self) -> None:
        check_rate("rate", self.rate, -1)


class ConvertRates(Command, frozen=True, tag="convert_rates"):
    """Carry out one of the rulebook's conversions, and pay each account its change in value.

    A change of index takes the published `spreads` by tenor, and a change of discounting the new
    `curve`.
    """

    conversion: Word
    spreads: Annotated[dict[Period, Decimal], Meta(max_length=20)] = {}
    curve: Annotated[tuple[CurvePoint, ...], Meta(max_length=500)] = ()

    def __post_init__(self) -> None:
        check_points("curve", self.curve)
        for tenor, spread in self.spreads.items():
            check_rate(f"spreads.{tenor}", spread, -1)


class AnswerPoll(Command, frozen=True, tag="answer_poll"):
    """Give a member's two-way price for a `tenor`. A later answer replaces an earlier one."""

    poll: Word
    member: MemberId
    tenor: Period
    bid: Decimal
    offer: Decimal

    def __post_init__(self) -> None:
        check_rate("bid", self.bid, -1000, 1000)
        check_rate("offer", self.offer, -1000, 1000)
        if self.bid >= self.offer:
            raise ValueError("offer: must be above the bid")


class ClosePoll(Command, frozen=True, tag="close_poll"):
    """Work out a poll's mid price for each tenor."""

    poll: Word


class RatesConverted(Event, frozen=True, tag="rates_converted"):
    """A conversion was carried out. If an `index` has ceased, no new trade may fix on it.

    Legacy trades are converted with the same `spreads`.
    """

    conversion: str
    index: str | None = None
    spreads: dict[str, Decimal] = {}


class ConversionCompensated(AccountEvent, frozen=True, tag="conversion_compensated"):
    """What the account's contracts were worth `before` and `after`. It is paid the fall."""

    conversion: str
    currency: str
    before: Decimal
    after: Decimal
    due: date


class PollAnswered(MemberEvent, frozen=True, tag="poll_answered"):
    """A member's bid and offer."""

    poll: str
    tenor: str
    bid: Decimal
    offer: Decimal


class PollClosed(Event, frozen=True, tag="poll_closed"):
    """The mid price of each tenor."""

    poll: str
    mids: dict[str, Decimal]
