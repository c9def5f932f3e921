"""The terms of listed futures and of options on them. Their notional is counted in lots."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.ids import Currency, ProductId, Text, Word
from novate_events.money import ZERO, check_positive, check_rate
from novate_events.terms import Outline, Terms, shortest

MAX_LOTS = 1_000_000
Lots = Annotated[int, Meta(ge=1, le=MAX_LOTS)]


def check_price(name: str, price: Decimal | None) -> None:
    check_rate(name, price, 0, 1000)


class Listed(Terms, frozen=True):
    """A lot is `size` nominal, and gains `point_value` when its price rises by 1.00.

    Contracts that differ only in their month or strike share a `symbol`.
    """

    exchange: Text
    symbol: Word
    currency: Currency
    last_trading: date
    size: Decimal
    point_value: Decimal

    def __post_init__(self) -> None:
        check_positive("size", self.size, self.currency)
        check_rate("point_value", self.point_value, 0, 10**6, above=True)

    def worth(self, price: Decimal) -> Decimal:
        return price * self.point_value

    def _outline(self, family: str, words: str = "") -> Outline:
        label = f"{self.symbol} {self.last_trading:%Y%m}{words}"
        return Outline(
            family=family,
            currency=self.currency,
            maturity=self.last_trading + timedelta(1),
            coupon=ZERO,
            label=label,
        )


class Future(Listed, frozen=True, tag="future", kw_only=True):
    """Settled in `cash`, or by delivery of a `gilt` or a `german` government bond.

    For margin, a rate future names its `index` and the period from `start` to `end`; a bond future
    the `coupon` and `years` of its notional bond. Without them it pays its flat margin rate.
    The house sets the terms of a `designated` contract, and may charge for a late delivery.
    """

    delivery: Literal["cash", "gilt", "german"] = "cash"
    index: Text | None = None
    start: date | None = None
    end: date | None = None
    coupon: Decimal | None = None
    years: Annotated[int, Meta(ge=1, le=50)] | None = None
    designated: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rate("coupon", self.coupon)
        if self.index and not (self.start and self.end and self.start < self.end):
            raise ValueError("end: a rate future needs a period, from start to end")
        if (self.coupon is None) != (self.years is None) or (self.years and self.index):
            raise ValueError("years: give a coupon and years, or an index, or neither")
        paid_in = {"gilt": "GBP", "german": "EUR"}.get(self.delivery, self.currency)
        if self.currency != paid_in:
            raise ValueError(f"currency: a {self.delivery} bond is paid for in {paid_in}")
        if self.delivery != "cash" and self.size != 100 * self.point_value:
            raise ValueError("point_value: must be a hundredth of the size, for a delivery")

    def outline(self) -> Outline:
        return self._outline("future")


class FutureOption(Listed, frozen=True, tag="future_option", kw_only=True):
    """A `call` or `put` on a lot of `underlying`, margined as a future is.

    Exercise opens futures at the strike or, `in_cash`, pays the difference at expiry. At expiry it
    is exercised by itself if it is in the money, and by at least `automatic_from`.
    """

    underlying: ProductId
    option: Literal["call", "put"]
    strike: Decimal
    in_cash: bool = False
    automatic_from: Decimal = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        check_price("strike", self.strike)
        check_price("automatic_from", self.automatic_from)

    def in_the_money(self, price: Decimal) -> Decimal:
        """By how much, at this price of the underlying: negative if it is out of it."""
        return price - self.strike if self.option == "call" else self.strike - price

    def outline(self) -> Outline:
        return self._outline("future_option", f" {self.option} {shortest(self.strike)}")
