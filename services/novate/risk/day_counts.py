"""ISDA's day count fractions (2006 Definitions, 4.16), exactly, under FpML's names."""

from calendar import isleap, monthrange
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from novate.risk.errors import ModelError

BUSINESS = "BUS/252"
BY_REGULAR_PERIOD = ("ACT/ACT.ICMA", "ACT/ACT.ISMA")
"""These two kinds need more than a period's dates, so `rate_dates` works them out."""


@lru_cache(maxsize=1 << 17)
def year_fraction(
    day_count: str, start: int, end: int, is_last: bool = False, months: int = 0
) -> Fraction:
    """From one ordinal to another. `months` is the length of the leg's regular periods."""
    first, last = date.fromordinal(start), date.fromordinal(end)
    if day_count == "30E/360.ISDA":
        is_kept = is_last and last.month == 2
        return _thirty(first, _month_end_as_30(first), last, _month_end_as_30(last, is_kept))
    if day_count == "ACT/365L":
        is_leap = _has_leap_day(first, last) if months == 12 else isleap(last.year)
        return Fraction(end - start, 366 if is_leap else 365)
    if day_count not in _PLAIN:
        raise ModelError(f"the day count {day_count} is not known")
    return _PLAIN[day_count](first, last)


def share_of_periods(start: int, end: int, regular: list[int], months: int) -> Fraction:
    """ACT/ACT.ICMA: each of the `regular` periods that it overlaps counts by the share covered."""
    shares = (
        Fraction(max(0, min(end, later) - max(start, earlier)), later - earlier)
        for earlier, later in pairwise(regular)
    )
    return sum(shares, Fraction(0)) * months / 12


def as_decimal(fraction: Fraction) -> Decimal:
    return Decimal(fraction.numerator) / fraction.denominator


def _thirty(first: date, first_day: int, last: date, last_day: int) -> Fraction:
    months = 12 * (last.year - first.year) + last.month - first.month
    return Fraction(30 * months + last_day - first_day, 360)


def _month_end_as_30(day: date, is_kept: bool = False) -> int:
    return 30 if day.day == monthrange(day.year, day.month)[1] and not is_kept else day.day


def _bond_basis(first: date, last: date) -> Fraction:
    last_day = min(last.day, 30) if first.day >= 30 else last.day
    return _thirty(first, min(first.day, 30), last, last_day)


def _actual_isda(first: date, last: date) -> Fraction:
    def into_year(day: date) -> Fraction:
        return Fraction((day - date(day.year, 1, 1)).days, 365 + isleap(day.year))

    return last.year - first.year + into_year(last) - into_year(first)


def _actual_afb(first: date, last: date) -> Fraction:
    """Whole years count back from the end, to 29 February where there is one."""
    years, rest = 0, last
    while True:
        year, is_end_of_february = last.year - years - 1, last.month == 2 and last.day >= 28
        earlier = date(year, 2, 28 + isleap(year)) if is_end_of_february else last.replace(year)
        if earlier < first:
            break
        years, rest = years + 1, earlier
    is_leap = any(first <= day < rest for day in _leap_days(first, rest))
    return years + Fraction((rest - first).days, 365 + is_leap)


def _no_leap(first: date, last: date) -> Fraction:
    skipped = sum(first < day <= last for day in _leap_days(first, last))
    return Fraction((last - first).days - skipped, 365)


def _has_leap_day(first: date, last: date) -> bool:
    return any(first < day <= last for day in _leap_days(first, last))


def _leap_days(first: date, last: date) -> list[date]:
    return [date(year, 2, 29) for year in range(first.year, last.year + 1) if isleap(year)]


_PLAIN: dict[str, Callable[[date, date], Fraction]] = {
    "1/1": lambda first, last: Fraction(1),
    "30/360": _bond_basis,
    "30E/360": lambda first, last: _thirty(first, min(first.day, 30), last, min(last.day, 30)),
    "ACT/360": lambda first, last: Fraction((last - first).days, 360),
    "ACT/364": lambda first, last: Fraction((last - first).days, 364),
    "ACT/365.FIXED": lambda first, last: Fraction((last - first).days, 365),
    "ACT/365.ISDA": _actual_isda,
    "ACT/ACT.AFB": _actual_afb,
    "ACT/ACT.ISDA": _actual_isda,
    "NL/365": _no_leap,
}
