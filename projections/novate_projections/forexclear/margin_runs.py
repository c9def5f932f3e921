"""ForexClear's margin runs, members' standing in that service, and the trades it suggests."""

from datetime import date, datetime
from decimal import Decimal

from novate_events.forex import VenueTradesBlocked
from novate_events.ids import member_of
from novate_events.margin_runs import ForexElected, ForexRiskSet, MarginRun, TradeSuggested
from novate_events.money import ZERO, to_places
from novate_projections.fold import Projection, Row, Rows, ordinal


class Run(Row):
    """An account at a margin run. `utilisation` is its liabilities over any cover."""

    account: str
    day: date
    at: datetime
    run: str
    margin: Decimal
    liabilities: Decimal
    cover: Decimal
    utilisation: Decimal | None
    tolerance: Decimal
    excess_buffer: Decimal
    shortfall: Decimal


class ForexMember(Row):
    """A member's choices, the house's view of its credit, and its `blocked` accounts."""

    member: str
    excess_buffer: bool = True
    suggestions: bool = False
    credit_charge: Decimal = ZERO
    risk_status: bool = False
    additional: Decimal = ZERO
    blocked: tuple[str, ...] = ()


class Suggestion(Row):
    """One side of a forward that would lower margin. It buys dollars if `notional` is positive."""

    suggestion: str
    account: str
    currency: str
    rate: Decimal
    valuation: date
    settlement: date
    notional: Decimal
    delta: Decimal
    margin_saved: Decimal


MARGIN_RUNS = Projection("margin_runs", Run, prefixes={"day": str})
FOREX_MEMBERS = Projection("forex_members", ForexMember)
SUGGESTIONS = Projection("suggestions", Suggestion)


@MARGIN_RUNS.on(MarginRun)
def _run(rows: Rows[Run], event: MarginRun) -> None:
    day = rows.record.value_date
    used = to_places(event.liabilities / event.cover, 4) if event.cover else None
    rows.put(
        f"{day} {ordinal(rows.record.seq)}",
        Run(
            account=event.account,
            day=day,
            at=rows.record.at,
            run=event.run,
            margin=event.margin,
            liabilities=event.liabilities,
            cover=event.cover,
            utilisation=used,
            tolerance=event.tolerance,
            excess_buffer=event.excess_buffer,
            shortfall=event.shortfall,
        ),
    )


def _member(rows: Rows[ForexMember], member: str) -> ForexMember:
    return rows.edit(member) or rows.put(member, ForexMember(member))


@FOREX_MEMBERS.on(ForexElected)
def _elected(rows: Rows[ForexMember], event: ForexElected) -> None:
    row = _member(rows, event.member)
    row.excess_buffer, row.suggestions = event.excess_buffer, event.suggestions


@FOREX_MEMBERS.on(ForexRiskSet)
def _risk_set(rows: Rows[ForexMember], event: ForexRiskSet) -> None:
    row = _member(rows, event.member)
    row.credit_charge, row.risk_status, row.additional = (
        event.credit_charge,
        event.risk_status,
        event.additional,
    )


@FOREX_MEMBERS.on(VenueTradesBlocked)
def _blocked(rows: Rows[ForexMember], event: VenueTradesBlocked) -> None:
    row = _member(rows, member_of(event.account))
    others = tuple(each for each in row.blocked if each != event.account)
    row.blocked = (*others, event.account) if event.blocked else others


@SUGGESTIONS.on(TradeSuggested)
def _suggested(rows: Rows[Suggestion], event: TradeSuggested) -> None:
    row = Suggestion(
        suggestion=event.suggestion,
        account=event.account,
        currency=event.contract.currency,
        rate=event.contract.rate,
        valuation=event.contract.valuation,
        settlement=event.contract.settlement,
        notional=event.notional,
        delta=event.delta,
        margin_saved=event.margin_saved,
    )
    rows.put(f"{event.suggestion} {event.account}", row)
