"""What a backtest finds, whatever its margins and losses came from."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal, NamedTuple

from msgspec import Struct

from novate.errors import InputError

LONGEST_GAP = timedelta(10)
"""Days that are further apart belong to different runs."""

_RISE_WITHIN = timedelta(30)
_SIGNIFICANCE = 0.05


class Day(NamedTuple):
    """A close's margin, and what the same positions lost over the horizon. A gain is negative."""

    day: date
    margin: float
    loss: float

    @property
    def is_breach(self) -> bool:
        return self.loss > self.margin


class Result(Struct, frozen=True):
    """How the margin of one account or position held.

    `worst_loss` is the largest loss as a multiple of its margin, and `largest_rise` the most by
    which margin was multiplied within 30 days. Both leave out days without margin. `kupiec_p`
    is the chance of a number of breaches so far from that expected, and `kupiec` its verdict at 5%.
    """

    subject: str
    days: int
    breaches: int
    breach_rate: float
    kupiec_p: float
    kupiec: Literal["consistent", "too many", "too few"]
    mean_margin: float
    worst_loss: float | None
    worst_day: date | None
    largest_rise: float | None


class Summary(Struct, frozen=True):
    """It has `passed` if the share of breaches over all subjects is within 1 - `confidence`."""

    confidence: float
    horizon_days: int
    days: int
    breaches: int
    breach_rate: float
    passed: bool
    results: list[Result]


def require_confidence(confidence: float) -> None:
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence: is at least 0.5 and below 1, such as 0.99, not {confidence}")


def summarised(series: dict[str, list[Day]], horizon: int, confidence: float) -> Summary:
    allowed = round(1 - confidence, 12)
    results = [_result(name, days, horizon, allowed) for name, days in series.items()]
    days, breaches = sum(r.days for r in results), sum(r.breaches for r in results)
    return Summary(
        confidence=confidence,
        horizon_days=horizon,
        days=days,
        breaches=breaches,
        breach_rate=breaches / days,
        passed=breaches / days <= allowed,
        results=results,
    )


def _result(subject: str, days: Sequence[Day], horizon: int, allowed: float) -> Result:
    breaches = sum(day.is_breach for day in days)
    # Kupiec's test assumes independent trials, so it takes only periods that do not overlap.
    apart = days[::horizon]
    failures = sum(day.is_breach for day in apart)
    chance = kupiec(len(apart), failures, allowed)
    margined = [day for day in days if day.margin > 0]
    worst = max(margined, key=lambda day: day.loss / day.margin, default=None)
    return Result(
        subject=subject,
        days=len(days),
        breaches=breaches,
        breach_rate=breaches / len(days),
        kupiec_p=chance,
        kupiec=_verdict(chance, is_above=failures > allowed * len(apart)),
        mean_margin=math.fsum(day.margin for day in days) / len(days),
        worst_loss=worst.loss / worst.margin if worst else None,
        worst_day=worst.day if worst else None,
        largest_rise=_largest_rise(margined),
    )


def _verdict(chance: float, *, is_above: bool) -> Literal["consistent", "too many", "too few"]:
    if chance >= _SIGNIFICANCE:
        return "consistent"
    return "too many" if is_above else "too few"


def kupiec(trials: int, failures: int, expected: float) -> float:
    """The p-value of the proportion-of-failures test: a chi-square with one degree of freedom."""
    outcomes = (failures, expected), (trials - failures, 1 - expected)
    ratio = 2 * sum(seen * math.log(seen / (trials * share)) for seen, share in outcomes if seen)
    return math.erfc(math.sqrt(max(0.0, ratio) / 2))


def _largest_rise(days: Sequence[Day]) -> float | None:
    margins, first, rises = [day.margin for day in days], 0, []
    for last, day in enumerate(days):
        while day.day - days[first].day > _RISE_WITHIN:
            first += 1
        rises.append(day.margin / min(margins[first : last + 1]))
    return max(rises, default=None)
