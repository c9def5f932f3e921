"""What collateral earns and what members are charged: interest, fees and corporate events."""

from datetime import date
from decimal import Decimal
from typing import Literal

from novate_events.base import AccountEvent, Command, Event, Fact
from novate_events.ids import CommandId, Currency, Isin
from novate_events.money import ZERO, check_rate

TariffItem = Literal["clearing", "custody", "membership", "accommodation", "cash_management", "vat"]
CorporateKind = Literal["coupon", "dividend", "share_dividend", "right", "redemption"]


class SetInterestRate(Command, frozen=True, tag="set_interest_rate"):
    """Set a currency's overnight rate (a yearly fraction) from `effective`, by default today."""

    currency: Currency
    rate: Decimal
    effective: date | None = None

    def __post_init__(self) -> None:
        check_rate("rate", self.rate, -1)


class SetTariff(Command, frozen=True, tag="set_tariff"):
    """Set the rate of one of the house's fees."""

    item: TariffItem
    rate: Decimal

    def __post_init__(self) -> None:
        check_rate("rate", self.rate, 0, 10**9 if self.item in ("clearing", "membership") else 1)


class AnnounceCorporateEvent(Command, frozen=True, tag="announce_corporate_event"):
    """Announce what a security pays per 100 to those who hold it at the end of `record_date`.

    A share dividend or a right is paid in the security `delivers`; the others in cash.
    """

    isin: Isin
    kind: CorporateKind
    record_date: date
    per_100: Decimal
    withholding: Decimal = ZERO
    delivers: Isin | None = None

    def __post_init__(self) -> None:
        check_rate("per_100", self.per_100, 0, 10_000, above=True)
        check_rate("withholding", self.withholding)
        if (self.kind in ("share_dividend", "right")) != (self.delivers is not None):
            raise ValueError("delivers: goes with a share_dividend or a right, and with no other")


class ReceiveCorporateEvent(Command, frozen=True, tag="receive_corporate_event"):
    """The house has received the proceeds of an announced event, and passes them on."""

    announcement: CommandId
    per_100: Decimal | None = None

    def __post_init__(self) -> None:
        if self.per_100 is not None:
            check_rate("per_100", self.per_100, 0, 10_000, above=True)


class InterestRateSet(Event, frozen=True, tag="interest_rate_set"):
    """A currency's overnight rate from a date."""

    currency: str
    rate: Decimal
    effective: date


class TariffSet(Event, frozen=True, tag="tariff_set"):
    """A fee's rate from now on."""

    item: str
    rate: Decimal


class Accrued(AccountEvent, frozen=True, tag="accrued"):
    """Interest or a fee built up, to eight decimals, for posting at the end of the month."""

    item: str
    currency: str
    day: date
    basis: Decimal
    rate: Decimal
    amount: Decimal


class AccrualPosted(AccountEvent, frozen=True, tag="accrual_posted"):
    """A month's accruals of one item were rounded once and booked as an obligation."""

    item: str
    currency: str
    month: str
    amount: Decimal


class CorporateEvent(Fact, frozen=True):
    """The terms of a coupon, dividend, right or redemption."""

    id: str
    isin: str
    kind: str
    record_date: date
    asset: str
    per_100: Decimal
    withholding: Decimal = ZERO


class CorporateEventAnnounced(Event, frozen=True, tag="corporate_event_announced"):
    """A security will pay."""

    terms: CorporateEvent


class EntitlementFixed(AccountEvent, frozen=True, tag="entitlement_fixed"):
    """What an account's holding on the record date entitles it to."""

    announcement: str
    isin: str
    kind: str
    quantity: Decimal
    asset: str
    gross: Decimal
    tax: Decimal


class EntitlementsClosed(Event, frozen=True, tag="entitlements_closed"):
    """The record date has passed, and every entitlement is fixed."""

    announcement: str


class CorporateEventReceived(Event, frozen=True, tag="corporate_event_received"):
    """The proceeds reached the house."""

    announcement: str


class EntitlementRemitted(AccountEvent, frozen=True, tag="entitlement_remitted"):
    """An entitlement, less tax, was passed on with value on `value_date`."""

    announcement: str
    value_date: date
