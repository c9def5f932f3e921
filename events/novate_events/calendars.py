"""The days on which business centres, and the house itself, are closed."""

from collections.abc import Iterable
from datetime import date
from itertools import accumulate, pairwise
from typing import Annotated, Self

from msgspec import Meta

from novate_events.base import Command, Event, Fact
from novate_events.ids import Centre, Currency

FIRST_DAY, LAST_DAY = date(2002, 1, 1), date(2100, 12, 31)
"""Holidays are kept for these years. Outside them only weekends are closed."""

# The first is where the currency is paid. The others are where its indices fix.
_CENTRES = {
    "AUD": "AUSY", "BRL": "BRBD BRSP", "CAD": "CATO", "CHF": "CHZU", "CLP": "CLSA", "CNY": "CNBE",
    "COP": "COBO", "CZK": "CZPR", "DKK": "DKCO", "EUR": "EUTA", "GBP": "GBLO", "HKD": "HKHK",
    "HUF": "HUBU", "IDR": "IDJA", "ILS": "ILTA", "INR": "INMU", "ISK": "ISRE", "JPY": "JPTO",
    "KRW": "KRSE", "MXN": "MXMC", "MYR": "MYKL", "NOK": "NOOS", "NZD": "NZWE NZAU", "PEN": "PELI",
    "PHP": "PHMA", "PLN": "PLWA", "RUB": "RUMO", "SEK": "SEST", "SGD": "SGSI", "THB": "THBA",
    "TWD": "TWTA", "USD": "USNY USGS", "ZAR": "ZAJO",
}  # fmt: skip
_CURRENCIES = {centres[:4]: currency for currency, centres in _CENTRES.items()}

_Days = Annotated[tuple[date, ...], Meta(max_length=10_000)]


def centres_of(currency: str) -> list[str]:
    """A currency that has no centre of FpML's here stands for its own."""
    return _CENTRES.get(currency, currency).split()


def currency_paid_in(centre: str) -> str | None:
    return _CURRENCIES.get(centre)


class CentreCalendar(Fact, frozen=True):
    """The weekdays on which a business centre is closed, and the `source` that says so.

    Each number in `gaps` is the days from one holiday to the next, starting from 31 December
    2001. Written so, a century takes about 3,000 bytes.
    """

    source: str
    gaps: str

    @classmethod
    def of(cls, source: str, holidays: Iterable[date]) -> Self:
        days = [FIRST_DAY.toordinal() - 1, *sorted({day.toordinal() for day in holidays})]
        return cls(source, " ".join(str(later - earlier) for earlier, later in pairwise(days)))

    def holidays(self) -> list[date]:
        days = accumulate(map(int, self.gaps.split()), initial=FIRST_DAY.toordinal() - 1)
        return list(map(date.fromordinal, days))[1:]


class DeclareHoliday(Command, frozen=True, tag="declare_holiday"):
    """Close a currency's centres on a future weekday, or with `lift` open them."""

    currency: Currency
    day: date
    lift: bool = False


class AmendCalendar(Command, frozen=True, tag="amend_calendar"):
    """Make days `closed` or `opened` in a business centre.

    With `first` and `last`, `closed` is the whole list for those days, and any other holiday
    between them is lifted. A new centre needs such a list. Weekends are always closed, and are
    passed over.
    """

    centre: Centre
    closed: _Days = ()
    opened: _Days = ()
    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        if (self.first is None) != (self.last is None):
            raise ValueError("last: give both `first` and `last`, or neither")
        if not (self.closed or self.opened or self.first):
            raise ValueError("closed: name a day to close or to open")
        first, last = self.first or FIRST_DAY, self.last or LAST_DAY
        if not FIRST_DAY <= first <= last <= LAST_DAY:
            raise ValueError(f"last: must follow first, and both lie in {FIRST_DAY} to {LAST_DAY}")
        for name in ("closed", "opened"):
            if outside := [day for day in getattr(self, name) if not first <= day <= last]:
                raise ValueError(f"{name}: {outside[0]} is not from {first} to {last}")
        if both := set(self.closed) & set(self.opened):
            raise ValueError(f"opened: {min(both)} is also among the closed days")
        if weekend := [day for day in self.opened if day.weekday() > 4]:
            raise ValueError(f"opened: {weekend[0]} is at a weekend, which is always closed")


class OpenOnGoodFriday(Command, frozen=True, tag="open_on_good_friday"):
    """Give notice, by the Wednesday before, that the house will be open on this Good Friday."""

    day: date


class CalendarSet(Event, frozen=True, tag="calendar_set"):
    """The weekdays on which a currency's centre is closed, in a rulebook that has no `centres`."""

    currency: str
    name: str
    holidays: tuple[date, ...]


class HolidayDeclared(Event, frozen=True, tag="holiday_declared"):
    """A currency's centres are closed on `day`, or with `lift` open after all."""

    currency: str
    day: date
    lift: bool = False


class CalendarAmended(Event, frozen=True, tag="calendar_amended"):
    """The weekdays on which a centre has become `closed`, and the holidays that are `opened`."""

    centre: str
    closed: tuple[date, ...] = ()
    opened: tuple[date, ...] = ()


class ClosingDayOpened(Event, frozen=True, tag="closing_day_opened"):
    """One of the house's own closing days is a business day after all."""

    day: date
