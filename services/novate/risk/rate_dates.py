"""QuantLib's calendars, schedules and day counts, under the names that FpML gives them."""

from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import QuantLib as ql

from novate.risk.errors import ModelError
from novate_events.swaps import TERM, Adjustment, Leg

MOST_PERIODS = 1000

_CENTRES = {
    "AUSY": ql.Australia,
    "BRBD": ql.Brazil,
    "BRSP": ql.Brazil,
    "CATO": ql.Canada,
    "CHZU": ql.Switzerland,
    "CLSA": ql.Chile,
    "CNBE": lambda: ql.China(ql.China.IB),
    "COBO": ql.WeekendsOnly,  # QuantLib has no Colombian holidays.
    "CZPR": ql.CzechRepublic,
    "DKCO": ql.Denmark,
    "EUTA": ql.TARGET,
    "GBLO": ql.UnitedKingdom,
    "HKHK": ql.HongKong,
    "HUBU": ql.Hungary,
    "ILTA": lambda: ql.JointCalendar(ql.Israel(), ql.WeekendsOnly()),  # FCM 2.1.2(c)
    "INMU": ql.India,
    "JPTO": ql.Japan,
    "KRSE": lambda: ql.SouthKorea(ql.SouthKorea.Settlement),
    "MXMC": ql.Mexico,
    "NOOS": ql.Norway,
    "NZAU": lambda: ql.NewZealand(ql.NewZealand.Auckland),
    "NZWE": lambda: ql.NewZealand(ql.NewZealand.Wellington),
    "PLWA": ql.Poland,
    "SEST": ql.Sweden,
    "SGSI": ql.Singapore,
    "THBA": ql.Thailand,
    "TWTA": ql.Taiwan,
    "USGS": lambda: ql.UnitedStates(ql.UnitedStates.SOFR),
    "USNY": lambda: ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "ZAJO": ql.SouthAfrica,
}
_CONVENTIONS = {
    "NONE": ql.Unadjusted,
    "FOLLOWING": ql.Following,
    "MODFOLLOWING": ql.ModifiedFollowing,
    "PRECEDING": ql.Preceding,
    "MODPRECEDING": ql.ModifiedPreceding,
}
_DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365.FIXED": ql.Actual365Fixed(),
    "ACT/ACT.ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "BUS/252": ql.Business252(ql.Brazil()),
    "1/1": ql.OneDayCounter(),
}
_SERIAL = date(1899, 12, 30).toordinal()
_LARGEST_DENOMINATOR = 365 * 366


class Schedule(NamedTuple):
    """A leg's calculation periods. Days are ordinals. `rolls` are the starts before adjustment."""

    rolls: list[int]
    starts: list[int]
    ends: list[int]
    payments: list[int]
    fractions: list[float]


@cache
def calendar(centres: tuple[str, ...]) -> Any:
    """Open when all the centres are. With none, only weekends are closed."""
    if unknown := [centre for centre in centres if centre not in _CENTRES]:
        raise ModelError(f"there is no calendar for {unknown[0]}")
    joint = ql.WeekendsOnly()
    for number, centre in enumerate(centres):
        joint = ql.JointCalendar(joint, _CENTRES[centre]()) if number else _CENTRES[centre]()
    return joint


@lru_cache(maxsize=1 << 17)
def adjusted(day: int, how: Adjustment) -> int:
    return _ordinal(calendar(how.centres).adjust(_date(day), _CONVENTIONS[how.convention]))


@lru_cache(maxsize=1 << 17)
def shifted(day: int, business_days: int, centres: tuple[str, ...]) -> int:
    """That many business days on or back. With none, a holiday gives the business day before."""
    return _ordinal(calendar(centres).advance(_date(day), business_days, ql.Days, ql.Preceding))


def after(day: int, period: str) -> int:
    return _ordinal(_date(day) + ql.Period(period))


def business_days(first: int, last: int, centres: tuple[str, ...]) -> list[int]:
    """From `first`, and before `last`."""
    return [day for day in range(first, last) if shifted(day, 0, centres) == day]


@lru_cache(maxsize=1 << 17)
def year_fraction(day_count: str, start: int, end: int) -> float:
    if day_count not in _DAY_COUNTS:
        raise ModelError(f"the day count {day_count} is not known")
    return float(_DAY_COUNTS[day_count].yearFraction(_date(start), _date(end)))


