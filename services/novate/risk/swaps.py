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

from novate.risk import rate_dates as dates
from novate.risk.errors import ModelError
from novate.risk.rate_indices import Index, currency_of_curve, index_named
from novate.risk.rate_market import BUMP, PILLARS, Fixing, Market
from novate.risk.rate_plans import Plan, plan_of, succeeding, tenors_of
from novate_events.money import to_places
from novate_events.swaps import Adjustment, Change, Fra, Leg, NonDeliverable, Swap

_ZERO, _ONE = Decimal(0), Decimal(1)


class Payment(NamedTuple):
    """What the buyer pays, in the contract's own currency. `leg` is `pays`, `receives` or `fra`."""

    leg: str
    due: date
    amount: Decimal
    is_known: bool


class Worth(NamedTuple):
    """The value to the buyer, and its gain for a basis point at each pillar of each curve."""

    value: float
    gains: dict[str, list[float]]
    is_known: bool


def check(contract: Swap | Fra) -> None:
    """Raise `ModelError`, saying why, if the model cannot price a contract on any market."""
    if contract.other_terms:
        raise ModelError(f"it has other terms: {next(iter(contract.other_terms))}")
    if isinstance(contract, Fra):
        if not _index(contract.index, contract.currency).tenor:
            raise ModelError("it is on an overnight index")
        dates.year_fraction(contract.day_count, *_fra_days(contract)[:2])
        return
    dates.calendar(contract.settlement.centres if contract.settlement else ())
    for leg in (contract.pays, contract.receives):
        if leg.inflation:
            raise ModelError("it is an inflation swap")
        if leg.index and _index(leg.index, contract.currency).tenor and not leg.tenor:
            raise ModelError(f"it gives no tenor for {leg.index}")
        later = leg.successor and leg.successor.index
        if later and _index(later, contract.currency).tenor:
            raise ModelError(f"its successor, {later}, is no overnight index")
        plan_of(leg)


def last_payment(contract: Swap | Fra) -> date:
    if isinstance(contract, Fra):
        return date.fromordinal(_fra_days(contract)[3])
    legs = contract.pays, contract.receives
    return date.fromordinal(max(plan_of(leg).periods.payments[-1] for leg in legs))


def fx_fixing(currency: str, terms: NonDeliverable, due: date) -> tuple[str, int]:
    """The series and the day of the exchange rate at which a payment converts."""
    day = dates.shifted(due.toordinal(), -terms.lag, terms.centres)
    return terms.source or f"{terms.currency}/{currency}", day


def payments(contract: Swap | Fra, market: Market, after: date, through: date) -> Iterator[Payment]:
    """Those due after one day and up to another. One that cannot even be estimated is zero."""
    first, last = after.toordinal(), through.toordinal()
    if isinstance(contract, Fra):
        start, end, _, due = _fra_days(contract)
        if first < due <= last:
            try:
                rate, is_known = _fra_fixing(contract, market)
            except ModelError:
                rate, is_known = contract.rate, False
            fraction = _decimal(dates.year_fraction(contract.day_count, start, end))
            amount = _fra_amount(contract, contract.rate, rate, fraction)
            yield Payment("fra", date.fromordinal(due), amount, is_known)
        return
    for name, leg, sign in (("pays", contract.pays, 1), ("receives", contract.receives, -1)):
        plan = plan_of(leg)
        paid = plan.periods.payments
        numbers = range(bisect_right(paid, first), bisect_right(paid, last))
        for due, together in groupby(numbers, paid.__getitem__):
            try:
                amount, is_known = _payment(leg, plan, market, list(together))
            except ModelError:
                amount, is_known = _ZERO, False
            yield Payment(name, date.fromordinal(due), sign * amount, is_known)


