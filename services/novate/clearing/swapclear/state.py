"""SwapClear's part of the book."""

from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from msgspec import Struct

from novate.clearing.kernel.book import Book
from novate_events.conversion import PollAnswered
from novate_events.fund import StressMarginElected
from novate_events.risk_swaps import RiskSwapsPriced


class Cached:
    """Today's market, the last swaps valued in it and the next payments. No snapshot has them."""

    def __init__(self) -> None:
        self.market: Any = None
        self.worths: dict[str, Any] = {}
        self.payments: dict[str, tuple[object, object, date, date]] = {}


class SwapClear(Struct, dict=True):
    """`curve_days` gives the day on which each curve was last set. `coupons` were supplied."""

    curve_days: dict[str, date] = {}
    curve_history: dict[str, dict[date, tuple[int, ...]]] = {}
    conversions: list[str] = []
    spreads: dict[str, dict[str, Decimal]] = {}
    cash_only: set[str] = set()
    risk_pairs: dict[str, RiskSwapsPriced] = {}
    risk_swaps: dict[str, dict[str, Decimal]] = {}
    polls: dict[str, list[PollAnswered]] = {}
    stress_elections: dict[str, list[StressMarginElected]] = {}
    coupons: dict[str, dict[date, Decimal]] = {}

    @cached_property
    def cached(self) -> Cached:
        return Cached()


def swap_part(book: Book) -> SwapClear:
    return book.part(SwapClear)
