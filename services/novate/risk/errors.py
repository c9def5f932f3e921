"""How a model refuses its input."""

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


class ModelError(ValueError):
    """A model cannot give a figure for this input. The message says why."""


def require_between(name: str, value: float, lowest: float, highest: float) -> None:
    """Refuse a value outside its limits, which NaN always is."""
    if not lowest <= value <= highest:
        raise ModelError(f"{name} must be from {lowest:g} to {highest:g}, not {value}")


def sifted(calculate: Callable[[Sequence[T]], list[R]], batch: Sequence[T]) -> list[R | ModelError]:
    """Each one's result or its own error, from a calculation that refuses a batch for any fault.

    A batch that is refused is tried again in halves, so results must not depend on the batch.
    """
    try:
        return [*calculate(batch)]
    except ModelError as error:
        if len(batch) == 1:
            return [error]
    half = len(batch) // 2
    return sifted(calculate, batch[:half]) + sifted(calculate, batch[half:])
