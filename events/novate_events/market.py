"""Securities, their prices, and the house's terms for them."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import Command, Event, Fact, Input
from novate_events.ids import Currency, Isin, Text
from novate_events.money import check_amount, check_rate

Feature = Literal[
    "inflation_linked", "floating", "bill", "stripped", "perpetual", "callable", "putable",
    "sinkable",
]  # fmt: skip
MAX_PRICES = 2000


class RegisterSecurity(Command, frozen=True, tag="register_security"):
    """Describe a security, or bring its outstanding amount up to date. It need not be eligible.

    To change its other terms, give the reason as `correction`.
    """

    isin: Isin
    issuer: Text
    currency: Currency
    maturity: date
    coupon: Decimal
    outstanding: Decimal
    features: Annotated[tuple[Feature, ...], Meta(max_length=8)] = ()
    correction: Text | None = None

    def __post_init__(self) -> None:
        check_rate("coupon", self.coupon, -1)
        check_amount("outstanding", self.outstanding, self.currency)


class SecurityPrice(Input, frozen=True):
    """A dirty price per 100, and the duration in years."""

    isin: Isin
    price: Decimal
    duration: Decimal | None = None

    def __post_init__(self) -> None:
        check_rate("price", self.price, 0, 10_000)
        check_rate("duration", self.duration, 0, 200)


class SetPrices(Command, frozen=True, tag="set_prices"):
    """Set FX rates (units per unit of base currency) and security prices; they apply at once.

    `observed` is the day they were quoted, by default today. Older prices never replace newer.
    """

    fx: Annotated[dict[Currency, Decimal], Meta(max_length=200)] = {}
    securities: Annotated[tuple[SecurityPrice, ...], Meta(max_length=MAX_PRICES)] = ()
    observed: date | None = None

    def __post_init__(self) -> None:
        for currency, rate in self.fx.items():
            check_rate(f"fx.{currency}", rate, 0, 10**9, above=True)


class SuspendSecurity(Command, frozen=True, tag="suspend_security"):
    """Value a security at zero from `effective`, at most two business days away; or `lift` that."""

    isin: Isin
    effective: date | None = None
    lift: bool = False


class SetAdditionalHaircut(Command, frozen=True, tag="set_additional_haircut"):
    """Add to the notice's haircut for an ISIN or an issuer. Zero removes the addition."""

    subject: Text
    haircut: Decimal

    def __post_init__(self) -> None:
        check_rate("haircut", self.haircut)


class SetConcentrationLimit(Command, frozen=True, tag="set_concentration_limit"):
    """Cap the value that one account may draw from an ISIN or an issuer. No `limit` lifts it."""

    subject: Text
    limit: Decimal | None = None

    def __post_init__(self) -> None:
        if self.limit is not None:
            check_amount("limit", self.limit)


class Security(Fact, frozen=True):
    """A bond's terms."""

    isin: str
    issuer: str
    currency: str
    maturity: date
    coupon: Decimal
    outstanding: Decimal
    features: tuple[str, ...] = ()


class Price(Fact, frozen=True):
    """An FX rate or a dirty price, and the day on which it was quoted."""

    asset: str
    price: Decimal
    observed: date
    duration: Decimal | None = None


class SecurityRegistered(Event, frozen=True, tag="security_registered"):
    """A security's terms were recorded."""

    security: Security


class PricesSet(Event, frozen=True, tag="prices_set"):
    """The prices that apply from now on."""

    prices: tuple[Price, ...]


class SecuritySuspended(Event, frozen=True, tag="security_suspended"):
    """A security counts for nothing from `effective`; with no date, it counts again."""

    isin: str
    effective: date | None = None


class AdditionalHaircutSet(Event, frozen=True, tag="additional_haircut_set"):
    """An addition to the haircut of an ISIN or an issuer."""

    subject: str
    haircut: Decimal


class ConcentrationLimitSet(Event, frozen=True, tag="concentration_limit_set"):
    """The most that one account may draw from an ISIN or an issuer."""

    subject: str
    limit: Decimal | None = None
