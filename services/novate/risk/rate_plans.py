"""When each period of a leg fixes, and on what. Legs that differ only in rates share a plan."""

from bisect import bisect_right
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from novate.risk import rate_dates as dates
from novate.risk.centres import Holidays
from novate.risk.errors import ModelError
from novate.risk.rate_indices import Index, index_named
from novate_events.swaps import TERM, Adjustment, Leg, in_months

_STUB_DAYS = 10


class Plan(NamedTuple):
    """A leg's periods, with the day on which each fixes and the span of its forward rate.

    From period `switch` on, if there is one, the rate is that of the leg's successor index.
    """

    periods: dates.Schedule
    floats_on: Index | None
    fixings: list[int]
    spans: Any
    switch: int


def plan_of(leg: Leg, holidays: Holidays) -> Plan:
    return _planned(_Shape(leg), holidays)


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


class _Shape:
    _FIELDS = tuple(set(Leg.__struct_fields__) - {"rate", "rates", "notionals", "initial_rate"})

    def __init__(self, leg: Leg) -> None:
        self.leg, self._key = leg, tuple([getattr(leg, name) for name in self._FIELDS])

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Shape) and self._key == other._key


@lru_cache(maxsize=1 << 14)
def _planned(shape: _Shape, holidays: Holidays) -> Plan:
    leg = shape.leg
    plan = _as_agreed(leg, holidays)
    if leg.successor is None:
        return plan
    days = plan.fixings if leg.successor.index else plan.periods.ends
    switch, paid = bisect_right(days, leg.successor.after.toordinal()), plan.periods.payments
    if switch == len(days):
        return plan
    later = plan_of(succeeding(leg), holidays).periods.payments
    payments = [old if old < paid[switch] else new for old, new in zip(paid, later, strict=True)]
    periods = plan.periods._replace(payments=payments)
    return plan._replace(periods=periods, switch=switch if leg.successor.index else len(days))


def _as_agreed(leg: Leg, holidays: Holidays) -> Plan:
    periods, index = dates.schedule(leg, holidays), index_named(leg.index or "")
    count = len(periods.starts)
    if index is None or index.is_price:
        return Plan(
            periods=periods, floats_on=index, fixings=periods.starts, spans=None, switch=count
        )
    if (index.year_days == 252) != (leg.day_count == "BUS/252"):
        raise ModelError(f"{index.name} does not accrue by {leg.day_count}")
    centres = (index.tenor and leg.fixing_centres) or (index.centre,)
    starts, ends = periods.ends if leg.in_arrears and index.tenor else periods.starts, periods.ends
    fixings = [dates.shifted(day, -leg.fixing_lag, centres, holidays) for day in starts]
    if index.tenor:
        ends = [
            _forward_end(start, end, tenors_of(leg, n, count))
            for n, (start, end) in enumerate(zip(starts, ends, strict=True))
        ]
    elif leg.fixing_lag:
        starts, ends = (
            fixings,
            [dates.shifted(day, -leg.fixing_lag, centres, holidays) for day in ends],
        )
    spans = np.array([starts, ends, np.maximum(1, np.subtract(ends, starts))])
    return Plan(periods=periods, floats_on=index, fixings=fixings, spans=spans, switch=count)


def _forward_end(start: int, end: int, tenors: tuple[str, ...]) -> int:
    """A regular period's forward spans the period, so that a floating note is worth par."""
    full = dates.after(start, tenors[0])
    is_own = (len(tenors) > 1 and start < end) or abs(end - full) <= _STUB_DAYS < end - start
    return end if is_own else full
