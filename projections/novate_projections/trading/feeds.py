"""What the house tells the trade warehouse (CDS 5.8) and the trade repositories (CDS 5.17)."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from msgspec.structs import replace

from novate_events.marks import PositionsMarked
from novate_events.trades import ClosedTrade, Novated, Trade, TradeAmended, TradesChanged
from novate_projections.fold import Projection, Row, Rows, ordinal
from novate_projections.trading.trades import cause


class Operation(Row):
    """An instruction to the warehouse: `create`, `terminate` or `rename` a trade."""

    trade: str
    day: date
    operation: str
    cause: str
    account: str
    product: str
    notional: Decimal
    uti: str


class Report(Row):
    """A `creation`, `continuation` or `valuation` report. Valuations are by position.

    A novation also reports the `termination` of the original trade, once, under its buyer.
    """

    account: str
    day: date
    at: datetime
    report: str
    cause: str
    product: str
    notional: Decimal
    uti: str | None = None
    value: Decimal | None = None
    prior_uti: str | None = None
    repository: str | None = None


WAREHOUSE = Projection("warehouse", Operation, prefixes={"day": str})
REGULATORY = Projection("regulatory", Report, 2, prefixes={"day": str})

_Entries = Iterator[tuple[str, str, Trade | ClosedTrade]]


def _entries(event: TradesChanged | TradeAmended) -> _Entries:
    """Each operation, its cause and its trade."""
    if isinstance(event, TradeAmended):
        yield "rename", "amended", event.trade
    else:
        yield from (("terminate", cause(event), trade) for trade in event.closed)
        yield from (("create", cause(event), trade) for trade in event.opened)


def _key(rows: Rows[Operation] | Rows[Report], number: int) -> str:
    return f"{rows.record.value_date} {ordinal(rows.record.seq)} {number:05}"


def _operate(rows: Rows[Operation], event: TradesChanged | TradeAmended) -> None:
    day = rows.record.value_date
    for number, (operation, why, t) in enumerate(_entries(event)):
        row = Operation(
            trade=t.trade,
            day=day,
            operation=operation,
            cause=why,
            account=event.account,
            product=t.product,
            notional=t.notional,
            uti=t.uti,
        )
        rows.put(_key(rows, number), row)


def _report(rows: Rows[Report], event: TradesChanged | TradeAmended) -> None:
    for number, (operation, why, t) in enumerate(_entries(event)):
        report = "creation" if operation == "create" else "continuation"
        row = Report(
            account=event.account,
            day=rows.record.value_date,
            at=rows.record.at,
            report=report,
            cause=why,
            product=t.product,
            notional=t.notional,
            uti=t.uti,
        )
        rows.put(_key(rows, number), row)


@REGULATORY.on(Novated)
def _end_original(rows: Rows[Report], event: Novated) -> None:
    if original := event.original:
        created = rows.change(_key(rows, 0))
        if created.notional > 0:
            ended = replace(created, report="termination", uti=original.uti)
            rows.put(_key(rows, 1), replace(ended, repository=original.repository))
        created.prior_uti = original.uti


@REGULATORY.on(PositionsMarked)
def _value(rows: Rows[Report], event: PositionsMarked) -> None:
    for number, m in enumerate(event.marks):
        row = Report(
            account=event.account,
            day=rows.record.value_date,
            at=rows.record.at,
            report="valuation",
            cause="marked",
            product=m.product,
            notional=m.net,
            uti=None,
            value=m.value,
        )
        rows.put(_key(rows, number), row)


WAREHOUSE.on(TradesChanged)(_operate)
WAREHOUSE.on(TradeAmended)(_operate)
REGULATORY.on(TradesChanged)(_report)
REGULATORY.on(TradeAmended)(_report)
