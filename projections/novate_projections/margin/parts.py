"""What lies behind a requirement: its additions, its simulation, and the scenarios' shifts."""

from datetime import date, datetime
from decimal import Decimal

from novate_events.collateral import RequirementSet
from novate_events.fund import StressMarginElected
from novate_events.marks import MOVE_SCALE, FactorScenariosSet, MarginedAlone, MarginSimulated
from novate_events.money import ZERO
from novate_events.pps import AccountRevalued
from novate_projections.fold import Projection, Row, Rows, ordinal


class Addition(Row):
    """An amount that is added to an account's computed margin."""

    account: str
    source: str
    amount: Decimal


class StressMargin(Row):
    """A client's latest election of stress loss margin. The amount is in `additions`."""

    account: str
    share: Decimal
    add_on: Decimal
    starts: date


class Revaluation(Row):
    """What an account would have `owed` in a currency, had the day closed at that moment."""

    account: str
    day: date
    at: datetime
    currency: str
    variation: Decimal
    flows: Decimal
    booked: Decimal
    owed: Decimal


class Simulation(Row):
    """An account's requirement, and what it would be with the trades that await backloading."""

    account: str
    day: date
    requirement: Decimal
    simulated: Decimal
    change: Decimal


class Hypothetical(Row):
    """What a client of a net account, or a client's `branch`, would need alone after trading."""

    account: str
    day: date
    branch: str | None
    margin: Decimal


class Shifts(Row):
    """A point of a curve or a currency pair: its move in each scenario, in basis points."""

    factor: str
    point: int
    moves: tuple[Decimal, ...]


ADDITIONS = Projection("additions", Addition, prefixes={"account": str})
STRESS_MARGIN = Projection("stress_margin", StressMargin)
REVALUATIONS = Projection("revaluations", Revaluation, prefixes={"day": str})
SIMULATIONS = Projection("simulations", Simulation, prefixes={"day": str})
HYPOTHETICAL = Projection("hypothetical_margin", Hypothetical, prefixes={"day": str})
SCENARIO_SHIFTS = Projection("scenario_shifts", Shifts, prefixes={"factor": str})


@ADDITIONS.on(RequirementSet)
def _added(rows: Rows[Addition], event: RequirementSet) -> None:
    if event.amount:
        rows.put(
            f"{event.account} {event.source}", Addition(event.account, event.source, event.amount)
        )
    else:
        rows.drop(f"{event.account} {event.source}")


@STRESS_MARGIN.on(StressMarginElected)
def _elected(rows: Rows[StressMargin], event: StressMarginElected) -> None:
    rows.put(event.account, StressMargin(event.account, event.share, event.add_on, event.starts))


@REVALUATIONS.on(AccountRevalued)
def _revalued(rows: Rows[Revaluation], event: AccountRevalued) -> None:
    record = rows.record
    row = Revaluation(
        account=event.account,
        day=record.value_date,
        at=record.at,
        currency=event.currency,
        variation=event.variation,
        flows=event.flows,
        booked=event.booked,
        owed=ZERO + event.variation + event.flows + event.booked,
    )
    rows.put(f"{row.day} {ordinal(record.seq)}", row)


@SIMULATIONS.on(MarginSimulated)
def _simulated(rows: Rows[Simulation], event: MarginSimulated) -> None:
    day = rows.record.value_date
    row = Simulation(
        account=event.account,
        day=day,
        requirement=event.requirement,
        simulated=event.simulated,
        change=event.simulated - event.requirement,
    )
    rows.put(f"{day} {event.account}", row)


@HYPOTHETICAL.on(MarginedAlone)
def _alone(rows: Rows[Hypothetical], event: MarginedAlone) -> None:
    day = rows.record.value_date
    rows.put(
        f"{day} {event.account} {event.branch or ''}",
        Hypothetical(event.account, day, event.branch, event.margin),
    )


@SCENARIO_SHIFTS.on(FactorScenariosSet)
def _shifted(rows: Rows[Shifts], event: FactorScenariosSet) -> None:
    for point, moves in enumerate(event.moves, 1):
        shifts = tuple(Decimal(move) / MOVE_SCALE for move in moves)
        rows.put(f"{event.factor} {point:02}", Shifts(event.factor, point, shifts))
