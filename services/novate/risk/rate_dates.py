"""Business days and a leg's schedule, as FpML describes them. Days are ordinals.

Each function depends only on its arguments, of which `holidays` is the ledger's calendar.
"""

from calendar import FRIDAY, WEDNESDAY, monthrange
from collections.abc import Callable
from datetime import date
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from novate.risk.centres import Holidays
from novate.risk.day_counts import BUSINESS, BY_REGULAR_PERIOD, share_of_periods, year_fraction
from novate.risk.errors import ModelError
from novate_events.swaps import TERM, Adjustment, Leg, in_months

MOST_PERIODS = 1000
SCHEDULE_TERMS = attrgetter(
    "start", "end", "frequency", "day_count", "roll", "stub", "first_regular", "last_regular",
    "adjust", "adjust_start", "adjust_end", "adjust_payment", "payment_frequency", "payment_lag",
)  # fmt: skip
"""All that a leg's schedule depends on."""

# A weekday, the first day of the month on which it may fall, and business days before it somewhere.
_WEEKDAY_ROLLS = {
    "IMM": (WEDNESDAY, 15, 0, ()),
    "IMMAUD": (FRIDAY, 8, 1, ("AUSY",)),
    "IMMCAD": (WEDNESDAY, 15, 2, ("GBLO",)),
    "IMMNZD": (WEDNESDAY, 10, 0, ()),
    "SFE": (FRIDAY, 8, 0, ()),
}


class Schedule(NamedTuple):
    """A leg's calculation periods. `rolls` are the starts before adjustment."""

    rolls: list[int]
    starts: list[int]
    ends: list[int]
    payments: list[int]
    exact: list[Fraction]

    @property
    def fractions(self) -> list[float]:
        """The `exact` day count fractions as floats."""
        return [
            numerator / whole for numerator, whole in map(Fraction.as_integer_ratio, self.exact)
        ]


@lru_cache(maxsize=1 << 17)
def adjusted(day: int, how: Adjustment, holidays: Holidays) -> int:
    closed = holidays.closed(how.centres)
    if how.convention == "NONE":
        return day
    step = 1 if how.convention.endswith("FOLLOWING") else -1
    moved = _first_open(day, step, closed)
    is_other_month = date.fromordinal(moved).month != date.fromordinal(day).month
    if is_other_month and how.convention.startswith("MOD"):
        return _first_open(day, -step, closed)
    return moved


@lru_cache(maxsize=1 << 17)
def shifted(day: int, business_days: int, centres: tuple[str, ...], holidays: Holidays) -> int:
    """That many business days on or back. With none, a holiday gives the business day before."""
    closed, step = holidays.closed(centres), 1 if business_days > 0 else -1
    for _ in range(abs(business_days)):
        day = _first_open(day + step, step, closed)
    return _first_open(day, step, closed)


def business_days(first: int, last: int, centres: tuple[str, ...], holidays: Holidays) -> list[int]:
    """From `first`, and before `last`."""
    closed = holidays.closed(centres)
    return [day for day in range(first, last) if _is_open(day, closed)]


@lru_cache(maxsize=1 << 17)
def after(day: int, period: str, times: int = 1) -> int:
    """Calendar days or months on, or back. A month that is too short gives its last day."""
    period = in_months(period)
    count, start = int(period[:-1]) * times, date.fromordinal(day)
    return day + count if period[-1] == "D" else _day_in(month_of(start) + count, start.day)


def month_of(day: date) -> int:
    """Months are counted from the year 0."""
    return 12 * day.year + day.month - 1


