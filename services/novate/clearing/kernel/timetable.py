"""Which steps fall due next."""

from datetime import datetime

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate_events.rulebook import Step


def next_steps(book: Book) -> tuple[datetime, list[tuple[str, str]]]:
    """The first moment after now at which anything is due, and each action with its subject.

    At one moment, timers run first, then the timetable, and slots open last, so that a slot
    takes what the others booked.
    """
    due = [(moment, action, "") for moment, action in sorted(book.timers) if moment > book.now]
    daily = [
        *book.rules.timetable,
        *(Step("open_slot", slot.opens, slot.name, slot.zone) for slot in book.rules.slots),
    ]
    for entry in daily:
        # From yesterday: a step in another time zone may fall after our midnight.
        day = book.today - DAY if entry.zone else book.today
        while (entry.days == "business" and not book.calendar.is_open(day)) or (
            moment := book.calendar.at(day, entry.time, entry.zone)
        ) <= book.now:
            day += DAY
        due.append((moment, entry.action, entry.subject))
    first = min(moment for moment, _, _ in due)
    return first, [(action, subject) for moment, action, subject in due if moment == first]
