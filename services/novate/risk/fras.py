"""What a forward rate agreement pays, and what it is worth, per unit of notional."""

from fractions import Fraction
from typing import Any

from novate.risk import rate_dates as dates
from novate.risk.centres import Holidays
from novate.risk.day_counts import as_decimal
from novate.risk.errors import ModelError
from novate.risk.rate_indices import index_of
from novate.risk.rate_market import Fixing, Market
from novate_events.swaps import Fra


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


def worth(
    fra: Fra, market: Market, curves: list[str], bumped: list[str], after: int
) -> tuple[Any, bool]:
    start, end, day, due = _days(fra, market.holidays)
    begins, ends = market.discounts(curves[1], [start, end], bumped)
    rate = (begins / ends - 1) * index_of(fra.index, fra.currency).year_days / (end - start)
    is_known = True
    if day <= market.day:
        fixed, found = _fixing(fra, market)
        if found or day < market.day:
            rate, is_known = float(fixed), found
    amount = _amount(fra, float(fra.rate), rate, float(_fraction(fra, market.holidays)))
    value = -amount * market.discounts(curves[0], [due], bumped)[0]
    return (value, is_known) if due > after else (0 * value, True)
