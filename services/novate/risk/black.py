"""Black's formula, for an option in many scenarios at once."""

import math

import numpy as np

from novate.risk.scenarios import Floats


def exchange_option(received: float | Floats, paid: float | Floats, deviation: float) -> Floats:
    """The worth of the right to pay one amount for the other, if their ratio is lognormal.

    `deviation` is that of its logarithm. Where an amount is not above zero, the outcome is certain.
    """
    certain = np.atleast_1d(np.maximum(received - paid, 0.0))
    if deviation == 0:
        return certain
    with np.errstate(divide="ignore", invalid="ignore"):
        d1 = np.log(np.atleast_1d(np.divide(received, paid))) / deviation + deviation / 2
    uncertain = received * _normal(d1) - paid * _normal(d1 - deviation)
    return np.where((received > 0) & (paid > 0), np.maximum(uncertain, 0.0), certain)


def _normal(x: Floats) -> Floats:
    """NumPy has no error function."""
    return np.fromiter(map(math.erfc, (-x / math.sqrt(2)).tolist()), np.float64, len(x)) / 2
