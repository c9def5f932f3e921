"""Trades that had to wait for consent or for a backloading cycle, and ports."""

from datetime import date
from decimal import Decimal

from novate_events.porting import PortAdvanced
from novate_events.trades import Novated, SubmissionAdvanced
from novate_projections.fold import Projection, Row, Rows


class Submission(Row):
    """One side of a trade that waited. `day` is that of its last change."""

    submission: str
    account: str
    day: date
    product: str
    notional: Decimal
    upfront: Decimal
    cycle: str | None
    status: str
    reason: str = ""
    trade: str | None = None


class Port(Row):
    """A port, once for each of its two accounts. `day` is its day 0."""

    port: str
    account: str
    source: str
    target: str
    day: date
    trades: tuple[str, ...]
    with_collateral: bool
    assets: tuple[str, ...]
    declined: tuple[str, ...]
    status: str
    reason: str


SUBMISSIONS = Projection("submissions", Submission, prefixes={"submission": str})
PORTS = Projection("ports", Port, prefixes={"port": str})


@SUBMISSIONS.on(SubmissionAdvanced)
def _advanced(rows: Rows[Submission], e: SubmissionAdvanced) -> None:
    terms = rows.record.value_date, e.side.product, e.side.notional, e.side.upfront, e.cycle
    row = Submission(e.submission, e.account, *terms, e.status, e.reason)
    rows.put(f"{e.submission} {e.account}", row)


@SUBMISSIONS.on(Novated)
def _novated(rows: Rows[Submission], event: Novated) -> None:
    if event.submission:
        row = rows.change(f"{event.submission} {event.account}")
        row.status, row.trade, row.day = "novated", event.opened[0].trade, rows.record.value_date


@PORTS.on(PortAdvanced)
def _port(rows: Rows[Port], e: PortAdvanced) -> None:
    p = e.port
    assets = tuple(f"{each.amount} {each.asset}" for each in p.assets or ())
    terms = p.source, p.target, p.day, p.trades, p.with_collateral, assets, p.declined
    rows.put(f"{p.id} {e.account}", Port(p.id, e.account, *terms, e.status, e.reason))