def exactly(fraction: float) -> Fraction:
    """The ratio of whole days that a year fraction stands for."""
    return Fraction(fraction).limit_denominator(_LARGEST_DENOMINATOR)


def schedule(leg: Leg) -> Schedule:
    """Periods that are paid together share the last one's payment date."""
    rolls = _rolls(leg)
    days = [adjusted(day, leg.adjust) for day in rolls]
    days[0] = adjusted(rolls[0], leg.adjust_start) if leg.adjust_start else rolls[0]
    days[-1] = adjusted(rolls[-1], leg.adjust_end or leg.adjust)
    # Adjustment can leave a short stub with no days. It then joins its neighbour.
    kept = [n for n in range(1, len(days) - 1) if max(days[0], days[n - 1]) < days[n] < days[-1]]
    rolls, days = [rolls[n] for n in (0, *kept)], [days[n] for n in (0, *kept, -1)]
    if days[0] >= days[-1]:
        raise ModelError("no day is left between its adjusted start and end")
    how = leg.adjust_payment or leg.adjust
    paid = [days[n + 1] for n in _last_of_payment(leg, len(rolls))]
    if leg.payment_lag:
        payments = [shifted(day, leg.payment_lag, how.centres) for day in paid]
    else:
        payments = [adjusted(day, how) for day in paid]
    fractions = [year_fraction(leg.day_count, *period) for period in pairwise(days)]
    return Schedule(
        rolls=rolls, starts=days[:-1], ends=days[1:], payments=payments, fractions=fractions
    )


def _rolls(leg: Leg) -> list[int]:
    first, last = leg.first_regular or leg.start, leg.last_regular or leg.end
    regular = [first.toordinal(), last.toordinal()]
    if leg.frequency != TERM:
        regular += (day for day in _rolling_back(leg, first, last) if regular[0] < day < regular[1])
    return sorted({leg.start.toordinal(), *regular, leg.end.toordinal()})


def _rolling_back(leg: Leg, first: date, last: date) -> Sequence[int]:
    count, in_days = int(leg.frequency[:-1]), leg.frequency[-1] == "D"
    months = 12 * (last.year - first.year) + last.month - first.month
    if ((last - first).days if in_days else months) > count * MOST_PERIODS:
        raise ModelError(f"it has more than {MOST_PERIODS} periods")
    if in_days:
        return range(last.toordinal() - count, first.toordinal(), -count)
    latest = 12 * last.year + last.month - 1
    roll = leg.roll or str(last.day)
    # The first regular date stands for its month's roll, even where a holiday has moved it.
    stop = latest - months - (leg.first_regular is None and leg.roll is None)
    return [_roll_day(month, roll) for month in range(latest - count, stop, -count)]


@lru_cache(maxsize=1 << 16)
def _roll_day(months: int, roll: str) -> int:
    year, month = months // 12, months % 12 + 1
    if roll == "IMM":
        return _ordinal(ql.Date.nthWeekday(3, ql.Wednesday, month, year))
    if roll != "EOM" and not (roll.isdigit() and 1 <= int(roll) <= 31):
        raise ModelError(f"the roll convention {roll} is not known")
    days = ql.Date.endOfMonth(ql.Date(1, month, year)).dayOfMonth()
    return date(year, month, days if roll == "EOM" else min(days, int(roll))).toordinal()


def _last_of_payment(leg: Leg, count: int) -> list[int]:
    """For each period, the last of those paid with it. A final stub is paid by itself."""
    paid, own = leg.payment_frequency, leg.frequency
    if paid is None or paid == TERM:
        return [count - 1 if paid else n for n in range(count)]
    size, rest = divmod(int(paid[:-1]), int(own[:-1]))
    if rest or paid[-1] != own[-1]:
        raise ModelError(f"periods of {own} cannot be paid every {paid}")
    anchor = count - 1 - (leg.last_regular not in (None, leg.end))
    return [n if n > anchor else n + (anchor - n) % size for n in range(count)]


def _date(ordinal: int) -> Any:
    return ql.Date(ordinal - _SERIAL)


def _ordinal(day: Any) -> int:
    return int(day.serialNumber()) + _SERIAL
