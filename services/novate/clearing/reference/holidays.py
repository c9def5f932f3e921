"""Amending the calendar: centres' holidays, and the house's Good Friday (FCM 2.1.2, 3.2.1(g))."""

from collections.abc import Callable, Iterable
from datetime import date

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate_events.base import Event
from novate_events.calendars import (
    FIRST_DAY,
    LAST_DAY,
    AmendCalendar,
    CalendarAmended,
    CalendarSet,
    CentreCalendar,
    ClosingDayOpened,
    DeclareHoliday,
    HolidayDeclared,
    OpenOnGoodFriday,
    centres_of,
)
from novate_events.outcomes import Code

BEFORE_AMENDMENT = Hook[Callable[[Book], Events]]()
"""Each is called while the old holidays hold. The events that it returns are run under the new."""

_DAYS_BACK = 7
_DECLARED, _AMENDED, _OPENED = "FCM 3.2.1(g)", "FCM 2.1.9(a)", "FCM 2.1.2(a)"


@rule(DeclareHoliday)
def declare_holiday(book: Book, command: DeclareHoliday) -> Events:
    day = book.require_near("day", command.day, years=50)
    if not book.today < day <= LAST_DAY or day.weekday() > 4:
        raise Rejection(Code.INVALID, f"{day} is not a weekday after today", _DECLARED)
    yield from _amend(book, HolidayDeclared(command.currency, day, command.lift, clause=_DECLARED))


@rule(AmendCalendar)
def amend_calendar(book: Book, command: AmendCalendar) -> Events:
    """A sudden holiday may be recorded just after it. Older ones date coupons long since paid."""
    if command.centre not in book.centres and not command.first:
        message = f"{command.centre} has no calendar: to start one, give `first` and `last` too"
        raise Rejection(Code.INVALID, message, _AMENDED)
    known, wanted = _holidays(book, command.centre), set(command.closed)
    lifted = set(command.opened)
    if command.first and command.last:
        lifted |= {day for day in known - wanted if command.first <= day <= command.last}
    closed = sorted(day for day in wanted - known if day.weekday() < 5)
    opened = sorted(lifted & known)
    oldest, earliest = book.today - _DAYS_BACK * DAY, min([*closed, *opened, LAST_DAY])
    if earliest < oldest and book.open_trades and command.centre in book.centres:
        message = (
            f"it would change {earliest}; while trades are open, days from {oldest} can change"
        )
        raise Rejection(Code.INVALID, message, _AMENDED)
    event = CalendarAmended(command.centre, tuple(closed), tuple(opened), clause=_AMENDED)
    yield from _amend(book, event)


@rule(OpenOnGoodFriday)
def open_on_good_friday(book: Book, command: OpenOnGoodFriday) -> Events:
    """Thursday's close books what is due by the next business day, and so must know which it is."""
    day = command.day
    if day.weekday() != 4 or day.month not in (3, 4) or day not in book.rules.closing_days:
        raise Rejection(Code.INVALID, f"{day} is not a Good Friday", _OPENED)
    if day in book.opened_days:
        raise Rejection(Code.ALREADY_EXISTS, f"the house is already open on {day}", _OPENED)
    if book.today > (last := day - 2 * DAY):
        raise Rejection(Code.OUTSIDE_HOURS, f"notice had to be given by {last}", _OPENED)
    yield ClosingDayOpened(day, clause=_OPENED)


def _amend(book: Book, event: Event) -> Events:
    sequels = [prepare(book) for prepare in BEFORE_AMENDMENT.of(book)]
    yield event
    for sequel in sequels:
        yield from sequel


def _holidays(book: Book, centre: str) -> set[date]:
    return set(book.centres[centre].holidays()) if centre in book.centres else set()


def _change(book: Book, centre: str, closed: Iterable[date], opened: Iterable[date]) -> None:
    days = _holidays(book, centre).union(closed).difference(opened)
    book.centres[centre] = CentreCalendar.of("amended", (day for day in days if day >= FIRST_DAY))
    book.forget_calendars()


@on(CalendarSet)
def _calendar_set(book: Book, event: CalendarSet) -> None:
    book.centres[centres_of(event.currency)[0]] = CentreCalendar.of(event.name, event.holidays)
    book.forget_calendars()


@on(HolidayDeclared)
def _holiday_declared(book: Book, event: HolidayDeclared) -> None:
    paid_in, *others = centres_of(event.currency)
    closed, opened = ([], [event.day]) if event.lift else ([event.day], [])
    for centre in (paid_in, *(each for each in others if each in book.centres)):
        _change(book, centre, closed, opened)


@on(CalendarAmended)
def _calendar_amended(book: Book, event: CalendarAmended) -> None:
    _change(book, event.centre, event.closed, event.opened)


@on(ClosingDayOpened)
def _closing_day_opened(book: Book, event: ClosingDayOpened) -> None:
    book.opened_days.append(event.day)
    book.forget_calendars()
