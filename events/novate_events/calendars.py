"""The days on which a currency cannot be paid."""

from datetime import date

from novate_events.base import Command, Event
from novate_events.ids import Currency


class DeclareHoliday(Command, frozen=True, tag="declare_holiday"):
    """Close a currency's centre on a future weekday, or with `lift` open it."""

    currency: Currency
    day: date
    lift: bool = False


class CalendarSet(Event, frozen=True, tag="calendar_set"):
    """The weekdays on which a currency's centre is closed."""

    currency: str
    name: str
    holidays: tuple[date, ...]


class HolidayDeclared(Event, frozen=True, tag="holiday_declared"):
    """A currency's centre is closed on `day`, or with `lift` open after all."""

    currency: str
    day: date
    lift: bool = False
