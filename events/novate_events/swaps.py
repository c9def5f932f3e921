"""The terms of interest rate swaps and forward rate agreements, in FpML's vocabulary."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from sys import intern
from typing import Annotated, Literal, Self

from msgspec import Meta
from msgspec.structs import replace

from novate_events.base import Input
from novate_events.ids import Centre, Currency, Isin, Period, Text, Word
from novate_events.money import check_rate
from novate_events.terms import Outline, Terms, shortest

Convention = Literal["NONE", "FOLLOWING", "MODFOLLOWING", "PRECEDING", "MODPRECEDING"]
Centres = Annotated[tuple[Centre, ...], Meta(max_length=10)]
Lag = Annotated[int, Meta(ge=0, le=10)]
OtherTerms = Annotated[dict[Text, Text], Meta(max_length=500)]
TERM = "1T"
"""The frequency of a leg with a single period."""

_FIRST, _LAST = date(1950, 1, 1), date(2150, 1, 1)


class Adjustment(Input, frozen=True, cache_hash=True):
    """How a date moves off a day on which any of the `centres` is closed."""

    convention: Convention = "MODFOLLOWING"
    centres: Centres = ()

    def canonical(self) -> "Adjustment":
        return _shared(self.convention, self.centres)


@lru_cache(maxsize=1 << 12)
def _shared(convention: Convention, centres: tuple[str, ...]) -> Adjustment:
    """A large book has few different ones."""
    return Adjustment(convention, _sorted(centres))


UNADJUSTED = Adjustment("NONE")


class Change(Input, frozen=True):
    """A new `value` for the periods that start on or after `date`, before adjustment."""

    date: date
    value: Decimal

    def __post_init__(self) -> None:
        check_rate("value", self.value, -1000, 1000)


Changes = Annotated[tuple[Change, ...], Meta(max_length=1000)]


Tenors = Annotated[tuple[Period, ...], Meta(max_length=2)]


class Successor(Input, frozen=True):
    """The overnight `index` of the periods that would fix `after` the leg's own has ceased.

    `spread` is added to it, and they are paid `payment_lag` business days after their end. The
    swap's other leg names no index: only the payment moves, of its periods that end `after`.
    If a zero-coupon leg is `restated`, what it has accrued on its own index joins its notional.
    """

    after: date
    index: Text | None = None
    spread: Decimal = Decimal(0)
    payment_lag: Lag = 0
    payment_centres: Centres = ()
    restated: bool = False

    def __post_init__(self) -> None:
        check_rate("spread", self.spread, -1)


class Inflation(Input, frozen=True):
    """What makes a leg's `index` a price index. A standard coupon swap names its `bond`.

    Without a `lag` or an `interpolation`, `None` or `Linear`, it has those usual for the index.
    """

    lag: Period | None = None
    interpolation: Word | None = None
    source: Text | None = None
    initial_level: Decimal | None = None
    fallback_bond: bool = False
    bond: Isin | None = None
    floor: Decimal | None = None

    def __post_init__(self) -> None:
        check_rate("initial_level", self.initial_level, 0, 10**9)
        check_rate("floor", self.floor, -1)


class Leg(Input, frozen=True):
    """One stream of payments: a fixed `rate`, or an `index` plus `rate` as its spread.

    `start` and `end` are unadjusted. Periods roll back from `last_regular`, or else the end, to
    `first_regular`, or else the start. `adjust` moves the dates between periods, and the end and
    the payments too unless they have their own. `payment_lag` and `fixing_lag` are business days;
    on an overnight index the second is the fixing offset. `notionals` are multiples of the trade's
    notional, `rates` replace `rate`, and `initial_rate` replaces the first fixing. `first_stub` and
    `last_stub` are the tenors on which the first and the last period fix; two are interpolated.
    Odd days make a short first period, unless `stub` asks for another. For a final stub the
    periods roll forward from the start.
    """

    start: date
    end: date
    frequency: Period
    day_count: Text
    adjust: Adjustment
    rate: Decimal | None = None
    index: Text | None = None
    tenor: Period | None = None
    roll: Word | None = None
    first_regular: date | None = None
    last_regular: date | None = None
    adjust_start: Adjustment | None = None
    adjust_end: Adjustment | None = None
    adjust_payment: Adjustment | None = None
    payment_frequency: Period | None = None
    payment_lag: Lag = 0
    compounding: Literal["flat", "straight", "spread_exclusive"] | None = None
    fixing_lag: Lag = 0
    fixing_centres: Centres = ()
    in_arrears: bool = False
    initial_rate: Decimal | None = None
    notionals: Changes = ()
    rates: Changes = ()
    inflation: Inflation | None = None
    first_stub: Tenors = ()
    last_stub: Tenors = ()
    successor: Successor | None = None
    stub: Literal["long_initial", "short_final", "long_final"] | None = None

    def __post_init__(self) -> None:
        # A known amount is a rate for the whole period, and decades of interest exceed a notional.
        is_amount = self.day_count == "1/1" and self.frequency == TERM and self.index is None
        check_rate("rate", self.rate, -1, 1000 if is_amount else 1)
        check_rate("initial_rate", self.initial_rate, -1)
        _check_term(self.start, self.end)
        if self.rate is None and self.index is None:
            raise ValueError("rate: a leg needs a fixed rate or an index")
        first, last = self.first_regular or self.start, self.last_regular or self.end
        if not self.start <= first <= last <= self.end:
            raise ValueError("first_regular: the regular periods must lie between start and end")
        for name in ("notionals", "rates") if self.notionals or self.rates else ():
            dates = [change.date for change in getattr(self, name)]
            if dates != sorted(set(dates)):
                raise ValueError(f"{name}: the dates must rise")
        if self.successor and self.successor.index and not self.index:
            raise ValueError("successor: a fixed leg has no index to be succeeded")
        if TERM in (self.tenor, *self.first_stub, *self.last_stub):
            raise ValueError(f"tenor: an index has no tenor of {TERM}")
        if self.notionals and min(change.value for change in self.notionals) < 0:
            raise ValueError("notionals: none may be negative")

    def canonical(self) -> "Leg":
        adjust, frequency = self.adjust.canonical(), in_months(self.frequency)
        paid = in_months(self.payment_frequency or frequency)
        is_forward = self.stub in ("short_final", "long_final")
        anchor = self.first_regular or self.start if is_forward else self.last_regular or self.end
        has_stub = bool(self.first_regular or self.last_regular)
        is_usual = self.roll in ("NONE", str(anchor.day)) or (frequency == TERM and not has_stub)
        leg = replace(
            self,
            start=_one_day(self.start),
            end=_one_day(self.end),
            frequency=frequency,
            day_count=intern(self.day_count),
            index=self.index and intern(self.index),
            payment_frequency=None if paid == frequency else paid,
            tenor=None if self.tenor in (None, "1D") else in_months(self.tenor or ""),
            rate=self.rate or None if self.index else self.rate,
            roll=None if is_usual else self.roll,
            adjust=adjust,
            adjust_start=_unless(self.adjust_start, UNADJUSTED),
            adjust_end=_unless(self.adjust_end, adjust),
            adjust_payment=_unless(self.adjust_payment, adjust),
            fixing_centres=_sorted(self.fixing_centres),
            first_stub=tuple(map(in_months, self.first_stub)),
            last_stub=tuple(map(in_months, self.last_stub)),
        )
        return leg if leg.has_figures() else _one_of(leg)

    def has_figures(self) -> bool:
        """Private. Equal figures may be spelt differently, so only legs without any are shared."""
        if self.rate is not None or self.initial_rate is not None:
            return True
        return bool(self.inflation or self.successor or self.notionals or self.rates)

    def is_zero_coupon(self) -> bool:
        paid = in_months(self.payment_frequency or self.frequency)
        months = 12 * (self.end.year - self.start.year) + self.end.month - self.start.month
        return paid == TERM or (paid.endswith("M") and int(paid[:-1]) >= months)

    def label(self) -> str:
        percent = shortest(100 * (self.rate or Decimal(0)))
        if self.index is None:
            return percent
        spread = "" if not self.rate else f"+{percent}" if self.rate > 0 else percent
        later = self.successor and self.successor.index
        then = f" then {later[4:12]}" if later else ""
        return f"{self.index[:28]}{'-' + self.tenor if self.tenor else ''}{spread}{then}"


@lru_cache(maxsize=1 << 15)
def _one_day(day: date) -> date:
    """A large book has each of its dates many times."""
    return day


@lru_cache(maxsize=1 << 14)
def _one_of(leg: Leg) -> Leg:
    """Swaps on the same dates differ in their fixed legs, and can share the floating one."""
    return leg


class NonDeliverable(Input, frozen=True):
    """Payments convert into `currency` at the rate of `source`, `lag` business days before."""

    currency: Currency = "USD"
    source: Text | None = None
    lag: Lag = 2
    centres: Centres = ()


class Swap(Terms, frozen=True, tag="swap"):
    """A swap, an OIS, a basis swap or an inflation swap. The buyer pays `pays`.

    `other_terms` keeps whatever else was agreed. With any, the ledger does not price the swap.
    """

    currency: Currency
    pays: Leg
    receives: Leg
    settlement: NonDeliverable | None = None
    other_terms: OtherTerms = {}

    def __post_init__(self) -> None:
        if self.settlement and self.settlement.currency == self.currency:
            raise ValueError("settlement: leave it out for a swap that settles in its own currency")

    def canonical(self) -> tuple[Self, int]:
        """The buyer pays the fixed leg, or else the index that comes first in the alphabet."""
        legs = self.pays.canonical(), self.receives.canonical()
        ranks = [(leg.index or "", leg.tenor or "", leg.rate or 0) for leg in legs]
        # Other terms may refer to the legs by their places.
        sign = -1 if ranks[0] > ranks[1] and not self.other_terms else 1
        pays, receives = legs[::sign]
        terms = self.settlement
        settlement = terms and replace(terms, centres=_sorted(terms.centres))
        swap = replace(
            self,
            currency=intern(self.currency),
            pays=pays,
            receives=receives,
            settlement=settlement,
        )
        return swap, sign

    def outline(self) -> Outline:
        legs = self.pays, self.receives
        fixed = [leg.rate for leg in legs if leg.index is None and leg.rate is not None]
        family = "swap" if fixed else "basis_swap"
        if any(leg.inflation for leg in legs):
            family = "inflation_swap"
        start, end = min(leg.start for leg in legs), max(leg.end for leg in legs)
        label = f"{self.currency} {_term(start, end)} {legs[0].label()} v {legs[1].label()}"
        coupon = fixed[0] if fixed else Decimal(0)
        if self.settlement:
            return Outline(
                family=family,
                currency=self.settlement.currency,
                maturity=end,
                coupon=coupon,
                label=label,
                notional_currency=self.currency,
            )
        return Outline(
            family=family, currency=self.currency, maturity=end, coupon=coupon, label=label
        )


class Fra(Terms, frozen=True, tag="fra"):
    """A forward rate agreement. The buyer pays `rate`. `start` and `end` are already adjusted.

    With two `tenors` the fixing is interpolated. It pays on `payment`, by default its start.
    """

    currency: Currency
    start: date
    end: date
    rate: Decimal
    index: Text
    tenors: Annotated[tuple[Period, ...], Meta(min_length=1, max_length=2)]
    day_count: Text
    payment: date | None = None
    adjust_payment: Adjustment = UNADJUSTED
    fixing_lag: Lag = 0
    fixing_centres: Centres = ()
    discounting: Literal["ISDA", "AFMA", "NONE"] = "ISDA"
    other_terms: OtherTerms = {}

    def __post_init__(self) -> None:
        check_rate("rate", self.rate, -1)
        _check_term(self.start, self.end)
        if TERM in self.tenors:
            raise ValueError(f"tenors: an index has no tenor of {TERM}")
        if self.payment and not -30 <= (self.payment - self.start).days <= 3660:
            raise ValueError("payment: must be from 30 days before start to ten years after it")

    def canonical(self) -> tuple[Self, int]:
        return replace(
            self,
            tenors=tuple(map(in_months, self.tenors)),
            payment=None if self.payment == self.start else self.payment,
            adjust_payment=_unless(self.adjust_payment, UNADJUSTED) or UNADJUSTED,
            fixing_centres=_sorted(self.fixing_centres),
        ), 1

    def outline(self) -> Outline:
        term = _term(self.start, self.end)
        label = f"{self.currency} FRA {term} {shortest(100 * self.rate)} v {self.index}"
        return Outline(
            family="fra",
            currency=self.currency,
            maturity=self.payment or self.start,
            coupon=self.rate,
            label=label,
        )


def _term(start: date, end: date) -> str:
    return f"{start.isoformat().replace('-', '')}-{end.isoformat().replace('-', '')}"


def _check_term(start: date, end: date) -> None:
    if not _FIRST <= start < end < _LAST:
        raise ValueError(f"end: must follow start, and both lie from {_FIRST} to {_LAST}")


def _sorted(centres: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(set(centres)))


def _unless(given: Adjustment | None, usual: Adjustment) -> Adjustment | None:
    if given is None or (given.convention, usual) == ("NONE", UNADJUSTED):
        return None
    return None if (own := given.canonical()) == usual else own


@lru_cache(maxsize=1 << 10)
def in_months(period: str) -> str:
    """Years as months and weeks as days, so that equal periods are spelt alike."""
    count, unit = int(period[:-1]), period[-1]
    return {"Y": f"{12 * count}M", "W": f"{7 * count}D"}.get(unit, period)
