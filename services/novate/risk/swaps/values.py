"""What a book of swaps and FRAs is worth, on today's curves and on every bumped one at once.

Legs that follow the same formulas on the same curves are stacked: a row for each period, and a
column for each bump. Rows never mix, and a leg's are added in order of date, so a contract has the
same value to the last bit whatever it is valued with. `verify --decisions` rests on that, and on
the order of the arithmetic here: another order moves the last digit of some recorded values.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from novate.risk.errors import ModelError
from novate.risk.rate_indices import index_of
from novate.risk.rate_market import BUMP, PILLARS, Floats, Market
from novate.risk.rate_plans import DUE, FRACTION, plan_of
from novate.risk.swaps import fras
from novate.risk.swaps.coupons import fx_fixing, interest, legs_of, stepped, successor_of
from novate.risk.swaps.forwards import Remainder, Stack
from novate_events.money import ONE, ZERO
from novate_events.swaps import Fra, Swap

Curves = tuple[str, ...]
Asked = tuple[Swap | Fra, date, float]
"""The arguments of `worth`: a contract, `after` and `spot`."""


class Worth(NamedTuple):
    """The value to the buyer, and its gain for a basis point at each pillar of each curve."""

    value: float
    gains: dict[str, list[float]]
    is_known: bool


def worth(contract: Swap | Fra, market: Market, after: date, spot: float = 1) -> Worth:
    """In the contract's own currency, of what falls due after a day.

    A non-deliverable payment whose exchange rate is fixed counts as what that is at `spot`.
    """
    [found] = worths([(contract, after, spot)], market)
    if isinstance(found, ModelError):
        raise found
    return found


def worths(book: Sequence[Asked], market: Market) -> list[Worth | ModelError]:
    """In the order asked. A contract that lacks a curve or a schedule has the error instead."""
    found: dict[int, Worth | ModelError] = {}
    sheets: dict[Curves, _Sheet] = {}
    for place, asked in enumerate(book):
        try:
            bumped, parts = _parts(asked, market)
        except ModelError as error:
            found[place] = error
            continue
        if bumped not in sheets:
            sheets[bumped] = _Sheet(market, bumped)
        sheets[bumped].add(place, parts)
    for sheet in sheets.values():
        found.update(zip(sheet.places, sheet.worths(), strict=True))
    return [found[place] for place in range(len(book))]


_Parts = list[tuple[int, Remainder | fras.Pending]]
"""What a contract has yet to pay, each with its side: 0 is the leg that the buyer pays."""


def _parts(asked: Asked, market: Market) -> tuple[Curves, _Parts]:
    """With the curves that it depends on, the one that discounts it first."""
    contract, after, spot = asked[0], asked[1].toordinal(), asked[2]
    currency, holidays = contract.currency, market.holidays
    curves, parts = [market.curve_for(currency)], _Parts()
    if isinstance(contract, Fra):
        index = index_of(contract.index, currency)
        curves.append(market.curve_for(currency, index, contract.tenors[0]))
        if (pending := fras.pending(contract, market, curves[1])).due > after:
            parts.append((1, pending))
        return tuple(dict.fromkeys(curves)), parts
    for side, leg in enumerate(legs_of(contract)):
        plan = plan_of(leg, holidays)
        paid, switch = plan.periods.payments, plan.switch
        later = market.curve_for(currency, successor_of(leg)) if switch < len(paid) else None
        # An index that has fixed for the last time needs no curve.
        if later and (switch == 0 or plan.fixings[switch - 1] < market.day):
            own = later
        else:
            own = market.curve_for(currency, plan.floats_on, plan.tenor)
        curves += own, later or own
        if (first := bisect_right(paid, after)) < len(paid):
            fx = 1.0
            if terms := contract.settlement:
                series = fx_fixing(currency, terms, date.fromordinal(paid[first]), holidays)
                fx = spot / float(market.known(*series) or spot)
            parts.append((side, Remainder(leg, plan, first, own, later, fx)))
    return tuple(dict.fromkeys(curves)), parts


class _Sheet:
    """The contracts that depend on the same curves, and so have the same columns."""

    def __init__(self, market: Market, bumped: Curves) -> None:
        self.places: list[int] = []
        self._market, self._bumped = market, bumped
        # By kind, and then by slot. A contract has two slots, one for each side.
        self._legs: dict[object, dict[int, Remainder]] = defaultdict(dict)
        self._fras: dict[object, dict[int, fras.Pending]] = defaultdict(dict)

    def add(self, place: int, parts: _Parts) -> None:
        for side, part in parts:
            slot = 2 * len(self.places) + side
            if isinstance(part, Remainder):
                self._legs[part.kind()][slot] = part
            else:
                self._fras[part.curve, part.fra.discounting][slot] = part
        self.places.append(place)

    def worths(self) -> list[Worth]:
        market, bumped, count = self._market, self._bumped, len(self.places)
        sides, unknown = np.zeros((2 * count, 1 + len(PILLARS) * len(bumped))), set[int]()
        for legs in self._legs.values():
            slots, stack = list(legs), Stack(list(legs.values()), market, bumped)
            sides[slots] = _present_values(stack)
            if stack.estimated:
                unknown.update(slots[number] // 2 for number in stack.estimated)
        for agreements in self._fras.values():
            sides[list(agreements)] = fras.values(list(agreements.values()), market, bumped)
            unknown.update(slot // 2 for slot, each in agreements.items() if not each.is_known)
        columns = sides[1::2] - sides[::2]
        gains = (columns[:, 1:] - columns[:, :1]) * (1e-4 / BUMP)
        by_curve = gains.reshape(count, len(bumped), -1).tolist()
        return [
            Worth(value, dict(zip(bumped, by_curve[n], strict=True)), n not in unknown)
            for n, value in enumerate(columns[:, 0].tolist())
        ]


def _present_values(stack: Stack) -> Floats:
    """A row for each leg."""
    legs, counts, rows = stack.legs, stack.counts, stack.rows
    agreed = np.array([float(each.leg.rate or ZERO) for each in legs]).repeat(counts)[:, None]
    notionals = np.ones((len(rows), 1))
    for start, (leg, plan, first, *_) in zip(stack.starts, legs, strict=False):
        if leg.rates or leg.notionals:
            for row, roll in enumerate(plan.periods.rolls[first:], start):
                agreed[row] = float(stepped(leg.rates, roll, leg.rate or ZERO))
                notionals[row] = float(stepped(leg.notionals, roll, ONE))
    like = legs[0]
    rates, spreads = (stack.forwards(), agreed) if like.plan.floats_on else (agreed, 0.0)
    terms, due = (notionals, rates, spreads, rows[:, FRACTION, None]), rows[:, DUE]
    if like.leg.payment_frequency:
        counts, due, periods = _paid_together(stack, np.broadcast_arrays(*terms))
        amounts = interest(like.leg, periods, like.plan.switch - like.first)
    else:
        amounts = interest(like.leg, [terms])
    values = amounts * stack.market.discounts(stack.bumped[0], due, stack.bumped)
    for start, each in zip(accumulate(counts, initial=0), legs, strict=False):
        if each.fx != 1:
            values[start] *= each.fx
    return _sums(values, counts)


def _paid_together(
    stack: Stack, terms: Sequence[Floats]
) -> tuple[list[int], Floats, Iterator[list[Floats]]]:
    """How many payments each leg has, their days, and the terms of their first periods, and so on.

    A payment that has run out of periods repeats its last with no length, which earns nothing.
    """
    sizes = [
        [len(list(together)) for _, together in groupby(each.plan.periods.payments[each.first :])]
        for each in stack.legs
    ]
    size = np.concatenate(sizes)
    last = size.cumsum() - 1

    def periods() -> Iterator[list[Floats]]:
        for nth in range(size.max()):
            rows = np.minimum(last - size + 1 + nth, last)
            *others, fractions = (term[rows] for term in terms)
            yield [*others, fractions * (nth < size)[:, None]]

    return list(map(len, sizes)), stack.rows[last, DUE], periods()


def _sums(rows: Floats, counts: list[int]) -> Floats:
    """Of so many rows each. `bincount` adds one by one, where `reduceat` may add in pairs."""
    cells = np.arange(len(counts) * rows.shape[1]).reshape(len(counts), -1)
    sums = np.bincount(cells.repeat(counts, axis=0).ravel(), rows.ravel())
    return np.asarray(sums, np.float64).reshape(cells.shape)
