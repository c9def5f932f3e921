"""When a family's trades are taken, for services whose day crosses midnight (FCM 2.1.2(b))."""

from datetime import date, datetime
from functools import lru_cache

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY, Calendar
from novate.clearing.kernel.rejection import Rejection
from novate_events.outcomes import Code
from novate_events.rulebook import Session


def session_of(book: Book, family: str) -> Session | None:
    for session in book.rules.sessions:
        if family in session.families:
            return session
    return None


def next_span(
    calendar: Calendar, session: Session, moment: datetime, *, early: bool = False
) -> tuple[datetime, datetime]:
    """The opening and the close of the first business day that has not closed by a moment."""
    day = calendar.following(calendar.day_of(moment) - DAY)
    while (span := _span(calendar, session, day, early))[1] < moment:
        day = calendar.add(day, 1)
    return span


@lru_cache(maxsize=256)
def _span(
    calendar: Calendar, session: Session, day: date, early: bool
) -> tuple[datetime, datetime]:
    first = session.opens if day.weekday() else session.opens_monday
    if early and session.opens_early:
        first = session.opens_early if calendar.is_open(day - DAY) else session.opens_monday
    last = session.closes if calendar.is_open(day + DAY) else session.closes_before_break
    opens, closes = (calendar.at(day + t.days * DAY, t.time, t.zone) for t in (first, last))
    return opens, closes


def require_open(book: Book, family: str) -> None:
    """A family with no session of its own keeps the rulebook's trading hours."""
    session = session_of(book, family)
    if session is None:
        book.require_hours("trading", "CDS 5.1(c)")
        return
    opens, _ = next_span(book.calendar, session, book.now, early=book.parameters.early_opening)
    if book.now < opens:
        message = f"{session.name} is closed until {book.calendar.shown(opens)}"
        raise Rejection(Code.OUTSIDE_HOURS, message, session.clause)
