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
def _advanced(rows: Rows[Submission], event: SubmissionAdvanced) -> None:
    row = Submission(
        submission=event.submission,
        account=event.account,
        day=rows.record.value_date,
        product=event.side.product,
        notional=event.side.notional,
        upfront=event.side.upfront,
        cycle=event.cycle,
        status=event.status,
        reason=event.reason,
    )
    rows.put(f"{event.submission} {event.account}", row)


@SUBMISSIONS.on(Novated)
def _novated(rows: Rows[Submission], event: Novated) -> None:
    if event.submission:
        row = rows.change(f"{event.submission} {event.account}")
        row.status, row.trade, row.day = "novated", event.opened[0].trade, rows.record.value_date


@PORTS.on(PortAdvanced)
def _port(rows: Rows[Port], event: PortAdvanced) -> None:
    port = event.port
    assets = tuple(f"{each.amount} {each.asset}" for each in port.assets or ())
    rows.put(
        f"{port.id} {event.account}",
        Port(
            port=port.id,
            account=event.account,
            source=port.source,
            target=port.target,
            day=port.day,
            trades=port.trades,
            with_collateral=port.with_collateral,
            assets=assets,
            declined=port.declined,
            status=event.status,
            reason=event.reason,
        ),
    )
