"""The economic checks: the house stays flat, and every amount stays with its account.

A `Tally` follows one command, or one unit of a timetable step. While deciding, a breach commits
nothing and is an incident. In `verify` it is a finding.
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from novate.clearing.kernel.rejection import BrokenInvariantError
from novate_events import books
from novate_events.base import Event
from novate_events.marks import PositionsMarked
from novate_events.money import ONE, ZERO, unit

PASSING = frozenset(
    (
        "accrual_rebate", "accrued_coupon", "compensation", "coupon", "credit_event",
        "daily_settlement", "dividend_adjustment", "exercise", "npv_payment", "premium",
        "price_alignment", "settlement_adjustment", "settlement_amount", "upfront",
        "variation_margin",
    )
)  # fmt: skip
"""The kinds that members owe each other. The house only collects them and pays them on."""

_TRANSIT = (
    "auction_result", "buffer_applied", "collateral_income", "collateral_return", "daily_result",
    "late_payment", "ported", "redemption", "reversed_payment", "waterfall", "withheld",
)  # fmt: skip
"""The house's books through which an amount goes on its way between two others."""

_THROUGH = "what members owe each other"
_WATCHED = dict.fromkeys(PASSING, _THROUGH) | {name: f"the book {name}" for name in _TRANSIT}
VALUE_ERROR = Decimal("2e-12")
"""How far two values per unit, each rounded to twelve decimals, may be from their true sum."""


def require_balanced(event: Event) -> None:
    postings = event.postings
    if len(postings) == 2:
        one, other = postings
        if one.asset == other.asset and not one.amount + other.amount:
            return
    for asset in {posting.asset for posting in postings}:
        if off := sum(posting.amount for posting in postings if posting.asset == asset):
            raise BrokenInvariantError(f"its postings in {asset} are out of balance by {off}")


class Tally:
    """`is_one_sided` is for an operator's own cash flow, which has no other side to add up with.

    The book's handlers note under `misplaced` what a payment did to an account beyond its share.
    """

    __slots__ = ("_amounts", "_notional", "_rounding", "_totals", "is_one_sided", "misplaced")

    def __init__(self) -> None:
        self._totals: dict[tuple[str, str], Decimal] = {}
        self._rounding: dict[str, Decimal] = {}
        self._amounts = 0
        self._notional = ZERO
        self.is_one_sided = False
        self.misplaced: dict[tuple[str, str], Decimal] = {}

    def misplace(self, account: str, currency: str, amount: Decimal) -> None:
        key = account, currency
        self.misplaced[key] = self.misplaced.get(key, ZERO) + amount

    def add(self, event: Event) -> None:
        self._amounts += 1
        for posting in event.postings:
            if what := _WATCHED.get(posting.book):
                key = what, posting.asset
                self._totals[key] = self._totals.get(key, ZERO) + posting.amount
            elif posting.book == books.ROUNDING:
                asset = posting.asset
                self._rounding[asset] = self._rounding.get(asset, ZERO) + posting.amount
        if type(event) is PositionsMarked:
            self._amounts += len(event.marks)
            self._notional += sum(abs(mark.net) for mark in event.marks)

    def breaches(self, rounding: Mapping[str, Decimal]) -> Iterator[str]:
        """`rounding` is that book's balance now. What takes it back towards zero is no breach.

        The first release left large sums there, which a later close collects from those who owe.
        """
        for (what, currency), total in () if self.is_one_sided else self._totals.items():
            if total:
                yield f"{what} adds up to {-total} {currency}, not to zero"
        for currency, total in self._rounding.items():
            # ISDA rounds a coupon in forints to a whole one.
            each = ONE if currency == "HUF" else unit(currency)
            bound = ONE + self._amounts * each + self._notional * VALUE_ERROR
            before = rounding.get(currency, total) - total
            collected = min(abs(before), abs(total)) if before * total < 0 else ZERO
            if abs(total) - collected > bound:
                yield f"the house books {-total} {currency} as rounding"
        for (account, currency), amount in self.misplaced.items():
            if amount:
                yield f"{account} bears {amount} {currency} of another account's part of a payment"

    def is_plainly_sound(self) -> bool:
        """Most commands leave nothing to look into."""
        return not (self._rounding or self.misplaced or (self._totals and not self.is_one_sided))

    def require_sound(self, rounding: Mapping[str, Decimal]) -> None:
        if not self.is_plainly_sound():
            for breach in self.breaches(rounding):
                raise BrokenInvariantError(breach)
