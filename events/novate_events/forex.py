"""ForexClear: its market data, and what becomes of a contract from registration to settlement."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, field

from novate_events.base import AccountEvent, Command, Event, Input, MemberEvent
from novate_events.ids import AccountId, CommandId, Currency, MemberId, Text, TradeId
from novate_events.marks import MAX_SCENARIOS
from novate_events.money import ZERO, check_amount, check_rate

Tenor = Literal[
    "ON", "TN", "SN", "1W", "1M", "2M", "3M", "6M", "9M", "12M", "24M", "36M", "48M", "60M"
]


class ForwardPoint(Input, frozen=True):
    """What is added to the spot rate for settlement on a date."""

    date: date
    points: Decimal

    def __post_init__(self) -> None:
        check_rate("points", self.points, -(10**9), 10**9)


class SetForwardCurve(Command, frozen=True, tag="set_forward_curve"):
    """Give a currency's `spot` rate per dollar, its swap points, and its options' `volatility`."""

    currency: Currency
    spot: Decimal
    points: Annotated[tuple[ForwardPoint, ...], Meta(max_length=100)] = ()
    volatility: Decimal | None = None

    def __post_init__(self) -> None:
        check_rate("spot", self.spot, 0, 10**9, above=True)
        check_rate("volatility", self.volatility, 0, 10)
        dates = [point.date for point in self.points]
        if dates != sorted(set(dates)):
            raise ValueError("points: the dates must rise")
        for number, point in enumerate(self.points):
            if not self.spot / 100 < self.spot + point.points < self.spot * 100:
                raise ValueError(f"points.{number}: the forward is not within 100 times the spot")


class QuoteForex(Command, frozen=True, tag="quote_forex"):
    """Give a member's `spot` rate per dollar and its swap `points`, at most every five minutes.

    Points are in units of the rate, not in pips. The curve is the median of the members' quotes.
    """

    member: MemberId
    currency: Currency
    spot: Decimal
    points: dict[Tenor, Decimal] = {}
    volatility: Decimal | None = None

    def __post_init__(self) -> None:
        check_rate("spot", self.spot, 0, 10**9, above=True)
        check_rate("volatility", self.volatility, 0, 10)
        for tenor, points in self.points.items():
            check_rate(f"points.{tenor}", points, -(10**9), 10**9)
            if not self.spot / 100 < self.spot + points < self.spot * 100:
                raise ValueError(f"points.{tenor}: the forward is not within 100 times the spot")


class LoadSpotHistory(Command, frozen=True, tag="load_spot_history"):
    """Give a currency's spot rates per dollar for the business days up to `last`, oldest first."""

    currency: Currency
    last: date
    rates: Annotated[tuple[Decimal, ...], Meta(min_length=1, max_length=MAX_SCENARIOS + 250)]

    def __post_init__(self) -> None:
        for number, rate in enumerate(self.rates):
            check_rate(f"rates.{number}", rate, 0, 10**9, above=True)


class SetCurrencyPair(Command, frozen=True, tag="set_currency_pair"):
    """Set all of a pair's terms from `effective`, by default in three business days.

    An option is exercised if it is `exercise_points` basis points in the money. The two charges
    are fractions of the margin on the pair; the second applies to a house account whose net
    notional is above `liquidity_threshold`.
    """

    currency: Currency
    exercise_points: Decimal = ZERO
    sovereign_charge: Decimal = ZERO
    liquidity_charge: Decimal = ZERO
    liquidity_threshold: Decimal = ZERO
    effective: date | None = None

    def __post_init__(self) -> None:
        check_rate("exercise_points", self.exercise_points, 0, 10**9)
        check_rate("sovereign_charge", self.sovereign_charge, 0, 10)
        check_rate("liquidity_charge", self.liquidity_charge, 0, 10)
        check_amount("liquidity_threshold", self.liquidity_threshold)


class DesignateVenue(Command, frozen=True, tag="designate_venue"):
    """Give an approved venue's NDFs of up to 25 million dollars the separate risk check.

    With `rejects_larger`, its other NDFs are rejected. Both hold from `effective`, or at once.
    """

    venue: Text
    designated: bool = True
    rejects_larger: bool = False
    effective: date | None = None


