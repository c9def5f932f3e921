"""Every cleared trade, open or closed, with its lineage."""

from datetime import datetime
from decimal import Decimal

from novate_events.base import type_name
from novate_events.trades import TradeAmended, TradesChanged, TradesReplaced
from novate_projections.fold import Projection, Row, Rows, ordinal


class ClearedTrade(Row):
    """One side of a trade, facing the house. `origin` and `status` say how it began and ended."""

    trade: str
    account: str
    product: str
    notional: Decimal
    status: str
    origin: str
    opened_at: datetime
    closed_at: datetime | None
    parents: tuple[str, ...]
    uti: str
    desk: str | None
    branch: str | None
    reference: str | None


def _key(trade: str) -> str:
    return ordinal(trade[1:])


TRADES = Projection("trades", ClearedTrade, prefixes={"trade": _key})


def cause(event: TradesChanged) -> str:
    if isinstance(event, TradesReplaced):
        return event.reason
    return type_name(type(event)).removeprefix("trades_")


@TRADES.on(TradesChanged)
def _changed(rows: Rows[ClearedTrade], event: TradesChanged) -> None:
    why, at = cause(event), rows.record.at
    for closed in event.closed:
        row = rows.change(_key(closed.trade))
        row.status, row.closed_at = why, at
    for t in event.opened:
        row = ClearedTrade(
            trade=t.trade,
            account=event.account,
            product=t.product,
            notional=t.notional,
            status="open",
            origin=why,
            opened_at=at,
            closed_at=None,
            parents=t.parents,
            uti=t.uti,
            desk=t.desk,
            branch=t.branch,
            reference=t.reference,
        )
        rows.put(_key(t.trade), row)


@TRADES.on(TradeAmended)
def _amended(rows: Rows[ClearedTrade], event: TradeAmended) -> None:
    row = rows.change(_key(event.trade.trade))
    row.desk, row.reference = event.trade.desk, event.trade.reference
