"""Currency holidays (FCM 3.2.1(g))."""

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate_events.calendars import CalendarSet, DeclareHoliday, HolidayDeclared
from novate_events.outcomes import Code

_CLAUSE = "FCM 3.2.1(g)"


@rule(DeclareHoliday)
def declare_holiday(book: Book, command: DeclareHoliday) -> Events:
    day = book.require_near("day", command.day, years=50)
    if day <= book.today or day.weekday() > 4:
        raise Rejection(Code.INVALID, f"{day} is not a weekday after today", _CLAUSE)
    yield HolidayDeclared(command.currency, day, command.lift, clause=_CLAUSE)


@on(CalendarSet)
def _calendar_set(book: Book, event: CalendarSet) -> None:
    book.holidays[event.currency] = event.holidays
    book.scratch.calendars.clear()


@on(HolidayDeclared)
def _holiday_declared(book: Book, event: HolidayDeclared) -> None:
    others = [day for day in book.holidays.get(event.currency, ()) if day != event.day]
    book.holidays[event.currency] = tuple(others if event.lift else sorted([*others, event.day]))
    book.scratch.calendars.clear()
