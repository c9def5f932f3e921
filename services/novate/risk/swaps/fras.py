"""What a forward rate agreement pays, and what it is worth, per unit of notional."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from novate.risk import rate_dates as dates
from novate.risk.centres import Holidays
from novate.risk.day_counts import as_decimal
from novate.risk.errors import ModelError
from novate.risk.rate_indices import index_of
from novate.risk.rate_market import Fixing, Floats, Market
from novate_events.swaps import Fra


class Pending(NamedTuple):
    """A FRA with the curve that projects its index, and its rate if that has `fixed`."""

    fra: Fra
    curve: str
    due: int
    fraction: float
    year_days: int
    fixed: float | None
    is_known: bool


def check(fra: Fra, holidays: Holidays) -> None:
    if not index_of(fra.index, fra.currency).tenor:
        raise ModelError(f"{fra.index} is no term index")
    _days(fra, holidays)
    _fraction(fra, holidays)


def payment(fra: Fra, market: Market) -> Fixing:
    """What the buyer pays. It is nothing if the rate cannot even be estimated."""
    try:
        rate, is_known = _fixing(fra, market)
    except ModelError:
        rate, is_known = fra.rate, False
    fraction = as_decimal(_fraction(fra, market.holidays))
    return Fixing(_amount(fra, fra.rate, rate, fraction), is_known)


def payment_day(fra: Fra, holidays: Holidays) -> int:
    return dates.adjusted((fra.payment or fra.start).toordinal(), fra.adjust_payment, holidays)


def _fraction(fra: Fra, holidays: Holidays) -> Fraction:
    start, end = fra.start.toordinal(), fra.end.toordinal()
    return dates.fraction_between(fra.day_count, start, end, holidays)


def _days(fra: Fra, holidays: Holidays) -> tuple[int, int, int, int]:
    """Its start, its end, its fixing and its payment."""
    start, centre = fra.start.toordinal(), index_of(fra.index, fra.currency).centre
    fixing = dates.shifted(start, -fra.fixing_lag, fra.fixing_centres or (centre,), holidays)
    return start, fra.end.toordinal(), fixing, payment_day(fra, holidays)


def _fixing(fra: Fra, market: Market) -> Fixing:
    start, end, day, _ = _days(fra, market.holidays)
    return market.interpolated(index_of(fra.index, fra.currency), fra.tenors, day, start, end)


def _amount(fra: Fra, agreed: Any, rate: Any, fraction: Any) -> Any:
    if fra.discounting == "AFMA":
        return 1 / (1 + rate * fraction) - 1 / (1 + agreed * fraction)
    amount = (agreed - rate) * fraction
    return amount / (1 + rate * fraction) if fra.discounting == "ISDA" else amount


def pending(fra: Fra, market: Market, curve: str) -> Pending:
    _, _, day, due = _days(fra, market.holidays)
    fixed, is_known = None, True
    if day <= market.day:
        rate, found = _fixing(fra, market)
        if found or day < market.day:
            fixed, is_known = float(rate), found
    return Pending(
        fra=fra,
        curve=curve,
        due=due,
        fraction=float(_fraction(fra, market.holidays)),
        year_days=index_of(fra.index, fra.currency).year_days,
        fixed=fixed,
        is_known=is_known,
    )


def values(book: list[Pending], market: Market, bumped: tuple[str, ...]) -> Floats:
    """A row for each of some FRAs that have one curve and one kind of discounting."""
    like = book[0]
    rows = [
        (p.fra.start.toordinal(), p.fra.end.toordinal(), p.due, p.year_days, p.fraction, p.fra.rate)
        for p in book
    ]
    start, end, due, year_days, fraction, agreed = np.array(rows, float).T[:, :, None]
    begins, ends = (market.discounts(like.curve, days[:, 0], bumped) for days in (start, end))
    rates = (begins / ends - 1) * year_days / (end - start)
    for row, each in enumerate(book):
        if each.fixed is not None:
            rates[row] = each.fixed
    amounts: Floats = _amount(like.fra, agreed, rates, fraction)
    return -amounts * market.discounts(bumped[0], due[:, 0], bumped)
