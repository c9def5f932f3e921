"""The terms of non-deliverable forwards and options, per dollar of notional."""

from datetime import date
from decimal import Decimal
from typing import Literal

from novate_events.ids import Currency, Text
from novate_events.money import ZERO, check_rate
from novate_events.terms import Outline, Terms, shortest

DOLLAR = "USD"


class NonDeliverable(Terms, frozen=True):
    """Dollars against `currency` at `rate` units per dollar, settled in dollars.

    The settlement rate is the fixing of `source` on `valuation`. Without a source it is that of
    the pair's own series, such as `USD/KRW`.
    """

    currency: Currency
    rate: Decimal
    valuation: date
    settlement: date
    source: Text | None = None

    def __post_init__(self) -> None:
        check_rate("rate", self.rate, 0, 10**9, above=True)
        if self.currency == DOLLAR:
            raise ValueError("currency: name the currency against the dollar")
        if not 0 < (self.settlement - self.valuation).days <= 14:
            raise ValueError("settlement: must be 1 to 14 days after the valuation")
        if self.source and "/" not in self.source:
            raise ValueError(
                "source: an exchange rate's series has a slash, as in KRW.KFTC18/KRW02"
            )

    @property
    def series(self) -> str:
        return self.source or pair_of(self.currency)

    def _outline(self, family: str, word: str) -> Outline:
        label = f"{pair_of(self.currency)} {word} {self.settlement:%Y%m%d} {shortest(self.rate)}"
        return Outline(
            family=family, currency=DOLLAR, maturity=self.settlement, coupon=ZERO, label=label
        )


class Ndf(NonDeliverable, frozen=True, tag="ndf"):
    """A forward. Its buyer buys dollars, and gets 1 - `rate` / fixing for each."""

    def outline(self) -> Outline:
        return self._outline("ndf", "NDF")


class Ndo(NonDeliverable, frozen=True, tag="ndo", kw_only=True):
    """A European `call` or `put` on the dollar, struck at `rate`, which expires at its fixing."""

    option: Literal["call", "put"]

    def outline(self) -> Outline:
        return self._outline("ndo", self.option)


def pair_of(currency: str) -> str:
    return f"{DOLLAR}/{currency}"
