"""ForexClear's margin runs, the buffer that they call, and trades that would lower margin."""

from decimal import Decimal
from typing import Literal

from novate_events.base import AccountEvent, Command, MemberEvent
from novate_events.forwards import Ndf
from novate_events.ids import MemberId
from novate_events.money import ZERO, check_amount, check_rate

RunKind = Literal["day", "end_of_day", "night"]


class RunMargin(Command, frozen=True, tag="run_margin"):
    """Run ForexClear's margin now. The next slot, or `call_intraday`, collects what it finds."""


class ElectForex(Command, frozen=True, tag="elect_forex"):
    """Choose whether a member keeps an excess buffer, and takes part in `suggest_trades`.

    Only a member that has tolerance may do without the buffer.
    """

    member: MemberId
    excess_buffer: bool = True
    suggestions: bool = False


class SetForexRisk(Command, frozen=True, tag="set_forex_risk"):
    """Set a member's `credit_charge`, as a fraction of its FX margin, and its risk status.

    A member on risk status may be asked for `additional` margin in its house account.
    """

    member: MemberId
    credit_charge: Decimal = ZERO
    risk_status: bool = False
    additional: Decimal = ZERO

    def __post_init__(self) -> None:
        check_rate("credit_charge", self.credit_charge, 0, 10)
        check_amount("additional", self.additional)
        if self.additional and not self.risk_status:
            raise ValueError("additional: only a member on risk status is asked for it")


class SuggestTrades(Command, frozen=True, tag="suggest_trades"):
    """Find forwards between participating house accounts that would lower both sides' margin."""


class ForexElected(MemberEvent, frozen=True, tag="forex_elected"):
    """A member's choices."""

    excess_buffer: bool
    suggestions: bool


class ForexRiskSet(MemberEvent, frozen=True, tag="forex_risk_set"):
    """The house's view of a member's credit."""

    credit_charge: Decimal
    risk_status: bool
    additional: Decimal


class MarginRun(AccountEvent, frozen=True, tag="margin_run"):
    """An account's `margin` on FX contracts, and all its `liabilities` against its `cover`.

    `tolerance` is in use, and the `shortfall` lies beyond it.
    """

    run: RunKind
    margin: Decimal
    liabilities: Decimal
    cover: Decimal
    tolerance: Decimal
    excess_buffer: Decimal
    shortfall: Decimal


class ExcessBufferSet(AccountEvent, frozen=True, tag="excess_buffer_set"):
    """The `amount` that is called on top of tomorrow's opening FX `margin`.

    `rise` is today's peak over its opening margin, as a fraction, if it had any.
    """

    amount: Decimal
    margin: Decimal
    rise: Decimal | None = None


class TradeSuggested(AccountEvent, frozen=True, tag="trade_suggested"):
    """A forward at today's rate, bought if `notional` is positive, and the margin it would free.

    The other side has the same `suggestion`, and is not named.
    """

    suggestion: str
    contract: Ndf
    notional: Decimal
    delta: Decimal
    margin_saved: Decimal
