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
from functools import lru_cache
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from novate.risk.errors import ModelError
from novate.risk.rate_indices import index_of
from novate.risk.rate_market import BUMP, PILLARS, Floats, Market
from novate.risk.rate_plans import DUE, FRACTION, plan_of
from novate.risk.swaps import fras
from novate.risk.swaps.coupons import fx_fixing, interest, legs_of, stepped, successor_of
from novate.risk.swaps.forwards import Remainder, Stack
from novate_events.money import ONE, ZERO
from novate_events.swaps import Fra, Leg, Swap

Curves = tuple[str, ...]
Asked = tuple[Swap | Fra, date, float]
"""The arguments of `worth`: a contract, `after` and `spot`."""


class Worth(NamedTuple):
    """The value to the buyer, and its gain for a basis point at each pillar of each curve."""

    value: float
    gains: dict[str, list[float]]
    is_known: bool


class Table(NamedTuple):
    """Contracts on the same `curves`, by their `places` among those asked, with a row each.

    A row of `gains` is by curve and then by pillar.
    """

    places: list[int]
    curves: Curves
    values: Floats
    gains: Floats
    are_known: list[bool]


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
    valued, errors = tables(book, market)
    found: dict[int, Worth | ModelError] = {**errors}
    for places, curves, values, gains, are_known in valued:
        named = (dict(zip(curves, each, strict=True)) for each in gains.tolist())
        found.update(zip(places, map(Worth, values.tolist(), named, are_known), strict=True))
    return [found[place] for place in range(len(book))]


def tables(book: Sequence[Asked], market: Market) -> tuple[list[Table], dict[int, ModelError]]:
    """The same figures as `worths`, left in their arrays, and the errors by place."""
    errors: dict[int, ModelError] = {}
    sheets: dict[Curves, _Sheet] = {}
    seen: dict[object, _Part] = {}
    for place, asked in enumerate(book):
        try:
            paid, received = _parts(asked, market, seen)
        except ModelError as error:
            errors[place] = error
            continue
        bumped = _distinct(paid.curves + received.curves)
        if bumped not in sheets:
            sheets[bumped] = _Sheet(market, bumped)
        sheets[bumped].add(place, paid, received)
    return [sheet.table() for sheet in sheets.values()], errors


@lru_cache(maxsize=1 << 10)
def _distinct(curves: Curves) -> Curves:
    return tuple(dict.fromkeys(curves))


class _Part(Struct, eq=False):
    """What one side has yet to pay, and the curves that it needs: first the one to discount on."""

    curves: Curves
    left: Remainder | fras.Pending | None = None


def _parts(asked: Asked, market: Market, seen: dict[object, _Part]) -> list[_Part]:
    """The side that the buyer pays, and the other. A leg that swaps share is `seen` only once."""
    contract, after, spot = asked
    if isinstance(contract, Fra):
        index = index_of(contract.index, contract.currency)
        discounting = market.curve_for(contract.currency)
        own = market.curve_for(contract.currency, index, contract.tenors[0])
        pending = fras.pending(contract, market, own)
        is_left = pending.due > after.toordinal()
        return [_Part((discounting,)), _Part((own,), pending if is_left else None)]
    parts = []
    for leg, given in zip(legs_of(contract), (contract.pays, contract.receives), strict=True):
        key = id(given), leg.compounding, contract.currency, contract.settlement, after, spot
        if key not in seen:
            seen[key] = _part_of(contract, leg, market, after.toordinal(), spot)
        parts.append(seen[key])
    return parts


def _part_of(swap: Swap, leg: Leg, market: Market, after: int, spot: float) -> _Part:
    currency, holidays = swap.currency, market.holidays
    own = discounting = market.curve_for(currency)
    plan = plan_of(leg, holidays)
    paid, switch = plan.periods.payments, plan.switch
    later = market.curve_for(currency, successor_of(leg)) if switch < len(paid) else None
    # An index that has fixed for the last time needs no curve.
    if later and (switch == 0 or plan.fixings[switch - 1] < market.day):
        own = later
    elif plan.floats_on:
        own = market.curve_for(currency, plan.floats_on, plan.tenor)
    curves, first, fx = (discounting, own, later or own), bisect_right(paid, after), 1.0
    if first == len(paid):
        return _Part(curves)
    if swap.settlement:
        series = fx_fixing(currency, swap.settlement, date.fromordinal(paid[first]), holidays)
        fx = spot / float(market.known(*series) or spot)
    return _Part(curves, Remainder(leg, plan, first, own, later, fx))


class _Sheet:
    """The contracts that depend on the same curves, and so have the same columns."""

    def __init__(self, market: Market, bumped: Curves) -> None:
        self._places: list[int] = []
        self._market, self._bumped = market, bumped
        # Each distinct part has a line, and each contract the lines of its two sides.
        self._lines: dict[_Part, int] = {}
        self._paid: list[int] = []
        self._received: list[int] = []

    def add(self, place: int, paid: _Part, received: _Part) -> None:
        lines = self._lines
        self._places.append(place)
        self._paid.append(lines.setdefault(paid, len(lines)))
        self._received.append(lines.setdefault(received, len(lines)))

    def table(self) -> Table:
        values, is_known = self._valued()
        paid, received = np.array(self._paid), np.array(self._received)
        columns = values[received] - values[paid]
        gains = (columns[:, 1:] - columns[:, :1]) * (1e-4 / BUMP)
        return Table(
            places=self._places,
            curves=self._bumped,
            values=columns[:, 0],
            gains=gains.reshape(len(paid), len(self._bumped), -1),
            are_known=(is_known[paid] & is_known[received]).tolist(),
        )

    def _valued(self) -> tuple[Floats, NDArray[np.bool_]]:
        """Each line's values, and whether it has all its fixings."""
        market, bumped = self._market, self._bumped
        legs: dict[object, dict[int, Remainder]] = defaultdict(dict)
        agreements: dict[object, dict[int, fras.Pending]] = defaultdict(dict)
        for line, part in enumerate(self._lines):
            if isinstance(left := part.left, Remainder):
                legs[left.kind()][line] = left
            elif left:
                agreements[left.curve, left.fra.discounting][line] = left
        values = np.zeros((len(self._lines), 1 + len(PILLARS) * len(bumped)))
        is_known = np.ones(len(self._lines), bool)
        for alike in legs.values():
            lines, stack = list(alike), Stack(list(alike.values()), market, bumped)
            values[lines] = _present_values(stack)
            is_known[[lines[number] for number in stack.estimated]] = False
        for pending in agreements.values():
            values[list(pending)] = fras.values(list(pending.values()), market, bumped)
            is_known[list(pending)] = [each.is_known for each in pending.values()]
        return values, is_known


def _present_values(stack: Stack) -> Floats:
    """A row for each leg."""
    legs, counts, rows = stack.legs, stack.counts, stack.rows
    agreed = np.array([float(each.leg.rate or ZERO) for each in legs]).repeat(counts)[:, None]
    notionals = np.ones((len(rows), 1))
    for start, each in zip(stack.starts, legs, strict=False):
        if (leg := each.leg).rates or leg.notionals:
            for row, roll in enumerate(each.plan.periods.rolls[each.first :], start):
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