def worth(contract: Swap | Fra, market: Market, after: date, spot: float = 1) -> Worth:
    """In the contract's own currency, of what falls due after a day.

    A non-deliverable payment whose exchange rate is fixed counts as what that is at `spot`.
    """
    curves = [market.curve_for(contract.currency)]
    if isinstance(contract, Fra):
        index = _index(contract.index, contract.currency)
        curves.append(market.curve_for(index.currency, index, contract.tenors[0]))
        bumped = list(dict.fromkeys(curves))
        columns, is_known = _fra_worth(contract, market, curves, bumped, after.toordinal())
    else:
        legs = [(leg, plan_of(leg)) for leg in (contract.pays, contract.receives)]
        projecting = [_curves(contract.currency, *each, market) for each in legs]
        bumped, is_known = list(dict.fromkeys(chain(curves, *projecting))), True
        columns = np.zeros(1 + len(PILLARS) * len(bumped))
        for (leg, plan), own, sign in zip(legs, projecting, (-1, 1), strict=True):
            first = bisect_right(plan.periods.payments, after.toordinal())
            if first < len(plan.fixings):
                due, amounts, found = _projected(leg, plan, market, own, bumped, first)
                amounts = amounts * market.discounts(curves[0], due, bumped)
                if contract.settlement:
                    series = fx_fixing(
                        contract.currency, contract.settlement, date.fromordinal(due[0])
                    )
                    amounts[0] *= spot / float(market.known(*series) or spot)
                columns += sign * amounts.sum(axis=0)
                is_known &= found
    gains = ((columns[1:] - columns[0]) * (1e-4 / BUMP)).reshape(len(bumped), -1).tolist()
    return Worth(float(columns[0]), dict(zip(bumped, gains, strict=True)), is_known)


def _interest(leg: Leg, periods: Iterable[Sequence[Any]]) -> Any:
    """One payment, from each period's notional, rate, spread and year fraction (ISDA 6.3)."""
    total, earning = 0, 0
    for notional, rate, spread, fraction in periods:
        if leg.day_count == "BUS/252":
            total += notional * (((1 + rate) * (1 + spread)) ** fraction - 1)
            continue
        on_earnings = rate + spread if leg.compounding == "straight" else rate
        earned = (notional * (rate + spread) + earning * on_earnings) * fraction
        total += earned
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
        periods.append((notional, rate, spread, _decimal(plan.periods.fractions[n])))
        is_known &= found
    return Fixing(_interest(leg, periods), is_known)


def _fixed(leg: Leg, plan: Plan, index: Index, market: Market, n: int) -> Fixing:
    if n >= plan.switch and leg.successor:
        later = succeeding(leg)
        rate, is_known = _fixed(later, plan_of(later), _successor(leg), market, n)
        return Fixing(rate + leg.successor.spread, is_known)
    if n == 0 and leg.initial_rate is not None:
        return Fixing(leg.initial_rate, True)
    start, end = plan.periods.starts[n], plan.periods.ends[n]
    if index.tenor:
        tenors = tenors_of(leg, n, len(plan.fixings))
        return _interpolated(market, index, tenors, plan.fixings[n], start, end)
    growth = market.growth(index, start, end, leg.fixing_lag, whole=True)
    if index.year_days == 252:
        years = _decimal(dates.year_fraction("BUS/252", start, end))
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
        new = _forwards(later, plan_of(later), _successor(leg), market, curves[-1], bumped, switch)
        rates[switch - first :] = new[0] + float(leg.successor.spread)
        is_known &= new[1]
    fractions = np.array(plan.periods.fractions[first:])[:, None]
    terms = _column(leg.notionals, rolls, _ONE), rates, spreads, fractions
    if not leg.payment_frequency:
        return due, _interest(leg, [terms]), is_known
    rows = zip(due, zip(*np.broadcast_arrays(*terms), strict=True), strict=True)
    groups = groupby(rows, lambda row: row[0])
    paid = {day: _interest(leg, (row[1] for row in group)) for day, group in groups}
    return list(paid), np.array(list(paid.values())), is_known


def _forwards(
    leg: Leg, plan: Plan, index: Index, market: Market, curve: str, bumped: list[str], first: int
) -> tuple[Any, bool]:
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
                    dates.shifted(so_far.until, -leg.fixing_lag, (index.centre,)),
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


def _annual(index: Index, growths: Any, days: Any, fractions: Sequence[float]) -> Any:
    """The index's rates at which one unit grows so much."""
    if index.year_days == 252:
        return growths ** (1 / np.maximum(np.array(fractions), 1 / 252)[:, None]) - 1
    return (growths - 1) * index.year_days / days


