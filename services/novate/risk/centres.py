"""A ledger's holidays, by business centre. Days are ordinals."""

from collections.abc import Mapping
from functools import lru_cache

from novate.risk.errors import ModelError
from novate_events.calendars import CentreCalendar


class Holidays:
    """One state of the calendar. It never changes, so what is worked out from it can be cached.

    An amendment makes another, and so leaves all that was cached behind. Use `holidays_of`.
    """

    def __init__(self, calendars: Mapping[str, CentreCalendar]) -> None:
        self._calendars = calendars
        self._closed: dict[tuple[str, ...], frozenset[int]] = {}

    def __contains__(self, centre: str) -> bool:
        return centre in self._calendars

    def closed(self, centres: tuple[str, ...]) -> frozenset[int]:
        """The weekdays on which any of the centres is closed."""
        if centres not in self._closed:
            if unknown := [centre for centre in centres if centre not in self]:
                raise ModelError(f"there is no calendar for {unknown[0]}: send amend_calendar")
            days = (day for centre in centres for day in self._calendars[centre].holidays())
            self._closed[centres] = frozenset(day.toordinal() for day in days)
        return self._closed[centres]


def holidays_of(calendars: Mapping[str, CentreCalendar]) -> Holidays:
    """Equal calendars give the same object, so that a restored book finds its schedules cached."""
    return _shared(tuple(calendars.items()))


@lru_cache(maxsize=16)
def _shared(calendars: tuple[tuple[str, CentreCalendar], ...]) -> Holidays:
    return Holidays(dict(calendars))
