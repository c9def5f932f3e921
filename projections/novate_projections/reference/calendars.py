"""The holidays of each business centre and payment currency, and the house's extra days."""

from collections.abc import Iterable
from datetime import date

from novate_events.calendars import (
    CalendarAmended,
    CalendarSet,
    ClosingDayOpened,
    HolidayDeclared,
    centres_of,
    currency_paid_in,
)
from novate_events.rulebook import LedgerOpened
from novate_projections.fold import Projection, Row, Rows


class CurrencyCalendar(Row):
    """A currency's calendar, and the days that the house has since `closed` or `opened`."""

    currency: str
    calendar: str
    closed: tuple[date, ...] = ()
    opened: tuple[date, ...] = ()


class CentreHolidays(Row):
    """All a centre's `holidays` on weekdays, and those that amendments `closed` or `opened`."""

    centre: str
    source: str
    holidays: tuple[date, ...] = ()
    closed: tuple[date, ...] = ()
    opened: tuple[date, ...] = ()


class Opening(Row):
    """A closing day on which the house is open, by notice."""

    day: date


CALENDARS = Projection("calendars", CurrencyCalendar)
CENTRES = Projection("centres", CentreHolidays)
OPENINGS = Projection("openings", Opening)


def _note(
    row: CurrencyCalendar | CentreHolidays, closed: Iterable[date], opened: Iterable[date]
) -> None:
    row.closed = tuple(sorted({*row.closed, *closed}.difference(opened)))
    row.opened = tuple(sorted({*row.opened, *opened}.difference(closed)))


def _days(event: HolidayDeclared) -> tuple[list[date], list[date]]:
    return ([], [event.day]) if event.lift else ([event.day], [])


def _currency(rows: Rows[CurrencyCalendar], currency: str) -> CurrencyCalendar:
    return rows.edit(currency) or rows.put(currency, CurrencyCalendar(currency, "weekdays"))


@CALENDARS.on(LedgerOpened)
def _currencies_opened(rows: Rows[CurrencyCalendar], event: LedgerOpened) -> None:
    for centre, calendar in event.rulebook.centres.items():
        if currency := currency_paid_in(centre):
            rows.put(currency, CurrencyCalendar(currency, calendar.source))


@CALENDARS.on(CalendarSet)
def _set(rows: Rows[CurrencyCalendar], event: CalendarSet) -> None:
    rows.put(event.currency, CurrencyCalendar(event.currency, event.name))


@CALENDARS.on(HolidayDeclared)
def _declared(rows: Rows[CurrencyCalendar], event: HolidayDeclared) -> None:
    _note(_currency(rows, event.currency), *_days(event))


@CALENDARS.on(CalendarAmended)
def _amended(rows: Rows[CurrencyCalendar], event: CalendarAmended) -> None:
    if currency := currency_paid_in(event.centre):
        _note(_currency(rows, currency), event.closed, event.opened)


def _amend(
    rows: Rows[CentreHolidays], centre: str, closed: Iterable[date], opened: Iterable[date]
) -> None:
    row = rows.edit(centre) or rows.put(centre, CentreHolidays(centre, "amendments"))
    row.holidays = tuple(sorted({*row.holidays, *closed}.difference(opened)))
    _note(row, closed, opened)


@CENTRES.on(LedgerOpened)
def _centres_opened(rows: Rows[CentreHolidays], event: LedgerOpened) -> None:
    for centre, calendar in event.rulebook.centres.items():
        rows.put(centre, CentreHolidays(centre, calendar.source, tuple(calendar.holidays())))


@CENTRES.on(CalendarSet)
def _centre_set(rows: Rows[CentreHolidays], event: CalendarSet) -> None:
    centre = centres_of(event.currency)[0]
    rows.put(centre, CentreHolidays(centre, event.name, event.holidays))


@CENTRES.on(HolidayDeclared)
def _centre_declared(rows: Rows[CentreHolidays], event: HolidayDeclared) -> None:
    paid_in, *others = centres_of(event.currency)
    for centre in (paid_in, *(each for each in others if rows.edit(each))):
        _amend(rows, centre, *_days(event))


@CENTRES.on(CalendarAmended)
def _centre_amended(rows: Rows[CentreHolidays], event: CalendarAmended) -> None:
    _amend(rows, event.centre, event.closed, event.opened)


@OPENINGS.on(ClosingDayOpened)
def _opened(rows: Rows[Opening], event: ClosingDayOpened) -> None:
    rows.put(str(event.day), Opening(event.day))
