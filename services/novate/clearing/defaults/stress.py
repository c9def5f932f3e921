"""What an account would lose under stress (IV.3-1 art. 12).

The loss is measured in each of the journal's named scenarios. Only where there are none, or where
a product cannot be valued in them, does a multiple of the worst margin scenario stand in.
"""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from novate.clearing.defaults.services import (
    Positions,
    funds_with_terms,
    positions_by_service,
    services_behind,
    terms_of,
)
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook, Table
from novate.clearing.kernel.fund_state import Fund
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.initial import risk_in, risk_of
from novate.clearing.payments.obligations import portions
from novate.clearing.reference.market import fx_rate, has_fx_rate
from novate.clearing.reference.models import VALUED_TOGETHER, to_decimal
from novate.risk.errors import ModelError
from novate.risk.rate_indices import INDICES, currency_of_curve, series_named
from novate_events.marks import LOSS_SCALE
from novate_events.money import ZERO, rounded_up
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.stress import (
    MAX_STRESS_SCENARIOS,
    SetStressScenario,
    StressScenario,
    StressScenarioSet,
)

UNNAMED = ""
"""The one scenario of a ledger that has named none."""

_CLAUSE = "IV.3-1 art. 12"
_YEARS = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}
_BASIS_POINTS = 10_000

STRESSED = Table[str, Callable[[Book, Product, StressScenario], float | None]]()
"""By family, the buyer's gain per unit in a scenario; None or `ModelError` if it cannot be told.

A family with no entry moves with its sensitivities to rates.
"""
BEFORE_STRESS = Hook[Callable[[Book, Sequence[Product], StressScenario], None]]()
"""These are about to be valued in a scenario. Like `Model.prepare`, it changes no result."""


@rule(SetStressScenario)
def set_stress_scenario(book: Book, command: SetStressScenario) -> Events:
    known, scenario = book.stress_scenarios, command.scenario
    if scenario is None and command.name not in known:
        raise Rejection(Code.INVALID, f"no stress scenario is called {command.name}", _CLAUSE)
    if command.name not in known and len(known) >= MAX_STRESS_SCENARIOS:
        message = f"there are {len(known)} stress scenarios already: withdraw one"
        raise Rejection(Code.CAP_EXCEEDED, message, _CLAUSE)
    if scenario:
        _require_known(book, scenario)
    yield StressScenarioSet(command.name, scenario, clause=_CLAUSE)


def _require_known(book: Book, scenario: StressScenario) -> None:
    """A mistyped name would move nothing, and so could shrink the fund to its floor."""
    for product in scenario.values:
        book.product(product)
    cleared = {*book.parameters.eligible_currencies, *book.parameters.forex_currencies}
    cleared.update(index.currency for index in INDICES)
    for field, moves in (("rates", scenario.rates), ("fx", scenario.fx)):
        for currency in moves:
            if currency not in cleared and not has_fx_rate(book, currency):
                message = f"scenario.{field}: {currency} is no currency that this ledger knows"
                raise Rejection(Code.INVALID, message, _CLAUSE)


def gain_on_rates(book: Book, product: Product, scenario: StressScenario) -> float | None:
    """To first order, from the sensitivities of the last close."""
    import numpy

    from novate.risk.rate_market import PILLARS

    measured = book.pricing.sensitivities.get(product.product)
    if measured is None:
        return None
    gain = 0.0
    for curve, gains in measured.gains.items():
        shifts = scenario.rates.get(currency_of_curve(curve))
        if shifts and (curve in scenario.rates or series_named(curve)):
            terms = sorted((int(t[:-1]) * _YEARS[t[-1]], float(n)) for t, n in shifts.items())
            at_pillars = numpy.interp(PILLARS, [t for t, _ in terms], [n for _, n in terms])
            gain += sum(n * shift for n, shift in zip(gains, at_pillars.tolist(), strict=False))
    per_unit = fx_rate(book, product.currency) / fx_rate(book, measured.currency)
    return gain * _BASIS_POINTS / LOSS_SCALE * float(per_unit)


class StressTest:
    """One run over a fund's services, in which each product is valued once."""

    def __init__(self, book: Book, fund: Fund) -> None:
        self._book, self.fund = book, fund
        self.services = services_behind(book, fund)
        self.scenarios = sorted(book.stress_scenarios) or [UNNAMED]
        self._gains: dict[tuple[str, str], Decimal | None] = {}

    def losses(self, pool: Account) -> Mapping[str, Decimal]:
        """By scenario. One client's gain in a gross omnibus does not meet another's loss."""
        book = self._book
        if pool.name in self.fund.supplied:
            return dict.fromkeys(self.scenarios, self.fund.supplied[pool.name])
        totals = dict.fromkeys(self.scenarios, ZERO)
        for name, held in positions_by_service(book, pool):
            positions = [each for service in self.services for each in held.get(service, ())]
            for scenario in totals:
                totals[scenario] += max(ZERO, self._loss(name, positions, scenario))
        return {scenario: rounded_up(loss, book.base) for scenario, loss in totals.items()}

    def _loss(self, account: str, positions: Positions, scenario: str) -> Decimal:
        book, loss, unvalued = self._book, ZERO, Positions()
        if scenario != UNNAMED:
            self._value([product for product, _ in positions], scenario)
        for product, net in positions:
            if (gain := self._gains.get((product, scenario))) is None:
                unvalued.append((product, net))
            else:
                loss -= net * gain
        exposed = risk_of(book, book.accounts[account])
        if len(unvalued) < len(exposed.positions):
            exposed = risk_in(book, unvalued, account)
        return loss + exposed.worst(book) * terms_of(self.fund).stress_multiplier

    def _value(self, names: Sequence[str], scenario: str) -> None:
        """Find the gains that are not yet known: per unit, in base currency."""
        book, moves = self._book, self._book.stress_scenarios[scenario]
        new = [book.products[name] for name in names if (name, scenario) not in self._gains]
        for portion in portions(new, VALUED_TOGETHER):
            for prepare in BEFORE_STRESS.of(book):
                prepare(book, portion, moves)
            for product in portion:
                gain = _gain_in(book, product, moves)
                in_base = gain and gain / fx_rate(book, product.currency)
                self._gains[product.product, scenario] = in_base


def _gain_in(book: Book, product: Product, scenario: StressScenario) -> Decimal | None:
    if product.product in scenario.values:
        return scenario.values[product.product]
    try:
        gain = STRESSED.of(book).get(product.family, gain_on_rates)(book, product, scenario)
    except ModelError:
        return None
    return None if gain is None else to_decimal(gain)


def stress_loss(book: Book, pool: Account) -> Decimal:
    """A collateral account's worst loss, summed over the funds that stand behind it."""
    in_force = (f for f in funds_with_terms(book) if f.sized_on or not f.service)
    return sum((max(StressTest(book, fund).losses(pool).values()) for fund in in_force), ZERO)


@on(StressScenarioSet)
def _stress_scenario_set(book: Book, event: StressScenarioSet) -> None:
    book.stress_scenarios.pop(event.name, None)
    if event.scenario:
        book.stress_scenarios[event.name] = event.scenario
