"""What swaps and FRAs pay, and what they are worth, per unit of notional.

Payments are decimal, from fixings. A value is the same formulas on forward rates, discounted, and
is worked out for today's curves and for every bumped one at once: a column each.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from novate.risk import fras, inflation
from novate.risk import rate_dates as dates
from novate.risk.centres import Holidays
from novate.risk.day_counts import as_decimal
from novate.risk.errors import ModelError
from novate.risk.rate_indices import Index, currency_of_curve, index_of
from novate.risk.rate_market import BUMP, PILLARS, Fixing, Market
from novate.risk.rate_plans import Plan, plan_of, succeeding, tenor_of, tenors_of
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


class Worth(NamedTuple):
    """The value to the buyer, and its gain for a basis point at each pillar of each curve."""

    value: float
    gains: dict[str, list[float]]
    is_known: bool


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


def last_payment(contract: Swap | Fra, holidays: Holidays) -> date:
    return date.fromordinal(max(days[-1] for days in payment_days(contract, holidays).values()))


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
    for name, leg, sign in zip(("pays", "receives"), _legs(contract), (1, -1), strict=True):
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


def worth(contract: Swap | Fra, market: Market, after: date, spot: float = 1) -> Worth:
    """In the contract's own currency, of what falls due after a day.

    A non-deliverable payment whose exchange rate is fixed counts as what that is at `spot`.
    """
    curves = [market.curve_for(contract.currency)]
    if isinstance(contract, Fra):
        index = index_of(contract.index, contract.currency)
        curves.append(market.curve_for(index.currency, index, contract.tenors[0]))
        bumped = list(dict.fromkeys(curves))
        columns, is_known = fras.worth(contract, market, curves, bumped, after.toordinal())
    else:
        legs = [(leg, plan_of(leg, market.holidays)) for leg in _legs(contract)]
        projecting = [_curves(contract.currency, *each, market) for each in legs]
        bumped, is_known = list(dict.fromkeys(chain(curves, *projecting))), True
        columns = np.zeros(1 + len(PILLARS) * len(bumped))
        for (leg, plan), own, sign in zip(legs, projecting, (-1, 1), strict=True):
            first = bisect_right(plan.periods.payments, after.toordinal())
            if first < len(plan.fixings):
                due, amounts, found = _projected(leg, plan, market, own, bumped, first)
                amounts = amounts * market.discounts(curves[0], due, bumped)
                if contract.settlement:
                    day = date.fromordinal(due[0])
                    series = fx_fixing(contract.currency, contract.settlement, day, market.holidays)
                    amounts[0] *= spot / float(market.known(*series) or spot)
                columns += sign * amounts.sum(axis=0)
                is_known &= found
    gains = ((columns[1:] - columns[0]) * (1e-4 / BUMP)).reshape(len(bumped), -1).tolist()
    return Worth(float(columns[0]), dict(zip(bumped, gains, strict=True)), is_known)


def _legs(swap: Swap) -> list[Leg]:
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


def _interest(leg: Leg, periods: Iterable[Sequence[Any]], switch: int = -1) -> Any:
    """One payment, from each period's notional, rate, spread and year fraction (ISDA 6.3).

    A restated leg adds to its notional all that it has earned by period `switch`.
    """
    total, earning, restated = 0, 0, 0
    for number, (agreed, rate, spread, fraction) in enumerate(periods):
        if number == switch and leg.successor and leg.successor.restated:
            restated, earning = total, 0
        notional = agreed + restated
        if leg.day_count == "BUS/252":
            total += notional * (((1 + rate) * (1 + spread)) ** fraction - 1)
            continue
        on_earnings = rate + spread if leg.compounding == "straight" else rate
        earned = (notional * (rate + spread) + earning * on_earnings) * fraction
        total = total + earned
        if leg.compounding == "spread_exclusive":
            earning += earned - notional * spread * fraction
        elif leg.compounding:
            earning += earned
    return total


def _payment(leg: Leg, plan: Plan, market: Market, numbers: list[int]) -> Fixing:
    periods, is_known = [], True
    for n in numbers:
        roll, found = plan.periods.rolls[n], True
        rate, spread = _stepped(leg.rates, roll, leg.rate or _ZERO), _ZERO
        if plan.floats_on:
            spread, (rate, found) = rate, _fixed(leg, plan, plan.floats_on, market, n)
        notional = _stepped(leg.notionals, roll, _ONE)
        periods.append((notional, rate, spread, as_decimal(plan.periods.exact[n])))
        is_known &= found
    return Fixing(_interest(leg, periods, plan.switch - numbers[0]), is_known)


def _fixed(leg: Leg, plan: Plan, index: Index, market: Market, n: int) -> Fixing:
    if n >= plan.switch and leg.successor:
        later = succeeding(leg)
        rate, is_known = _fixed(later, plan_of(later, market.holidays), _successor(leg), market, n)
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


def _projected(
    leg: Leg, plan: Plan, market: Market, curves: list[str], bumped: list[str], first: int
) -> tuple[list[int], Any, bool]:
    """The days and amounts of a leg's payments, from period `first` on."""
    rolls, due = plan.periods.rolls[first:], plan.periods.payments[first:]
    rates, spreads, is_known = _column(leg.rates, rolls, leg.rate or _ZERO), np.zeros(1), True
    if plan.floats_on:
        spreads = rates
        rates, is_known = _forwards(leg, plan, plan.floats_on, market, curves[0], bumped, first)
    if leg.successor and plan.switch < len(plan.fixings):
        later, switch = succeeding(leg), max(first, plan.switch)
        new = _forwards(
            later,
            plan_of(later, market.holidays),
            _successor(leg),
            market,
            curves[-1],
            bumped,
            switch,
        )
        rates[switch - first :] = new[0] + float(leg.successor.spread)
        is_known &= new[1]
    fractions = np.array(plan.periods.fractions[first:])[:, None]
    terms = _column(leg.notionals, rolls, _ONE), rates, spreads, fractions
    if not leg.payment_frequency:
        return due, _interest(leg, [terms]), is_known
    rows = zip(due, zip(*np.broadcast_arrays(*terms), strict=True), strict=True)
    groups = groupby(rows, lambda row: row[0])
    paid = {
        day: _interest(leg, (row[1] for row in group), plan.switch - first) for day, group in groups
    }
    return list(paid), np.array(list(paid.values())), is_known


