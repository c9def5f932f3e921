"""Past levels of prices, curves and rates, from which the margin scenarios are made."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TypeVar

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.rejection import Rejection
from novate_events.marks import MAX_SCENARIOS
from novate_events.outcomes import Code

T = TypeVar("T")

KEPT_DAYS = MAX_SCENARIOS + 250


def past_levels(book: Book, name: str) -> list[float] | None:
    levels = daily(book, book.pricing.history.get(name, {}))
    return None if levels is None else list(map(float, levels))


def daily(book: Book, history: Mapping[date, T]) -> list[T] | None:
    """A level for each business day up to today, with gaps filled; None if too few for scenarios.

    It goes as far back as the floor on volatility looks, if the history does.
    """
    parameters = book.parameters
    needed = parameters.scenario_count + parameters.scenario_horizon_days
    if not history:
        return None
    days = book.calendar.days_to(book.today, max(needed, parameters.floor_days + 1))
    quoted = sorted(history)
    levels = [
        history[day if day in history else quoted[bisect_left(quoted, day) - 1]]
        for day in days[bisect_left(days, quoted[0]) :]
    ]
    return levels if len(levels) >= needed else None


def remember_history(book: Book, history: dict[date, T], last: date, levels: Sequence[T]) -> None:
    """Add a level for each business day up to `last`, and forget what no scenario can need."""
    for level in reversed(levels):
        history[last] = level
        last = book.calendar.add(last, -1)
    for old in sorted(history)[:-KEPT_DAYS]:
        del history[old]


def require_past(book: Book, day: date) -> None:
    if book.require_near("the date", day, years=20) > book.today:
        raise Rejection(Code.INVALID, f"a quote of {day} cannot be known on {book.today}")
