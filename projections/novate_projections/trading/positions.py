"""Net positions."""

from decimal import Decimal

from novate_events.money import ZERO
from novate_events.trades import TradesChanged
from novate_projections.fold import Projection, Row, Rows


class Position(Row):
    """An account and product with an open trade. `net` is bought less sold."""

    account: str
    product: str
    net: Decimal = ZERO
    trades: int = 0


POSITIONS = Projection("positions", Position)


@POSITIONS.on(TradesChanged)
def _changed(rows: Rows[Position], event: TradesChanged) -> None:
    for sign, trades in ((1, event.opened), (-1, event.closed)):
        for trade in trades:
            key = f"{event.account} {trade.product}"
            row = rows.edit(key) or rows.put(key, Position(event.account, trade.product))
            row.net += sign * trade.notional
            row.trades += sign
            if not row.trades:
                rows.drop(key)
