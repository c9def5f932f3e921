"""The protected payments system: how a member is called, and how its collateral is applied."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Fact, MemberEvent
from novate_events.ids import AccountId, Currency, Kind, MemberId, Text
from novate_events.money import ZERO, check_amount, check_positive


class PpsTerms(Fact, frozen=True):
    """The figures of a rulebook with a protected payments system. Its file cites their clauses."""

    segregated_group: str = ""
    home_currency: str = ""
    same_day_currencies: tuple[str, ...] = ()
    holiday_currencies: dict[str, str] = {}
    currency_order: tuple[str, ...] = ()
    invested_currencies: tuple[str, ...] = ()
    triparty_currencies: tuple[str, ...] = ()
    triparty_minimum: Decimal = ZERO
    settlement_kinds: tuple[str, ...] = ()
    excess_charge: Decimal = ZERO
    confirmation_minutes: int = 0
    preference_notice_days: int = 0
    spread_notice_days: int = 0
    model_notice_days: int = 0


class SetCollateralPreferences(Command, frozen=True, tag="set_collateral_preferences"):
    """Choose how a payment group's collateral meets its liabilities, two business days from now.

    `cash_order` lists the cash that may cover other currencies, and `call_currency` is the one in
    which morning shortfalls are called. What is left out goes back to the rulebook's default.
    """

    member: MemberId
    group: Kind
    cash_first: bool = False
    securities_across_currencies: bool = True
    cash_order: Annotated[tuple[Currency, ...], Meta(max_length=30)] = ()
    call_currency: Currency | None = None

    def __post_init__(self) -> None:
        if len(set(self.cash_order)) < len(self.cash_order):
            raise ValueError("cash_order: names a currency twice")


class SetIntradayCurrency(Command, frozen=True, tag="set_intraday_currency"):
    """Have a payment group's intraday calls in London made in this currency."""

    member: MemberId
    group: Kind
    currency: Currency


class CallIntraday(Command, frozen=True, tag="call_intraday"):
    """Call shortfalls now, of one `member` or of all. The banks have an hour to confirm.

    An `exceptional` call goes to the US accounts although London's system is open.
    """

    member: MemberId | None = None
    exceptional: bool = False


class RevaluePositions(Command, frozen=True, tag="revalue_positions"):
    """Add to each account's margin what it would owe on its trades if the day closed now.

    That stands until the next revaluation or the close, and any slot meanwhile calls it.
    """


class SetTripartyAgent(Command, frozen=True, tag="set_triparty_agent"):
    """Record the agent with which a member has signed for triparty. It sets the deadlines."""

    member: MemberId
    agent: Literal["euroclear", "clearstream"]


class ShareBankRecovery(Command, frozen=True, tag="share_bank_recovery"):
    """Credit what an insolvent bank's estate paid, less `costs`, in proportion to `missed`.

    `missed` gives the payment that the bank did not complete for each account.
    """

    bank: Text
    currency: Currency
    amount: Decimal
    missed: Annotated[dict[AccountId, Decimal], Meta(min_length=1, max_length=1000)]
    costs: Decimal = ZERO

    def __post_init__(self) -> None:
        check_positive("amount", self.amount, self.currency)
        check_amount("costs", self.costs, self.currency)
        for account, amount in self.missed.items():
            check_positive(f"missed.{account}", amount, self.currency)
        if not 0 < self.amount - self.costs <= sum(self.missed.values()):
            raise ValueError("amount: less costs, must be above zero and at most what was missed")


class Preferences(Fact, frozen=True):
    """A payment group's choices. The defaults are the rulebook's."""

    cash_first: bool = False
    securities_across_currencies: bool = True
    cash_order: tuple[str, ...] = ()
    call_currency: str | None = None


class PreferencesSet(MemberEvent, frozen=True, tag="preferences_set"):
    """How a payment group's collateral is applied from `effective`."""

    group: str
    preferences: Preferences
    effective: date


class IntradayCurrencySet(MemberEvent, frozen=True, tag="intraday_currency_set"):
    """The currency of a payment group's intraday calls in London from `effective`."""

    group: str
    currency: str
    effective: date


class TripartyAgentSet(MemberEvent, frozen=True, tag="triparty_agent_set"):
    """A member's triparty agent."""

    agent: str


class Use(Fact, frozen=True):
    """Part of the liability in one currency, and what meets it. `value` is in base currency."""

    liability: str
    cover: Literal["securities", "cash", "buffer", "uncovered"]
    currency: str
    value: Decimal


class CollateralApplied(AccountEvent, frozen=True, tag="collateral_applied"):
    """How an account's collateral met its liabilities at the morning call, in order."""

    uses: tuple[Use, ...]


class CouponsHeld(AccountEvent, frozen=True, tag="coupons_held"):
    """How much of an account's cash is coupons that have still to be passed on."""

    currency: str
    amount: Decimal


class AccountRevalued(AccountEvent, frozen=True, tag="account_revalued"):
    """What an account would owe in one currency if the day closed now. A gain is negative.

    `flows` are the coupons that the close would book, and `booked` the upfronts, premiums and
    coupons that are due after today.
    """

    currency: str
    variation: Decimal
    flows: Decimal
    booked: Decimal
