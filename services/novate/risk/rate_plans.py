"""When each period of a leg fixes, and on what. Legs that differ only in rates share a plan."""

from bisect import bisect_right
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
from msgspec.structs import astuple, replace

from novate.risk import rate_dates as dates
from novate.risk.centres import Holidays
from novate.risk.errors import ModelError
from novate.risk.rate_indices import Index, index_named
from novate_events.swaps import TERM, Adjustment, Leg, in_months

T = TypeVar("T")

DUE, SPAN, SPAN_DAYS, FRACTION = 0, slice(1, 3), 3, 4
"""The columns of a plan's `rows`."""

_STUB_DAYS = 10
_MOST_KEPT = 1 << 17
_FIGURES = "rate", "rates", "notionals", "initial_rate"
_SHAPE = itemgetter(*(n for n, name in enumerate(Leg.__struct_fields__) if name not in _FIGURES))
_plans: dict[object, "Plan"] = {}
_schedules: dict[object, tuple[dates.Schedule, Any]] = {}


class Plan(NamedTuple):
    """A leg's periods, with the day on which each fixes.

    `rows` has each period's payment day, the first day, last day and length of its forward rate's
    span, and its year fraction. From period `switch` on, if there is one, the rate is that of the
    leg's successor index.
    """

    periods: dates.Schedule
    floats_on: Index | None
    tenor: str | None
    fixings: list[int]
    rows: Any
    switch: int


def plan_of(leg: Leg, holidays: Holidays) -> Plan:
    key = holidays, _SHAPE(astuple(leg))
    return _plans.get(key) or _kept(_plans, key, _planned(leg, holidays))


def _schedule_of(leg: Leg, holidays: Holidays) -> tuple[dates.Schedule, Any]:
    """With the rows of rates that span its periods. A swap's two legs mostly share both."""
    key = holidays, dates.SCHEDULE_TERMS(leg)
    if key not in _schedules:
        periods = dates.schedule(leg, holidays)
        return _kept(_schedules, key, (periods, _rows(periods, periods.starts, periods.ends)))
    return _schedules[key]


def _rows(periods: dates.Schedule, starts: list[int], ends: list[int]) -> Any:
    days = [end - start if end > start else 1 for start, end in zip(starts, ends, strict=True)]
    return np.array([periods.payments, starts, ends, days, periods.fractions], float).T.copy()


def _kept(known: dict[object, T], key: object, found: T) -> T:
    if len(known) >= _MOST_KEPT:
        known.clear()
    known[key] = found
    return found


def succeeding(leg: Leg) -> Leg:
    """The leg as it would be if all its periods were on its successor's terms."""
    if (terms := leg.successor) is None:
        return leg
    paid = leg.adjust_payment or leg.adjust
    paid = Adjustment(paid.convention, terms.payment_centres or paid.centres)
    leg = replace(leg, successor=None, payment_lag=terms.payment_lag, adjust_payment=paid)
    if terms.index is None:
        return leg
    return replace(
        leg,
        index=terms.index,
        tenor=None,
        fixing_lag=0,
        fixing_centres=(),
        in_arrears=False,
        initial_rate=None,
        first_stub=(),
        last_stub=(),
    )


def tenor_of(leg: Leg) -> str | None:
    """A leg on a term index that names no tenor fixes on that of its own periods."""
    index = index_named(leg.index or "")
    if index is None or index.tenor is None:
        return None
    return leg.tenor or (index.tenor if leg.frequency == TERM else in_months(leg.frequency))


def tenors_of(leg: Leg, n: int, count: int) -> tuple[str, ...]:
    """Those on which one of a term leg's periods fixes."""
    own = (leg.first_stub if n == 0 else ()) or (leg.last_stub if n == count - 1 else ())
    return own or (leg.tenor or tenor_of(leg) or "",)


def _planned(leg: Leg, holidays: Holidays) -> Plan:
    plan = _as_agreed(leg, holidays)
    if leg.successor is None:
        return plan
    days = plan.fixings if leg.successor.index else plan.periods.ends
    switch, paid = bisect_right(days, leg.successor.after.toordinal()), plan.periods.payments
    if switch == len(days):
        return plan
    later = plan_of(succeeding(leg), holidays).periods.payments
    payments = [old if old < paid[switch] else new for old, new in zip(paid, later, strict=True)]
    periods, rows = plan.periods._replace(payments=payments), plan.rows.copy()
    rows[:, DUE], switch = payments, switch if leg.successor.index else len(days)
    return plan._replace(periods=periods, rows=rows, switch=switch)


def _as_agreed(leg: Leg, holidays: Holidays) -> Plan:
    (periods, rows), index = _schedule_of(leg, holidays), index_named(leg.index or "")
    fixings = periods.starts
    if index and not index.is_price:
        fixings, starts, ends = _spans(leg, periods, index, holidays)
        if (starts, ends) != (periods.starts, periods.ends):
            rows = _rows(periods, starts, ends)
    return Plan(
        periods=periods,
        floats_on=index,
        tenor=tenor_of(leg),
        fixings=fixings,
        rows=rows,
        switch=len(fixings),
    )


def _spans(
    leg: Leg, periods: dates.Schedule, index: Index, holidays: Holidays
) -> tuple[list[int], list[int], list[int]]:
    """The days on which the periods fix, and on which their forward rates start and end."""
    if (index.year_days == 252) != (leg.day_count == "BUS/252"):
        raise ModelError(f"{index.name} does not accrue by {leg.day_count}")
    centres, lag = (index.tenor and leg.fixing_centres) or (index.centre,), leg.fixing_lag
    starts, ends = periods.ends if leg.in_arrears and index.tenor else periods.starts, periods.ends
    fixings = [dates.shifted(day, -lag, centres, holidays) for day in starts]
    if index.tenor:
        ends = [
            _forward_end(start, end, tenors_of(leg, n, len(starts)))
            for n, (start, end) in enumerate(zip(starts, ends, strict=True))
        ]
    elif lag:
        starts, ends = fixings, [dates.shifted(day, -lag, centres, holidays) for day in ends]
    return periods.starts if fixings == periods.starts else fixings, starts, ends


def _forward_end(start: int, end: int, tenors: tuple[str, ...]) -> int:
    """A regular period's forward spans the period, so that a floating note is worth par."""
    full = dates.after(start, tenors[0])
    is_own = (len(tenors) > 1 and start < end) or abs(end - full) <= _STUB_DAYS < end - start
    return end if is_own else full