def _forwards(
    leg: Leg, plan: Plan, index: Index, market: Market, curve: str, bumped: list[str], first: int
) -> tuple[Any, bool]:
    if leg.inflation:
        return _rises(leg.inflation, plan.periods, index, market, bumped, first)
    spans, is_known = plan.spans[:, first:], True
    growths = market.discounts(curve, spans[0], bumped) / market.discounts(curve, spans[1], bumped)
    rates = _annual(index, growths, spans[2][:, None], plan.periods.fractions[first:])
    for n in range(first, plan.switch):
        is_given = n == 0 and leg.initial_rate is not None
        if plan.fixings[n] > market.day and not is_given:
            break
        start, end = plan.periods.starts[n], plan.periods.ends[n]
        if not (index.tenor or is_given):
            so_far = market.growth(index, start, end, leg.fixing_lag, whole=False)
            if so_far.until < end:
                span = [
                    dates.shifted(so_far.until, -leg.fixing_lag, (index.centre,), market.holidays),
                    spans[1, n - first],
                ]
                begins, ends = market.discounts(curve, span, bumped)
                rest = (begins / ends) ** ((end - so_far.until) / max(1, span[1] - span[0]))
                growth = float(so_far.factor) * rest[None]
                rates[n - first] = _annual(index, growth, end - start, [plan.periods.fractions[n]])
                is_known &= so_far.is_known
                continue
        rate, found = _fixed(leg, plan, index, market, n)
        if found or plan.fixings[n] < market.day:
            rates[n - first], is_known = float(rate), is_known and found
    return rates, is_known


def _rises(
    terms: Inflation,
    periods: dates.Schedule,
    index: Index,
    market: Market,
    bumped: list[str],
    first: int,
) -> tuple[Any, bool]:
    found = [
        inflation.projected_rise(
            market,
            index,
            terms,
            start=periods.starts[n],
            end=periods.ends[n],
            given=None if n else terms.initial_level,
            bumped=bumped,
        )
        for n in range(first, len(periods.starts))
    ]
    return np.array([rise for rise, _ in found]), all(is_known for _, is_known in found)


def _annual(index: Index, growths: Any, days: Any, fractions: Sequence[float]) -> Any:
    """The index's rates at which one unit grows so much."""
    if index.year_days == 252:
        return growths ** (1 / np.maximum(np.array(fractions), 1 / 252)[:, None]) - 1
    return (growths - 1) * index.year_days / days


def _curves(currency: str, leg: Leg, plan: Plan, market: Market) -> list[str]:
    """Those that project a leg. An index that has fixed for the last time needs none."""
    tenor = (leg.tenor or tenor_of(leg)) if plan.floats_on and plan.floats_on.tenor else None
    if plan.switch == len(plan.fixings):
        return [market.curve_for(currency, plan.floats_on, tenor)]
    later = market.curve_for(currency, _successor(leg))
    if plan.switch == 0 or plan.fixings[plan.switch - 1] < market.day:
        return [later]
    return [market.curve_for(currency, plan.floats_on, tenor), later]


def _successor(leg: Leg) -> Index:
    name = succeeding(leg).index or ""
    return index_of(name, currency_of_curve(name).upper())


def _stepped(changes: Sequence[Change], roll: int, initial: Decimal) -> Decimal:
    passed = bisect_right(changes, roll, key=lambda change: change.date.toordinal())
    return changes[passed - 1].value if passed else initial


def _column(changes: Sequence[Change], rolls: list[int], initial: Decimal) -> Any:
    if not changes:
        return np.full((len(rolls), 1), float(initial))
    return np.array([[float(_stepped(changes, roll, initial))] for roll in rolls])
