"""The risk swaps of a change in dollar discounting: their terms, and each account's share."""

from datetime import date
from decimal import Decimal

from novate_events.risk_swaps import CashOnlyElected, RiskSwapAdvanced, RiskSwapsPriced
from novate_projections.fold import Projection, Row, Rows


class Pair(Row):
    """A bucket's two products. The first pays `rate` for Fed Funds, the second `mid` less."""

    bucket: str
    fed_funds: str
    sofr: str
    rate: Decimal
    mid: Decimal


class RiskSwap(Row):
    """With a positive `notional` the account receives Fed Funds. It is owed the `adjustment`."""

    account: str
    bucket: str
    notional: Decimal
    status: str
    adjustment: Decimal


class Election(Row):
    """A client that takes cash instead of risk swaps."""

    account: str
    day: date


RISK_SWAP_PAIRS = Projection("risk_swap_pairs", Pair)
RISK_SWAPS = Projection("risk_swaps", RiskSwap)
CASH_ONLY = Projection("cash_only", Election)


@RISK_SWAP_PAIRS.on(RiskSwapsPriced)
def _priced(rows: Rows[Pair], event: RiskSwapsPriced) -> None:
    row = Pair(
        bucket=event.bucket,
        fed_funds=event.fed_funds,
        sofr=event.sofr,
        rate=event.rate,
        mid=event.mid,
    )
    rows.put(f"{event.bucket:0>3}", row)


@RISK_SWAPS.on(RiskSwapAdvanced)
def _advanced(rows: Rows[RiskSwap], event: RiskSwapAdvanced) -> None:
    """What a member wins at auction stands beside what it was allotted."""
    row = RiskSwap(
        account=event.account,
        bucket=event.bucket,
        notional=event.notional,
        status=event.status,
        adjustment=event.adjustment,
    )
    rows.put(f"{event.account} {event.bucket:0>3}{' won' if event.status == 'won' else ''}", row)


@CASH_ONLY.on(CashOnlyElected)
def _elected(rows: Rows[Election], event: CashOnlyElected) -> None:
    rows.put(event.account, Election(event.account, rows.record.value_date))
