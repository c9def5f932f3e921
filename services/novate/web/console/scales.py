"""Placing figures in a picture. Floats here are positions, and never amounts."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Scale:
    """Maps `low` to `start` and `high` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0
        return round(self.start + share * (self.end - self.start), 2)


def ticks(highest: float, count: int = 4) -> list[float]:
    """Round numbers from zero up to at least `highest`."""
    rough = max(highest, count) / count
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 2.5, 5, 10) if each * power >= rough)
    return [step * n for n in range(math.ceil(max(highest, count) / step) + 1)]
