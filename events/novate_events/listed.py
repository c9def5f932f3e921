"""Listed rates: the risk-pending queue, give-ups, exercise, expiry and portfolio margining."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from novate_events.base import AccountEvent, Command, Event, Input, MemberEvent
from novate_events.futures import Lots, check_price
from novate_events.ids import AccountId, CommandId, MemberId, ProductId, Text, TradeId, Word
from novate_events.money import ZERO, check_amount, check_rate

GiveUpStatus = Literal["alleged", "transferred", "risk_pending", "rejected", "cancelled", "lapsed"]
ExerciseStatus = Literal["unchecked", "instructed", "cancelled", "lapsed", "carried_out"]


class RiskLimits(Input, frozen=True):
    """The most that a trade may have without validation. What is left out has no limit.

    `price` is its distance from the last quotation, and `strike` an option's from the underlying's.
    `value` is lots times price, `premium` the same for an option, and `loss` what one side loses at
    the last quotation.
    """

    lots: Lots | None = None
    price: Decimal | None = None
    strike: Decimal | None = None
    value: Decimal | None = None
    premium: Decimal | None = None
    loss: Decimal | None = None

    def __post_init__(self) -> None:
        check_price("price", self.price)
        check_price("strike", self.strike)
        for name in ("value", "premium", "loss"):
            check_amount(name, getattr(self, name) or ZERO)


class SetRiskLimits(Command, frozen=True, tag="set_risk_limits"):
    """Set the limits beyond which trades in a `symbol`'s contracts wait in the pending queue."""

    symbol: Word
    limits: RiskLimits


class ValidateTrade(Command, frozen=True, tag="validate_trade"):
    """Pass or reject a risk-pending trade. One that passes registers once both sides have cover."""

    submission: CommandId
    accept: bool = True
    reason: Text | None = None


class GiveUp(Command, frozen=True, tag="give_up"):
    """Pass a trade, or `lots` of it, at its own price: `to` another account, or to a `taker`.

    The account must be the same member's. The taker is another member, who must take it up.
    """

    account: AccountId
    trade: TradeId
    lots: Lots | None = None
    to: AccountId | None = None
    taker: Word | None = None

    def __post_init__(self) -> None:
        if (self.to is None) == (self.taker is None):
            raise ValueError("to: give either an account or a taker")


class AnswerGiveUp(Command, frozen=True, tag="answer_give_up"):
    """Take a give-up into an `account`. With none, the taker rejects it or the giver cancels it."""

    give_up: CommandId
    member: MemberId
    account: AccountId | None = None


class ExerciseOption(Command, frozen=True, tag="exercise_option"):
    """Exercise bought `lots` at today's deadline, or `abandon` them to stop automatic exercise."""

    account: AccountId
    product: ProductId
    lots: Lots
    abandon: bool = False


class AnswerExercise(Command, frozen=True, tag="answer_exercise"):
    """Before the deadline, `cancel` an instruction to exercise, or `approve` it as its checker."""

    account: AccountId
    exercise: CommandId
    answer: Literal["approve", "cancel"]


class SetExerciseControls(Command, frozen=True, tag="set_exercise_controls"):
    """Have a member warned above `lot_limit` or of `early` exercise, or require a `checker`."""

    member: MemberId
    lot_limit: Lots | None = None
    early: bool = False
    checker: bool = False


class SetFinalPrice(Command, frozen=True, tag="set_final_price"):
    """Give a contract's final settlement price for a `day`, by default today.

    An option's is the price of its underlying that decides exercise. A gilt future has one for
    each notice day.
    """

    product: ProductId
    price: Decimal
    day: date | None = None

    def __post_init__(self) -> None:
        check_price("price", self.price)


class ConvertListed(Command, frozen=True, tag="convert_listed"):
    """End a contract at `price`, and open as many lots of any `into` at that plus `adjustment`."""

    product: ProductId
    price: Decimal
    into: ProductId | None = None
    adjustment: Decimal = ZERO

    def __post_init__(self) -> None:
        check_price("price", self.price)
        check_rate("adjustment", self.adjustment, -100, 100)


class ElectPortfolioMargining(Command, frozen=True, tag="elect_portfolio_margining"):
    """Margin a client's `futures` account with its swaps `account`; or with none, stop doing so.

    `consent` identifies the member's statement that the client has agreed.
    """

    account: AccountId
    futures: AccountId | None = None
    consent: Text | None = None

    def __post_init__(self) -> None:
        if self.futures and not self.consent:
            raise ValueError("consent: is required, to start")


class RiskLimitsSet(Event, frozen=True, tag="risk_limits_set"):
    """A symbol's limits from now on."""

    symbol: str
    limits: RiskLimits


class GiveUpAdvanced(MemberEvent, frozen=True, tag="give_up_advanced"):
    """Where a give-up stands. Giver and taker each get a copy, with their own account and trade.

    `lots` are bought if positive. If it is `risk_pending`, it goes on as a submission.
    """

    give_up: str
    giver: str
    taker: str
    product: str
    lots: Decimal
    price: Decimal
    until: datetime
    status: GiveUpStatus
    account: str | None = None
    trade: str | None = None


class ExerciseAdvanced(AccountEvent, frozen=True, tag="exercise_advanced"):
    """Where an instruction to exercise or abandon stands, who gave it, and what looks amiss."""

    exercise: str
    product: str
    lots: Decimal
    abandon: bool
    day: date
    maker: str
    status: ExerciseStatus
    warnings: tuple[str, ...] = ()


class ExerciseControlsSet(MemberEvent, frozen=True, tag="exercise_controls_set"):
    """A member's warnings, and whether a second person must approve each instruction."""

    lot_limit: int | None = None
    early: bool = False
    checker: bool = False


class LotsDrawn(Event, frozen=True, tag="lots_drawn"):
    """The seed of a random choice: of the sellers who are assigned, or of the first buyer.

    `day` is that of the notices, for an early delivery.
    """

    product: str
    purpose: Literal["assignment", "delivery"]
    seed: str
    day: date | None = None


class OptionSettled(AccountEvent, frozen=True, tag="option_settled"):
    """Lots were `exercised`, `assigned` or `expired`. They were bought if positive."""

    product: str
    lots: Decimal
    outcome: Literal["exercised", "assigned", "expired"]


class FinalPriceSet(Event, frozen=True, tag="final_price_set"):
    """A contract's final settlement price for a day."""

    product: str
    day: date
    price: Decimal


class PortfolioMarginingElected(AccountEvent, frozen=True, tag="portfolio_margining_elected"):
    """The futures account that is margined with this swaps account, or none any more."""

    futures: str | None = None
    consent: str | None = None


class PortfolioMargined(AccountEvent, frozen=True, tag="portfolio_margined"):
    """So many `lots` came into this swaps account, or left it, and it now `holds` so many."""

    futures: str
    product: str
    lots: Decimal
    holds: Decimal
