"""The calendar of each payment currency."""

from datetime import date

from novate_events.calendars import CalendarSet, HolidayDeclared
from novate_projections.fold import Projection, Row, Rows


class CurrencyCalendar(Row):
    """A currency's calendar, and the days that the house has since `closed` or `opened`."""

    currency: str
    calendar: str
    closed: tuple[date, ...] = ()
    opened: tuple[date, ...] = ()


CALENDARS = Projection("calendars", CurrencyCalendar)


@CALENDARS.on(CalendarSet)
def _set(rows: Rows[CurrencyCalendar], event: CalendarSet) -> None:
    rows.put(event.currency, CurrencyCalendar(event.currency, event.name))


@CALENDARS.on(HolidayDeclared)
def _declared(rows: Rows[CurrencyCalendar], event: HolidayDeclared) -> None:
    row = rows.edit(event.currency) or rows.put(
        event.currency, CurrencyCalendar(event.currency, "weekdays")
    )
    closed, opened = set(row.closed) - {event.day}, set(row.opened) - {event.day}
    (opened if event.lift else closed).add(event.day)
    row.closed, row.opened = tuple(sorted(closed)), tuple(sorted(opened))