def first_of(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def fraction_between(day_count: str, start: int, end: int, holidays: Holidays) -> Fraction:
    """For a period that stands alone, as a FRA's does."""
    if day_count == BUSINESS:
        return _business_years(start, end, holidays)
    if day_count in BY_REGULAR_PERIOD:
        raise ModelError(f"the day count {day_count} needs regular periods of whole months")
    return year_fraction(day_count, start, end, is_last=True)


def schedule(leg: Leg, holidays: Holidays) -> Schedule:
    """Periods that are paid together share the last one's payment date."""
    paid = leg.payment_frequency or TERM
    if TERM not in (paid, leg.frequency) and _units(leg.frequency, paid) == ["D", "M"]:
        return _days_within_months(leg, paid, holidays)
    regular = _regular_rolls(leg, holidays)
    rolls = sorted({leg.start.toordinal(), *regular, leg.end.toordinal()})
    days = [adjusted(day, leg.adjust, holidays) for day in rolls]
    days[0] = adjusted(rolls[0], leg.adjust_start, holidays) if leg.adjust_start else rolls[0]
    days[-1] = adjusted(rolls[-1], leg.adjust_end or leg.adjust, holidays)
    # Adjustment can leave a short stub with no days. It then joins its neighbour.
    kept = [n for n in range(1, len(days) - 1) if max(days[0], days[n - 1]) < days[n] < days[-1]]
    rolls, days = [rolls[n] for n in (0, *kept)], [days[n] for n in (0, *kept, -1)]
    if days[0] >= days[-1]:
        raise ModelError("no day is left between its adjusted start and end")
    how = leg.adjust_payment or leg.adjust
    ends = [days[n + 1] for n in _last_of_payment(leg, len(rolls), rolls[-1] == regular[-1])]
    if leg.payment_lag:
        payments = [shifted(day, leg.payment_lag, how.centres, holidays) for day in ends]
    else:
        payments = [adjusted(day, how, holidays) for day in ends]
    exact = _fractions(leg, days, regular, holidays)
    return Schedule(
        rolls=rolls,
        starts=days[:-1],
        ends=days[1:],
        payments=payments,
        exact=exact,
    )


def _units(*periods: str) -> list[str]:
    return [in_months(period)[-1] for period in periods]


def _days_within_months(leg: Leg, paid: str, holidays: Holidays) -> Schedule:
    """As in a yuan swap: weeks count from each payment period's start, and no holiday moves them.

    The last is cut short by the period's end. They all have that period's roll.
    """
    whole = schedule(replace(leg, frequency=paid, payment_frequency=None), holidays)
    step = int(in_months(leg.frequency)[:-1])
    parts = [
        (n, day, min(day + step, end))
        for n, (start, end) in enumerate(zip(whole.starts, whole.ends, strict=True))
        for day in range(start, end, step)
    ]
    if len(parts) > MOST_PERIODS:
        raise ModelError(f"it has more than {MOST_PERIODS} periods")
    exact = [fraction_between(leg.day_count, start, end, holidays) for _, start, end in parts]
    return Schedule(
        rolls=[whole.rolls[n] for n, _, _ in parts],
        starts=[start for _, start, _ in parts],
        ends=[end for _, _, end in parts],
        payments=[whole.payments[n] for n, _, _ in parts],
        exact=exact,
    )


def _is_open(day: int, closed: frozenset[int]) -> bool:
    """Ordinal 1 is a Monday."""
    return 0 < day % 7 < 6 and day not in closed


def _first_open(day: int, step: int, closed: frozenset[int]) -> int:
    while not _is_open(day, closed):
        day += step
    return day


def _regular_rolls(leg: Leg, holidays: Holidays) -> list[int]:
    """The unadjusted dates that bound its regular periods. What lies outside them is a stub."""
    first = (leg.first_regular or leg.start).toordinal()
    last = (leg.last_regular or leg.end).toordinal()
    if leg.frequency == TERM or first == last:
        return sorted({first, last})
    is_forward = leg.stub in ("short_final", "long_final")
    anchor, bound = (first, last) if is_forward else (last, first)
    rolls, step, rolled = [anchor], 1 if is_forward else -1, _rolling(leg, anchor, holidays)
    while (bound - rolls[-1]) * step > 0:
        if len(rolls) > MOST_PERIODS:
            raise ModelError(f"it has more than {MOST_PERIODS} periods")
        rolls.append(rolled(step * len(rolls)))
    if rolls[-1] != bound:
        rolls.pop()
        if leg.last_regular if is_forward else leg.first_regular:
            # A stated date stands for its month's roll, even where a holiday has moved it.
            is_moved = len(rolls) > 1 and _is_same_roll(leg, rolls[-1], bound)
            rolls[len(rolls) - is_moved :] = [bound]
        elif leg.stub in ("long_initial", "long_final") and len(rolls) > 1:
            rolls.pop()
    return sorted(rolls)


def _is_same_roll(leg: Leg, one: int, other: int) -> bool:
    months = {month_of(date.fromordinal(day)) for day in (one, other)}
    return in_months(leg.frequency)[-1] == "M" and len(months) == 1


def _rolling(leg: Leg, anchor: int, holidays: Holidays) -> Callable[[int], int]:
    """Gives the roll date that is so many periods from `anchor`."""
    frequency, day = in_months(leg.frequency), date.fromordinal(anchor)
    length, month = int(frequency[:-1]), month_of(day)
    if frequency[-1] == "D":
        return lambda periods: anchor + length * periods
    roll = str(day.day) if leg.roll in (None, "NONE") else leg.roll
    return lambda periods: _roll_day(month + length * periods, roll, holidays)


@lru_cache(maxsize=1 << 16)
def _roll_day(month: int, roll: str, holidays: Holidays) -> int:
    if roll in _WEEKDAY_ROLLS:
        weekday, earliest, back, centres = _WEEKDAY_ROLLS[roll]
        first = first_of(month).replace(day=earliest)
        day = first.toordinal() + (weekday - first.weekday()) % 7
        return shifted(day, -back, centres, holidays)
    if roll != "EOM" and not (roll.isdigit() and 1 <= int(roll) <= 31):
        raise ModelError(f"the roll convention {roll} is not known")
    return _day_in(month, 31 if roll == "EOM" else int(roll))


def _day_in(month: int, day: int) -> int:
    first = first_of(month)
    return first.toordinal() + min(day, monthrange(first.year, first.month)[1]) - 1


def _last_of_payment(leg: Leg, count: int, has_final_stub: bool) -> list[int]:
    """For each period, the last of those paid with it. A final stub is paid by itself."""
    paid, own = leg.payment_frequency, leg.frequency
    if paid is None or paid == TERM:
        return [count - 1 if paid else n for n in range(count)]
    paid, own = in_months(paid), in_months(own)
    size, rest = divmod(int(paid[:-1]), int(own[:-1]))
    if rest or paid[-1] != own[-1]:
        raise ModelError(f"periods of {own} cannot be paid every {paid}")
    anchor = count - 1 - has_final_stub
    return [n if n > anchor else n + (anchor - n) % size for n in range(count)]


def _fractions(leg: Leg, days: list[int], regular: list[int], holidays: Holidays) -> list[Fraction]:
    frequency = in_months(leg.frequency)
    months = int(frequency[:-1]) if frequency[-1] == "M" else 0
    if leg.day_count in BY_REGULAR_PERIOD and months:
        return _by_regular_period(leg, days, regular, months, holidays)
    if leg.day_count in (BUSINESS, *BY_REGULAR_PERIOD):
        return [fraction_between(leg.day_count, *period, holidays) for period in pairwise(days)]
    return [
        year_fraction(leg.day_count, start, end, end == days[-1], months)
        for start, end in pairwise(days)
    ]


def _by_regular_period(
    leg: Leg, days: list[int], regular: list[int], months: int, holidays: Holidays
) -> list[Fraction]:
    """A stub is measured against the regular periods that there would have been in its place."""
    anchor = regular[0] if leg.stub in ("short_final", "long_final") else regular[-1]
    rolls, before, beyond, rolled = list(regular), 0, 0, _rolling(leg, anchor, holidays)
    if anchor == regular[0]:
        beyond = len(regular) - 1
    else:
        before = 1 - len(regular)
    while rolls[0] > leg.start.toordinal():
        before -= 1
        rolls.insert(0, rolled(before))
    while rolls[-1] < leg.end.toordinal():
        beyond += 1
        rolls.append(rolled(beyond))
    own = {leg.start.toordinal(): days[0], leg.end.toordinal(): days[-1]}
    bounds = sorted({own.get(day) or adjusted(day, leg.adjust, holidays) for day in rolls})
    bounds[0], bounds[-1] = min(bounds[0], days[0]), max(bounds[-1], days[-1])
    return [share_of_periods(start, end, bounds, months) for start, end in pairwise(days)]


@lru_cache(maxsize=1 << 12)
def _business_years(start: int, end: int, holidays: Holidays) -> Fraction:
    return Fraction(len(business_days(start, end, ("BRBD",), holidays)), 252)
