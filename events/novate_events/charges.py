"""The deposit rates and the charges of the FCM rulebook."""

from datetime import date
from decimal import Decimal
from typing import Literal

from novate_events.base import AccountEvent, Command, Event, MemberEvent
from novate_events.ids import Currency, MemberId
from novate_events.money import ZERO, check_amount, check_rate


class SetDepositSpread(Command, frozen=True, tag="set_deposit_spread"):
    """Set what one of the three deposit rates takes off a currency's overnight rate.

    Members get three days' notice, so without `effective` it starts in three days.
    """

    rate: Literal["london", "client", "default_fund"]
    currency: Currency
    spread: Decimal
    effective: date | None = None

    def __post_init__(self) -> None:
        check_rate("spread", self.spread, -1)


class SetInvestment(Command, frozen=True, tag="set_investment"):
    """Say whether the house may invest clients' dollars or euros. If not, it may charge a fee."""

    member: MemberId
    currency: Currency
    invest: bool


class NotifyExcessCharge(Command, frozen=True, tag="notify_excess_charge"):
    """Charge for a house account's excess above `allowance` from `start`, until it is removed."""

    member: MemberId
    start: date
    allowance: Decimal = ZERO

    def __post_init__(self) -> None:
        check_amount("allowance", self.allowance)


class DepositSpreadSet(Event, frozen=True, tag="deposit_spread_set"):
    """A deposit rate's spread below the overnight rate, from `effective`."""

    rate: str
    currency: str
    spread: Decimal
    effective: date


class InvestmentSet(MemberEvent, frozen=True, tag="investment_set"):
    """Whether the house may invest a member's client cash in a currency."""

    currency: str
    invest: bool


class ExcessChargeSet(MemberEvent, frozen=True, tag="excess_charge_set"):
    """A house account's excess is charged from `start`; with no date, it has been removed."""

    start: date | None = None
    allowance: Decimal = ZERO


class VatCharged(AccountEvent, frozen=True, tag="vat_charged"):
    """The tax on a month's fee or charge, which was in `currency`. `vat` is in `vat_currency`."""

    item: str
    currency: str
    month: str
    rate: Decimal
    vat: Decimal
    vat_currency: str
