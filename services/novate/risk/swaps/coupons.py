"""What swaps and FRAs pay, in decimals and from fixings. Values use the same formulas."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from novate.risk import rate_dates as dates
from novate.risk.centres import Holidays
from novate.risk.day_counts import as_decimal
from novate.risk.errors import ModelError
from novate.risk.rate_indices import Index, currency_of_curve, index_of
from novate.risk.rate_market import Fixing, Market
from novate.risk.rate_plans import Plan, plan_of, succeeding, tenors_of
from novate.risk.swaps import fras, inflation
from novate_events.money import to_places
from novate_events.swaps import Change, Fra, Inflation, Leg, NonDeliverable, Swap

_ZERO, _ONE = Decimal(0), Decimal(1)


class Payment(NamedTuple):
    """What the buyer pays, in the contract's own currency. `leg` is `pays`, `receives` or `fra`.

    `period` is the unadjusted start of its last period, which no holiday moves.
    """

    leg: str
    due: date
    amount: Decimal
    is_known: bool
    period: int


def check(contract: Swap | Fra, holidays: Holidays) -> None:
    """Raise `ModelError`, saying why, if the model cannot price a contract on any market."""
    if contract.other_terms:
        raise ModelError(f"it has other terms: {next(iter(contract.other_terms))}")
    if isinstance(contract, Fra):
        fras.check(contract, holidays)
        return
    holidays.closed(contract.settlement.centres if contract.settlement else ())
    for leg in (contract.pays, contract.receives):
        index = index_of(leg.index, contract.currency) if leg.index else None
        if bool(leg.inflation) != bool(index and index.is_price):
            raise ModelError("a leg has `inflation` terms if, and only if, it is on a price index")
        if index and leg.inflation:
            _check_inflation(leg, index, leg.inflation)
        later = leg.successor and leg.successor.index
        if later and ((heir := index_of(later, contract.currency)).tenor or heir.is_price):
            raise ModelError(f"its successor, {later}, is no overnight index")
        plan_of(leg, holidays)


def _check_inflation(leg: Leg, index: Index, terms: Inflation) -> None:
    inflation.check_terms(index, terms)
    if leg.successor or leg.initial_rate is not None:
        raise ModelError("an inflation leg has neither a successor nor an initial rate")
    if leg.day_count != "1/1" and leg.frequency not in ("1Y", "12M"):
        raise ModelError("an inflation leg accrues by 1/1, unless its periods are years")


def payment_days(contract: Swap | Fra, holidays: Holidays) -> dict[str, list[int]]:
    """By leg. They can be known even for a contract that the model cannot price."""
    if isinstance(contract, Fra):
        return {"fra": [fras.payment_day(contract, holidays)]}
    return {
        "pays": plan_of(contract.pays, holidays).periods.payments,
        "receives": plan_of(contract.receives, holidays).periods.payments,
    }


def next_payment(contract: Swap | Fra, holidays: Holidays, after: date) -> date | None:
    day, soonest = after.toordinal(), 0
    for days in payment_days(contract, holidays).values():
        if days[-1] > day:
            due = days[bisect_right(days, day)]
            soonest = min(soonest, due) if soonest else due
    return date.fromordinal(soonest) if soonest else None


def fx_fixing(
    currency: str, terms: NonDeliverable, due: date, holidays: Holidays
) -> tuple[str, int]:
    """The series and the day of the exchange rate at which a payment converts."""
    day = dates.shifted(due.toordinal(), -terms.lag, terms.centres, holidays)
    return terms.source or f"{terms.currency}/{currency}", day


def payments(contract: Swap | Fra, market: Market, after: date, through: date) -> Iterator[Payment]:
    """Those due after one day and up to another. One that cannot even be estimated is zero."""
    first, last = after.toordinal(), through.toordinal()
    if isinstance(contract, Fra):
        if first < (due := fras.payment_day(contract, market.holidays)) <= last:
            amount, is_known = fras.payment(contract, market)
            start = contract.start.toordinal()
            yield Payment("fra", date.fromordinal(due), amount, is_known, start)
        return
    for name, leg, sign in zip(("pays", "receives"), legs_of(contract), (1, -1), strict=True):
        plan = plan_of(leg, market.holidays)
        paid = plan.periods.payments
        numbers = range(bisect_right(paid, first), bisect_right(paid, last))
        for due, together in groupby(numbers, paid.__getitem__):
            periods = list(together)
            try:
                amount, is_known = _payment(leg, plan, market, periods)
            except ModelError:
                amount, is_known = _ZERO, False
            roll = plan.periods.rolls[periods[-1]]
            yield Payment(name, date.fromordinal(due), sign * amount, is_known, roll)


def legs_of(swap: Swap) -> list[Leg]:
    """In an inflation swap, periods that are paid together compound, though messages omit it."""
    legs = [swap.pays, swap.receives]
    if not (swap.pays.inflation or swap.receives.inflation):
        return legs
    return [
        replace(leg, compounding=leg.compounding or "straight")
        if leg.inflation or not leg.index
        else leg
        for leg in legs
    ]


def interest(leg: Leg, periods: Iterable[Sequence[Any]], switch: int = -1) -> Any:
    """One payment, from each period's notional, rate, spread and year fraction (ISDA 6.3).

    A restated leg adds to its notional all that it has earned by period `switch`.
    """
    total, earning, restated = 0, 0, 0
    for number, (agreed, rate, spread, fraction) in enumerate(periods):
        if number == switch and leg.successor and leg.successor.restated:
            restated, earning = total, 0
        notional = agreed + restated
        if leg.day_count == "BUS/252":
            total += notional * (raised((1 + rate) * (1 + spread), fraction) - 1)
            continue
        on_earnings = rate + spread if leg.compounding == "straight" else rate
        earned = (notional * (rate + spread) + earning * on_earnings) * fraction
        total = total + earned
        if leg.compounding == "spread_exclusive":
            earning += earned - notional * spread * fraction
        elif leg.compounding:
            earning += earned
    return total


def raised(base: Any, power: Any) -> Any:
    """NumPy takes short cuts when it repeats one power, so an array is given a power a cell."""
    return base ** (power if isinstance(power, Decimal) else power + np.zeros_like(base))


def _payment(leg: Leg, plan: Plan, market: Market, numbers: list[int]) -> Fixing:
    periods, is_known = [], True
    for n in numbers:
        roll, found = plan.periods.rolls[n], True
        rate, spread = stepped(leg.rates, roll, leg.rate or _ZERO), _ZERO
        if plan.floats_on:
            spread, (rate, found) = rate, fixed_rate(leg, plan, plan.floats_on, market, n)
        notional = stepped(leg.notionals, roll, _ONE)
        periods.append((notional, rate, spread, as_decimal(plan.periods.exact[n])))
        is_known &= found
    return Fixing(interest(leg, periods, plan.switch - numbers[0]), is_known)


def fixed_rate(leg: Leg, plan: Plan, index: Index, market: Market, n: int) -> Fixing:
    if n >= plan.switch and leg.successor:
        later = succeeding(leg)
        rate, is_known = fixed_rate(
            later, plan_of(later, market.holidays), successor_of(leg), market, n
        )
        return Fixing(rate + leg.successor.spread, is_known)
    if n == 0 and leg.initial_rate is not None:
        return Fixing(leg.initial_rate, True)
    start, end = plan.periods.starts[n], plan.periods.ends[n]
    if leg.inflation:
        given = None if n else leg.inflation.initial_level
        return inflation.fixed_rise(market, index, leg.inflation, start, end, given)
    if index.tenor:
        tenors = tenors_of(leg, n, len(plan.fixings))
        return market.interpolated(index, tenors, plan.fixings[n], start, end)
    growth = market.growth(index, start, end, leg.fixing_lag, whole=True)
    if index.year_days == 252:
        years = as_decimal(plan.periods.exact[n])
        return Fixing(growth.factor ** (1 / years) - 1 if years else _ZERO, growth.is_known)
    rate = (growth.factor - 1) * index.year_days / (end - start)
    return Fixing(to_places(rate, index.decimals), growth.is_known)


def successor_of(leg: Leg) -> Index:
    name = succeeding(leg).index or ""
    return index_of(name, currency_of_curve(name).upper())


def stepped(changes: Sequence[Change], roll: int, initial: Decimal) -> Decimal:
    passed = bisect_right(changes, roll, key=lambda change: change.date.toordinal())
    return changes[passed - 1].value if passed else initial
