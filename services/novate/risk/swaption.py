"""European options on a CDS index, by Black's model on the loss-adjusted forward spread.

A payer who exercises buys protection at the index coupon, pays the strike's upfront and collects
the losses on names that defaulted before expiry. A receiver takes the other side.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from novate.risk.cds import cds_value
from novate.risk.cds_dates import cash_settlement_date
from novate.risk.curves import Curve, Discounts
from novate.risk.errors import ModelError, require_between
from novate.risk.isda import Contract, contract, require_spread, require_terms

_DELTA_BUMP = 1e-5


class SwaptionValue(NamedTuple):
    """Per unit of notional, to the option's buyer, as of the cash settlement date.

    `delta` is the notional of index protection that moves as the option does for a small change
    of spread: positive for a payer, negative for a receiver.
    """

    value: float
    delta: float


class Forward(NamedTuple):
    """Today's worth of what exercise exchanges: the loss-adjusted spread for the adjusted strike.

    Both are multiplied by the forward annuity. Black's formula scales, so nothing need be divided
    by an annuity that vanishes for an index in distress.
    """

    protection: float
    cost: float


@dataclass(frozen=True)
class Swaption:
    """An option's terms, checked, for valuing it at many spreads."""

    day: date
    expiry: date
    maturity: date
    coupon: float
    strike: float
    volatility: float
    recovery: float
    curve: Curve
    payer: bool
    factor: float = 1.0
    losses: float = 0.0

    def __post_init__(self) -> None:
        require_terms(self.coupon, self.recovery)
        require_spread("the strike", self.strike)
        require_between("the volatility", self.volatility, 0, 10)
        require_between("the surviving part of the index", self.factor, 1e-12, 1)
        if self.day > self.expiry:
            raise ModelError(f"on {self.day} the option has expired, on {self.expiry}")
        if self.expiry >= self.maturity:
            raise ModelError(f"expiry {self.expiry} must be before maturity {self.maturity}")

    @contextmanager
    def index(self) -> Iterator[Contract]:
        """The underlying index today."""
        discounts = Discounts(self.day, self.curve)
        with contract(self.day, self.maturity, self.recovery, discounts) as index:
            yield index

    def forwards(self, hazards: list[float]) -> list[Forward]:
        """The exchange at each of these flat hazard rates of the index."""
        discounts = Discounts(self.day, self.curve)
        with contract(self.expiry, self.maturity, self.recovery, discounts) as index:
            at_strike = index.legs(index.hazard_at_spread(self.strike)).clean(self.coupon)
            at_expiry = [index.legs(hazard) for hazard in hazards]
        discount = discounts.between(*map(cash_settlement_date, (self.day, self.expiry)))
        forwards = []
        for hazard, legs in zip(hazards, at_expiry, strict=True):
            surviving = math.exp(-hazard * self._years)
            front_end = (1 - self.recovery) * (1 - surviving)
            protection = self.factor * (surviving * legs.protection + front_end)
            # The strike is paid on the whole notional, the coupon only on the survivors.
            cost = self.factor * surviving * self.coupon * legs.annuity + at_strike - self.losses
            forwards.append(Forward(discount * protection, discount * cost))
        return forwards

    def value(self, forward: Forward) -> float:
        side = 1 if self.payer else -1
        protection, cost = forward
        deviation = self.volatility * math.sqrt(self._years)
        # A strike far below the coupon can cost less than nothing: a payer is sure to exercise.
        if deviation == 0 or cost <= 0:
            return max(0.0, side * (protection - cost))
        d1 = math.log(protection / cost) / deviation + deviation / 2
        d2 = d1 - deviation
        return max(0.0, side * (protection * _normal(side * d1) - cost * _normal(side * d2)))

    @property
    def _years(self) -> float:
        return (self.expiry - self.day).days / 365


def swaption_value(
    day: date,
    expiry: date,
    maturity: date,
    coupon: float,
    spread: float,
    strike: float,
    volatility: float,
    recovery: float,
    curve: Curve,
    payer: bool,
    factor: float = 1.0,
    losses: float = 0.0,
) -> SwaptionValue:
    """Value an option at the close of `day`. On `expiry` that is its intrinsic value.

    `spread` is the index's quoted spread and `strike` is a spread too. `factor` is the part of
    the option's index that is left, and `losses` what exercise collects for the names that went.
    """
    require_spread("the spread", spread)
    option = Swaption(
        day=day,
        expiry=expiry,
        maturity=maturity,
        coupon=coupon,
        strike=strike,
        volatility=volatility,
        recovery=recovery,
        curve=curve,
        payer=payer,
        factor=factor,
        losses=losses,
    )
    with option.index() as index:
        hazard = index.hazard_at_spread(spread)
        bumped = [hazard * (1 - _DELTA_BUMP), hazard * (1 + _DELTA_BUMP)]
        index_down, index_up = (index.legs(each).clean(coupon) for each in bumped)
    value, down, up = map(option.value, option.forwards([hazard, *bumped]))
    return SwaptionValue(value, (up - down) / (index_up - index_down))


def strike_upfront(
    day: date, maturity: date, coupon: float, strike: float, recovery: float, curve: Curve
) -> float:
    """The clean upfront per unit of notional that the protection buyer pays on exercise on `day`.

    As on any new trade, the seller also refunds the accrued coupon.
    """
    require_spread("the strike", strike)
    return cds_value(
        day=day, maturity=maturity, coupon=coupon, spread=strike, recovery=recovery, curve=curve
    ).clean


def _normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2