class BlockVenueTrades(Command, frozen=True, tag="block_venue_trades"):
    """Have an account's trades fail the separate risk check, or with `lift` no longer."""

    account: AccountId
    lift: bool = False


class CancelTrade(Command, frozen=True, tag="cancel_trade"):
    """Cancel both sides of an FX trade, by the id it was submitted under, before its fixing day."""

    submission: CommandId


class OverrideCancellation(Command, frozen=True, tag="override_cancellation"):
    """Cancel an unfixed FX trade as an exceptional event: at any hour, and with no risk check."""

    submission: CommandId
    reason: Text


class TransferFund(Command, frozen=True, tag="transfer_fund"):
    """Move FX trades that were booked to the wrong client of a member, at the 18:00 margin run."""

    source: AccountId = field(name="from")
    target: AccountId = field(name="to")
    trades: Annotated[tuple[TradeId, ...], Meta(min_length=1, max_length=1000)]


class ForwardCurveSet(Event, frozen=True, tag="forward_curve_set"):
    """A currency's spot rate, swap points and volatility from now on.

    It was built from the quotes of so many `contributors`, or else sent by the house.
    """

    currency: str
    day: date
    spot: Decimal
    points: tuple[ForwardPoint, ...] = ()
    volatility: Decimal | None = None
    contributors: int = 0


class ForexQuoted(MemberEvent, frozen=True, tag="forex_quoted"):
    """A member's latest spot rate and swap points for a currency."""

    currency: str
    spot: Decimal
    points: dict[Tenor, Decimal] = {}
    volatility: Decimal | None = None


class SpotHistoryLoaded(Event, frozen=True, tag="spot_history_loaded"):
    """A currency's spot rates, one for each business day up to `last`."""

    currency: str
    last: date
    rates: tuple[Decimal, ...]


class CurrencyPairSet(Event, frozen=True, tag="currency_pair_set"):
    """A pair's exercise threshold and margin charges, from a date."""

    currency: str
    effective: date
    exercise_points: Decimal = ZERO
    sovereign_charge: Decimal = ZERO
    liquidity_charge: Decimal = ZERO
    liquidity_threshold: Decimal = ZERO


class VenueDesignated(Event, frozen=True, tag="venue_designated"):
    """How a venue's NDFs are checked, from a date."""

    venue: str
    effective: date
    designated: bool
    rejects_larger: bool


class VenueTradesBlocked(AccountEvent, frozen=True, tag="venue_trades_blocked"):
    """Whether an account's small trades on designated venues are rejected."""

    blocked: bool


class DatesAdjusted(Event, frozen=True, tag="dates_adjusted"):
    """A holiday moved a contract's valuation or settlement to these dates."""

    product: str
    valuation: date
    settlement: date


class ContractFixed(Event, frozen=True, tag="contract_fixed"):
    """A contract's settlement `rate`, as published for `day`, and what became of an option."""

    product: str
    day: date
    rate: Decimal
    settlement: date
    outcome: Literal["fixed", "exercised", "expired"]


class PositionFixed(AccountEvent, frozen=True, tag="position_fixed"):
    """A position at its fixing. `amount` is its settlement currency amount, owed to the member."""

    product: str
    net: Decimal
    rate: Decimal
    settlement: date
    amount: Decimal
    outcome: str


class PositionSettled(AccountEvent, frozen=True, tag="position_settled"):
    """A position's settlement currency `amount`, and the `variation` that it has had already.

    Both are owed to the member, so the difference is what it gets on the day of `settlement`.
    """

    product: str
    net: Decimal
    settlement: date
    amount: Decimal
    variation: Decimal


class FundTransferAdvanced(AccountEvent, frozen=True, tag="fund_transfer_advanced"):
    """Where a move of trades from this account to another client's stands."""

    transfer: str
    target: str
    trades: tuple[str, ...]
    day: date
    status: Literal["requested", "completed", "failed"]
    reason: str = ""
