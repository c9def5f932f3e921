"""Non-deliverable forwards and options, in dollars per dollar of notional (FCM 2.2.11, 2.2.12)."""

import math
from collections.abc import Sequence
from datetime import date
from typing import TypeVar

import numpy as np

from novate.risk.black import exchange_option
from novate.risk.curves import Curve
from novate.risk.scenarios import Floats

Figures = TypeVar("Figures", float, Floats)


def _linear(day: date, curve: Curve, due: date) -> float:
    """A rate to `due`, linear between the points ahead, and flat beyond them."""
    terms = [(when - day).days for when, _ in curve]
    return float(np.interp((due - day).days, terms, [rate for _, rate in curve]))


def discount(day: date, zero_rates: Curve, due: date) -> float:
    return math.exp(-_linear(day, zero_rates, due) * max(0, (due - day).days) / 365)


def forward(day: date, spot: float, outrights: Curve, due: date) -> float:
    """The outrights imply a zero curve of the two currencies' difference in interest."""
    carry = [
        (when, math.log(rate / spot) / (when - day).days) for when, rate in outrights if when > day
    ]
    return spot * math.exp(_linear(day, carry, due) * max(0, (due - day).days)) if carry else spot


def forward_worth(strike: Figures, rate: Figures, move: float) -> Figures:
    """As `worths`, for one forward or for an array of them."""
    return 1 - strike / (rate * math.exp(move))


def worths(
    strike: float,
    rate: float,
    moves: Sequence[float],
    option: str | None = None,
    deviation: float = 0,
) -> list[float]:
    """At settlement, if the logarithm of the forward `rate` moves by each of these.

    `deviation` is that logarithm's. The payoff is linear in dollars per unit of the other currency,
    which is therefore what Black's model is applied to: a call on the dollar is a put on that.
    """
    if option is None:
        return [forward_worth(strike, rate, move) for move in moves]
    dollars = strike / (rate * np.exp(np.array(moves, dtype=np.float64)))
    received, paid = (1.0, dollars) if option == "call" else (dollars, 1.0)
    values: list[float] = exchange_option(received, paid, deviation).tolist()
    return values
