"""Business days, and moments of the rulebook's day."""

from calendar import monthrange
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import TypeVar
from zoneinfo import ZoneInfo

T = TypeVar("T")

DAY = timedelta(days=1)


class Calendar:
    def __init__(self, zone: str, closing_days: Iterable[date]) -> None:
        self.zone = ZoneInfo(zone)
        self._closed = frozenset(closing_days)
        self.add = lru_cache(maxsize=1024)(self._add)
        self.days_to = lru_cache(maxsize=4)(self._days_to)

    def also_closed(self, days: Iterable[date]) -> "Calendar":
        return Calendar(self.zone.key, self._closed.union(days))

    def is_open(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self._closed

    def following(self, day: date) -> date:
        """That day if it is a business day, or else the next one."""
        while not self.is_open(day):
            day += DAY
        return day

    def _add(self, day: date, business_days: int) -> date:
        """The business day that many after `day`, or before it if negative."""
        step = DAY if business_days > 0 else -DAY
        for _ in range(abs(business_days)):
            day += step
            while not self.is_open(day):
                day += step
        return day

    def _days_to(self, last: date, count: int) -> tuple[date, ...]:
        """So many days in order: `last`, and the business days before it."""
        days = [last]
        while len(days) < count:
            days.append(self._add(days[-1], -1))
        return tuple(reversed(days))

    def at(self, day: date, clock: time, zone: str = "") -> datetime:
        """A local time as a moment in UTC, where comparing is safe across clock changes."""
        local = ZoneInfo(zone) if zone else self.zone
        return datetime.combine(day, clock, local).astimezone(UTC)

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()

    def shown(self, moment: datetime) -> str:
        return moment.astimezone(self.zone).isoformat()


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def in_force(changes: Iterable[tuple[date, T]], day: date, default: T) -> T:
    """Of the changes that have taken effect, the latest; of two on one day, the later made."""
    started = [change for change in changes if change[0] <= day]
    return max(reversed(started), key=lambda change: change[0])[1] if started else default
