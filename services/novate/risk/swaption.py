"""European options on a CDS index, by Black's model on the loss-adjusted forward spread.

A payer who exercises buys protection at the index coupon, pays the strike's upfront and collects
the losses on names that defaulted before expiry. A receiver takes the other side.
"""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from novate.risk.black import exchange_option
from novate.risk.cds import cds_value
from novate.risk.cds_dates import cash_settlement_date
from novate.risk.curves import Curve
from novate.risk.errors import ModelError, require_between
from novate.risk.isda import Schedule, copies, discounts_on, require_spread, require_terms, schedule
from novate.risk.scenarios import Floats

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

    protection: Floats
    cost: Floats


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

    def index(self, day: date) -> Schedule:
        """The underlying index, today or at expiry."""
        return schedule(day, self.maturity, discounts_on(self.day, self.curve))

    def forward(self, hazards: Floats) -> Forward:
        """The exchange at each of these flat hazard rates of the index."""
        struck = copies(self.index(self.expiry), self.recovery, 1)
        at_strike = struck.legs(struck.hazards_at_spreads(np.array([self.strike])))
        legs = copies(self.index(self.expiry), self.recovery, len(hazards)).legs(hazards)
        settlements = map(cash_settlement_date, (self.day, self.expiry))
        discount = discounts_on(self.day, self.curve).between(*settlements)
        surviving = np.exp(-hazards * self._years)
        front_end = (1 - self.recovery) * (1 - surviving)
        protection = self.factor * (surviving * legs.protection + front_end)
        # The strike is paid on the whole notional, the coupon only on the survivors.
        coupons = self.factor * surviving * self.coupon * legs.annuity
        cost = coupons + at_strike.clean(self.coupon) - self.losses
        return Forward(discount * protection, discount * cost)

    def values(self, forward: Forward) -> Floats:
        """A strike far below the coupon can cost less than nothing: a payer is sure to exercise."""
        received, paid = forward if self.payer else forward[::-1]
        return exchange_option(received, paid, self.volatility * math.sqrt(self._years))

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
    index = copies(option.index(day), recovery, 3)
    hazards = index.hazards_at_spreads(np.full(3, spread)) * (1, 1 - _DELTA_BUMP, 1 + _DELTA_BUMP)
    _, index_down, index_up = index.legs(hazards).clean(coupon).tolist()
    value, down, up = option.values(option.forward(hazards)).tolist()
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
