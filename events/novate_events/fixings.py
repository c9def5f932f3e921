"""Market data for swaps beyond today's curves: fixings, and the history behind margin scenarios."""

from datetime import date
from decimal import Decimal
from typing import Annotated

from msgspec import Meta

from novate_events.base import Command, Event
from novate_events.ids import ProductId, Text
from novate_events.marks import MAX_SCENARIOS
from novate_events.money import check_rate

_Row = Annotated[tuple[Decimal, ...], Meta(min_length=1, max_length=20)]


class SetFixings(Command, frozen=True, tag="set_fixings"):
    """Give published fixings by day. What was paid on an estimate or another rate is corrected."""

    series: Text
    fixings: Annotated[dict[date, Decimal], Meta(min_length=1, max_length=10_000)]
    settled_outside: bool = False

    def __post_init__(self) -> None:
        is_level = any(sign in self.series.upper() for sign in ("/", "CPI", "RPI"))
        low, high = (0, 10**9) if is_level else (-1, 1)
        for day, rate in self.fixings.items():
            check_rate(f"fixings.{day}", rate, low=low, high=high, above=True)


class LoadCurveHistory(Command, frozen=True, tag="load_curve_history"):
    """Give a curve's zero rates at terms in `years`: a row for each business day up to `last`.

    `curve` is a currency, or the `index` of `set_curve`. The oldest row comes first.
    """

    curve: Text
    last: date
    years: _Row
    rates: Annotated[tuple[_Row, ...], Meta(min_length=1, max_length=MAX_SCENARIOS + 250)]

    def __post_init__(self) -> None:
        for term in self.years:
            check_rate("years", term, 0, 100, above=True)
        if list(self.years) != sorted(set(self.years)):
            raise ValueError("years: the terms must rise")
        for number, row in enumerate(self.rates):
            if len(row) != len(self.years):
                raise ValueError(
                    f"rates.{number}: needs {len(self.years)} rates, one for each term"
                )
            for rate in row:
                check_rate(f"rates.{number}", rate, -1)


class SetCoupon(Command, frozen=True, tag="set_coupon"):
    """Give a coupon of a swap that is valued from outside. Given again, it is corrected.

    `amount` is what the buyer pays on `due`, net of both legs, in the currency in which the swap
    settles and per unit of notional.
    """

    product: ProductId
    due: date
    amount: Decimal

    def __post_init__(self) -> None:
        check_rate("amount", self.amount, -100, 100)


class CouponSet(Event, frozen=True, tag="coupon_set"):
    """What the buyer of a product that is valued from outside pays, per unit of notional."""

    product: str
    due: date
    amount: Decimal


class FixingsSet(Event, frozen=True, tag="fixings_set"):
    """Fixings of one series, by day."""

    series: str
    fixings: dict[date, Decimal]


class CurveHistoryLoaded(Event, frozen=True, tag="curve_history_loaded"):
    """A curve's zero rates at its pillars, in thousandths of a basis point, up to `last`."""

    curve: str
    last: date
    rates: tuple[tuple[int, ...], ...]