def _curves(currency: str, leg: Leg, plan: Plan, market: Market) -> list[str]:
    """Those that project a leg. An index that has fixed for the last time needs none."""
    tenor = leg.tenor if plan.floats_on and plan.floats_on.tenor else None
    if plan.switch == len(plan.fixings):
        return [market.curve_for(currency, plan.floats_on, tenor)]
    later = market.curve_for(currency, _successor(leg))
    if plan.switch == 0 or plan.fixings[plan.switch - 1] < market.day:
        return [later]
    return [market.curve_for(currency, plan.floats_on, tenor), later]


def _successor(leg: Leg) -> Index:
    name = succeeding(leg).index or ""
    return _index(name, currency_of_curve(name).upper())


def _stepped(changes: Sequence[Change], roll: int, initial: Decimal) -> Decimal:
    passed = bisect_right(changes, roll, key=lambda change: change.date.toordinal())
    return changes[passed - 1].value if passed else initial


def _column(changes: Sequence[Change], rolls: list[int], initial: Decimal) -> Any:
    if not changes:
        return np.full((len(rolls), 1), float(initial))
    return np.array([[float(_stepped(changes, roll, initial))] for roll in rolls])


def _fra_days(fra: Fra) -> tuple[int, int, int, int]:
    """Its start, its end, its fixing and its payment."""
    start, centre = fra.start.toordinal(), _index(fra.index, fra.currency).centre
    fixing = dates.shifted(start, -fra.fixing_lag, fra.fixing_centres or (centre,))
    due = dates.adjusted((fra.payment or fra.start).toordinal(), fra.adjust_payment)
    return start, fra.end.toordinal(), fixing, due


def _fra_fixing(fra: Fra, market: Market) -> Fixing:
    start, end, day, _ = _fra_days(fra)
    return _interpolated(market, _index(fra.index, fra.currency), fra.tenors, day, start, end)


def _interpolated(
    market: Market, index: Index, tenors: Sequence[str], day: int, start: int, end: int
) -> Fixing:
    """A period's fixing. Two tenors are interpolated by calendar days."""
    if len(tenors) == 1:
        return market.fixing(index, tenors[0], day)
    short, long = (market.fixing(index, tenor, day) for tenor in tenors)
    how = Adjustment("MODFOLLOWING", (index.centre,))
    near, far = (dates.adjusted(dates.after(start, tenor), how) for tenor in tenors)
    if near == far:
        return short
    rate = short.rate + (long.rate - short.rate) * (end - near) / (far - near)
    return Fixing(to_places(rate, index.decimals), short.is_known and long.is_known)


def _fra_amount(fra: Fra, agreed: Any, rate: Any, fraction: Any) -> Any:
    if fra.discounting == "AFMA":
        return 1 / (1 + rate * fraction) - 1 / (1 + agreed * fraction)
    amount = (agreed - rate) * fraction
    return amount / (1 + rate * fraction) if fra.discounting == "ISDA" else amount


def _fra_worth(
    fra: Fra, market: Market, curves: list[str], bumped: list[str], after: int
) -> tuple[Any, bool]:
    start, end, day, due = _fra_days(fra)
    begins, ends = market.discounts(curves[1], [start, end], bumped)
    rate = (begins / ends - 1) * _index(fra.index, fra.currency).year_days / (end - start)
    is_known = True
    if day <= market.day:
        fixed, found = _fra_fixing(fra, market)
        if found or day < market.day:
            rate, is_known = float(fixed), found
    amount = _fra_amount(fra, float(fra.rate), rate, dates.year_fraction(fra.day_count, start, end))
    value = -amount * market.discounts(curves[0], [due], bumped)[0]
    return (value, is_known) if due > after else (0 * value, True)


def _index(name: str, currency: str) -> Index:
    index = index_named(name)
    if index is None or index.currency != currency:
        raise ModelError(f"{name} is not a known index of {currency}")
    return index


def _decimal(fraction: float) -> Decimal:
    exact = dates.exactly(fraction)
    return Decimal(exact.numerator) / exact.denominator
