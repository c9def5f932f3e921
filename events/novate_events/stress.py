"""The named market moves on which the default fund is sized."""

from decimal import Decimal
from typing import Annotated

from msgspec import Meta

from novate_events.base import Command, Event, Input
from novate_events.ids import Currency, Period, ProductId, Text, Word
from novate_events.money import ZERO, check_rate

MAX_STRESS_SCENARIOS = 100

Shifts = Annotated[dict[Period, Decimal], Meta(min_length=1, max_length=30)]


class StressScenario(Input, frozen=True):
    """One extreme move of the markets. What it leaves out stays still.

    `rates` adds to a currency's zero rates by term: `{"USD": {"2Y": 0.01, "30Y": 0.02}}`. It is
    linear between the terms, and flat beyond them. `fx` is the fraction by which a currency's
    rate per dollar rises, and `spreads` the one by which all credit spreads do. `values` gives
    a product's change in value per unit of notional, or per lot, in place of all these.
    """

    rates: Annotated[dict[Currency, Shifts], Meta(max_length=60)] = {}
    fx: Annotated[dict[Currency, Decimal], Meta(max_length=60)] = {}
    spreads: Decimal = ZERO
    values: Annotated[dict[ProductId, Decimal], Meta(max_length=2000)] = {}
    description: Text | None = None

    def __post_init__(self) -> None:
        for currency, shifts in self.rates.items():
            if "1T" in shifts:
                raise ValueError(f"rates.{currency}: 1T is no term of a curve")
            for term, shift in shifts.items():
                check_rate(f"rates.{currency}.{term}", shift, -1)
        for currency, rise in self.fx.items():
            check_rate(f"fx.{currency}", rise, -1, 100, above=True)
        check_rate("spreads", self.spreads, -1, 100, above=True)
        for product, change in self.values.items():
            check_rate(f"values.{product}", change, -(10**9), 10**9)
        curves = (shift for shifts in self.rates.values() for shift in shifts.values())
        if not any((*curves, *self.fx.values(), self.spreads, *self.values.values())):
            raise ValueError("it moves nothing: give rates, fx, spreads or values")


class SetStressScenario(Command, frozen=True, tag="set_stress_scenario"):
    """Record a stress scenario under a `name`, or replace it. Leave it out to withdraw it."""

    name: Word
    scenario: StressScenario | None = None


class StressScenarioSet(Event, frozen=True, tag="stress_scenario_set"):
    """A stress scenario from now on, or none if it was withdrawn."""

    name: str
    scenario: StressScenario | None = None
