"""Listed rates: limits, give-ups, exercises, final prices and portfolio margining."""

from datetime import date, datetime
from decimal import Decimal

from msgspec.structs import asdict

from novate_events.listed import (
    ExerciseAdvanced,
    ExerciseControlsSet,
    FinalPriceSet,
    GiveUpAdvanced,
    LotsDrawn,
    OptionSettled,
    PortfolioMargined,
    PortfolioMarginingElected,
    RiskLimitsSet,
)
from novate_projections.fold import Projection, Row, Rows, ordinal


class Limits(Row):
    """The most that a trade in a symbol's contracts may have without validation."""

    symbol: str
    lots: int | None
    price: Decimal | None
    strike: Decimal | None
    value: Decimal | None
    premium: Decimal | None
    loss: Decimal | None


class GiveUp(Row):
    """A give-up, once for each member in it, with that member's own account and trade."""

    give_up: str
    member: str
    giver: str
    taker: str
    product: str
    lots: Decimal
    price: Decimal
    until: datetime
    status: str
    account: str | None
    trade: str | None


class Instruction(Row):
    """An instruction to exercise or abandon a listed option."""

    exercise: str
    account: str
    day: date
    product: str
    lots: Decimal
    abandon: bool
    status: str
    warnings: tuple[str, ...]


class Controls(Row):
    """A member's warnings on exercise, and whether a second person must approve it."""

    member: str
    lot_limit: int | None
    early: bool
    checker: bool


class Outcome(Row):
    """Lots of a listed option that were exercised, assigned or left to expire."""

    account: str
    day: date
    product: str
    lots: Decimal
    outcome: str


class Draw(Row):
    """The seed from which assignments, or the first buyer of a delivery, were drawn."""

    product: str
    day: date
    purpose: str
    seed: str


class FinalPrice(Row):
    """A listed contract's final settlement price for a day."""

    product: str
    day: date
    price: Decimal


class Pairing(Row):
    """A swaps account, and the futures account that is or was margined with it."""

    account: str
    futures: str | None
    consent: str | None
    active: bool


class Offset(Row):
    """Lots that moved into a client's swaps account, or out of it, and how many it then held."""

    account: str
    day: date
    at: datetime
    futures: str
    product: str
    lots: Decimal
    holds: Decimal


RISK_LIMITS = Projection("risk_limits", Limits)
GIVE_UPS = Projection("give_ups", GiveUp, prefixes={"give_up": str})
EXERCISE_INSTRUCTIONS = Projection("exercise_instructions", Instruction, prefixes={"exercise": str})
EXERCISE_CONTROLS = Projection("exercise_controls", Controls)
ASSIGNMENTS = Projection("assignments", Outcome, prefixes={"day": str})
DRAWS = Projection("draws", Draw)
FINAL_PRICES = Projection("final_prices", FinalPrice, prefixes={"product": str})
PORTFOLIO_MARGINING = Projection("portfolio_margining", Pairing)
OFFSETS = Projection("offsets", Offset, prefixes={"day": str})


@RISK_LIMITS.on(RiskLimitsSet)
def _limits(rows: Rows[Limits], event: RiskLimitsSet) -> None:
    rows.put(event.symbol, Limits(symbol=event.symbol, **asdict(event.limits)))


@GIVE_UPS.on(GiveUpAdvanced)
def _give_up(rows: Rows[GiveUp], event: GiveUpAdvanced) -> None:
    row = GiveUp(
        give_up=event.give_up,
        member=event.member,
        giver=event.giver,
        taker=event.taker,
        product=event.product,
        lots=event.lots,
        price=event.price,
        until=event.until,
        status=event.status,
        account=event.account,
        trade=event.trade,
    )
    rows.put(f"{event.give_up} {event.member}", row)


@EXERCISE_INSTRUCTIONS.on(ExerciseAdvanced)
def _instruction(rows: Rows[Instruction], event: ExerciseAdvanced) -> None:
    rows.put(
        event.exercise,
        Instruction(
            exercise=event.exercise,
            account=event.account,
            day=event.day,
            product=event.product,
            lots=event.lots,
            abandon=event.abandon,
            status=event.status,
            warnings=event.warnings,
        ),
    )


@EXERCISE_CONTROLS.on(ExerciseControlsSet)
def _controls(rows: Rows[Controls], event: ExerciseControlsSet) -> None:
    rows.put(event.member, Controls(event.member, event.lot_limit, event.early, event.checker))


@ASSIGNMENTS.on(OptionSettled)
def _settled(rows: Rows[Outcome], event: OptionSettled) -> None:
    day = rows.record.value_date
    row = Outcome(
        account=event.account,
        day=day,
        product=event.product,
        lots=event.lots,
        outcome=event.outcome,
    )
    rows.put(f"{day} {ordinal(rows.record.seq)}", row)


@DRAWS.on(LotsDrawn)
def _drawn(rows: Rows[Draw], event: LotsDrawn) -> None:
    rows.put(
        ordinal(rows.record.seq),
        Draw(event.product, rows.record.value_date, event.purpose, event.seed),
    )


@FINAL_PRICES.on(FinalPriceSet)
def _final_price(rows: Rows[FinalPrice], event: FinalPriceSet) -> None:
    rows.put(f"{event.product} {event.day}", FinalPrice(event.product, event.day, event.price))


@PORTFOLIO_MARGINING.on(PortfolioMarginingElected)
def _elected(rows: Rows[Pairing], event: PortfolioMarginingElected) -> None:
    if event.futures:
        rows.put(event.account, Pairing(event.account, event.futures, event.consent, True))
    else:
        rows.change(event.account).active = False


@OFFSETS.on(PortfolioMargined)
def _margined(rows: Rows[Offset], event: PortfolioMargined) -> None:
    day, at = rows.record.value_date, rows.record.at
    row = Offset(
        account=event.account,
        day=day,
        at=at,
        futures=event.futures,
        product=event.product,
        lots=event.lots,
        holds=event.holds,
    )
    rows.put(f"{day} {ordinal(rows.record.seq)}", row)
