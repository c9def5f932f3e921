"""The swaps that hand back Fed Funds risk when dollar discounting changes (Schedule 2.1B)."""

from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Event
from novate_events.ids import AccountId
from novate_events.money import ZERO, check_rate

Bucket = Literal["2Y", "5Y", "10Y", "15Y", "20Y", "30Y"]


class ElectCashOnly(Command, frozen=True, tag="elect_cash_only"):
    """Have a client's risk swaps auctioned instead of registered. It cannot be taken back."""

    account: AccountId


class AllotRiskSwaps(Command, frozen=True, tag="allot_risk_swaps"):
    """Work out each account's risk swaps, and auction those of the cash-only clients.

    `mids` gives each bucket's spread between the two fixed rates, as a fraction. A bucket that is
    left out takes it from the curves. The auctions take bids for so many `minutes`.
    """

    mids: dict[Bucket, Decimal] = {}
    minutes: Annotated[int, Meta(ge=1, le=10_080)] = 60

    def __post_init__(self) -> None:
        for bucket, mid in self.mids.items():
            check_rate(f"mids.{bucket}", mid, -1)


class CashOnlyElected(AccountEvent, frozen=True, tag="cash_only_elected"):
    """A client takes cash instead of risk swaps."""


class RiskSwapsPriced(Event, frozen=True, tag="risk_swaps_priced"):
    """A bucket's two swaps. The first pays `rate` for Fed Funds, the second `mid` less for SOFR."""

    bucket: Bucket
    fed_funds: str
    sofr: str
    rate: Decimal
    mid: Decimal


class RiskSwapAdvanced(AccountEvent, frozen=True, tag="risk_swap_advanced"):
    """An account's pair of swaps in one bucket. With a positive `notional` it receives Fed Funds.

    `adjustment` is what the account is paid as a result of the auction.
    """

    bucket: Bucket
    notional: Decimal
    status: Literal["allotted", "registered", "liquidated", "won", "lapsed"]
    adjustment: Decimal = ZERO
