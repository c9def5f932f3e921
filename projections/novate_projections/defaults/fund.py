"""The default fund: each member's risk and contribution, and the fund's size and terms."""

from datetime import date
from decimal import Decimal

from msgspec import to_builtins

from novate_events.defaults import MembershipChanged
from novate_events.fund import (
    SERVICES,
    ContributionMoved,
    ContributionSet,
    FundSized,
    FundTermsSet,
    GuaranteeSet,
    RefillCalled,
    RiskAssessed,
)
from novate_events.money import ZERO
from novate_events.stress import StressScenarioSet
from novate_projections.fold import Projection, Row, Rows, ordinal


class Contribution(Row):
    """A member's part in the fund. `reason` says why `required` last changed, and `due` by when.

    It has a row for each `service` with a fund of its own; the common fund's row names none.
    """

    member: str
    status: str = "active"
    stress_loss: Decimal = ZERO
    uncovered_risk: Decimal = ZERO
    fund_size: Decimal = ZERO
    previous: Decimal = ZERO
    required: Decimal = ZERO
    cash: Decimal = ZERO
    guarantee: Decimal = ZERO
    shortfall: Decimal = ZERO
    used: Decimal = ZERO
    reason: str = ""
    due: date | None = None
    guarantor: str | None = None
    service: str | None = None


class Notice(Row):
    """The house's `terms`, a `size` or a `refill` of the fund, with its figures."""

    day: date
    notice: str
    amount: Decimal
    figures: str
    service: str | None = None


class StressScenario(Row):
    """A named move of the markets, on which the default fund is sized."""

    name: str
    description: str | None
    moves: str
    since: date


class StressResult(Row):
    """What a member's margin left uncovered in one scenario, when it was last assessed in it."""

    member: str
    scenario: str
    service: str | None
    day: date
    uncovered: Decimal


DEFAULT_FUND = Projection("default_fund", Contribution, prefixes={"member": str})
FUND_NOTICES = Projection("fund_notices", Notice)
STRESS_SCENARIOS = Projection("stress_scenarios", StressScenario)
STRESS_RESULTS = Projection("stress_results", StressResult, prefixes={"member": str})


def _row(rows: Rows[Contribution], member: str, service: str | None) -> Contribution:
    if service is None:
        return rows.edit(member) or rows.put(member, Contribution(member))
    if found := rows.edit(key := f"{member} {service}"):
        return found
    common = rows.edit(member)
    return rows.put(
        key, Contribution(member, common.status if common else "active", service=service)
    )


def _short(row: Contribution) -> None:
    row.shortfall = max(ZERO, row.required - row.cash - row.guarantee)


@DEFAULT_FUND.on(RiskAssessed)
def _risk(rows: Rows[Contribution], event: RiskAssessed) -> None:
    row = _row(rows, event.member, event.service)
    row.stress_loss, row.uncovered_risk = event.stress_loss, event.uncovered


@DEFAULT_FUND.on(MembershipChanged)
def _standing(rows: Rows[Contribution], event: MembershipChanged) -> None:
    _row(rows, event.member, None).status = event.status
    for service in SERVICES:
        if row := rows.edit(f"{event.member} {service}"):
            row.status = event.status


@DEFAULT_FUND.on(ContributionSet)
def _required(rows: Rows[Contribution], event: ContributionSet) -> None:
    row = _row(rows, event.member, event.service)
    row.previous, row.required, row.fund_size = row.required, event.required, event.fund_size
    row.reason, row.due = event.reason, event.due
    _short(row)


@DEFAULT_FUND.on(GuaranteeSet)
def _guarantor(rows: Rows[Contribution], event: GuaranteeSet) -> None:
    _row(rows, event.member, event.service).guarantor = event.guarantor


@DEFAULT_FUND.on(ContributionMoved)
def _moved(rows: Rows[Contribution], event: ContributionMoved) -> None:
    row = _row(rows, event.member, event.service)
    setattr(row, event.form, getattr(row, event.form) + event.amount)
    if event.reason in ("loss", "recovery"):
        row.used -= event.amount
    _short(row)


def _listed(figures: dict[str, object]) -> str:
    return ", ".join(f"{name} {figure}" for name, figure in figures.items())


def _note(
    rows: Rows[Notice],
    notice: str,
    amount: Decimal,
    figures: dict[str, object],
    *,
    service: str | None,
) -> None:
    row = Notice(
        day=rows.record.value_date,
        notice=notice,
        amount=amount,
        figures=_listed(figures),
        service=service,
    )
    rows.put(ordinal(rows.record.seq), row)


@FUND_NOTICES.on(FundTermsSet)
def _terms(rows: Rows[Notice], event: FundTermsSet) -> None:
    _note(rows, "terms", event.terms.cap, to_builtins(event.terms), service=event.service)


@FUND_NOTICES.on(FundSized)
def _sized(rows: Rows[Notice], event: FundSized) -> None:
    figures: dict[str, object] = {"two largest uncovered risks": event.cover_two}
    if event.scenario:
        figures["in the scenario"] = event.scenario
    _note(rows, "size", event.size, figures, service=event.service)


@FUND_NOTICES.on(RefillCalled)
def _refill(rows: Rows[Notice], event: RefillCalled) -> None:
    figures: dict[str, object] = {"defaulter": event.defaulter, "fund down by": event.reduction}
    _note(rows, "refill", sum(event.amounts.values(), ZERO), figures, service=event.service)


@STRESS_SCENARIOS.on(StressScenarioSet)
def _scenario(rows: Rows[StressScenario], event: StressScenarioSet) -> None:
    if (given := event.scenario) is None:
        rows.drop(event.name)
        return
    moves: dict[str, object] = {
        f"{currency} {term}": shift
        for currency, shifts in given.rates.items()
        for term, shift in shifts.items()
    }
    moves |= {f"USD/{currency}": rise for currency, rise in given.fx.items()}
    moves |= {"spreads": given.spreads} if given.spreads else {}
    text = _listed({**moves, **given.values})
    rows.put(
        event.name, StressScenario(event.name, given.description, text, rows.record.value_date)
    )


@STRESS_RESULTS.on(RiskAssessed)
def _stressed(rows: Rows[StressResult], event: RiskAssessed) -> None:
    for scenario, uncovered in event.scenarios.items():
        row = StressResult(
            member=event.member,
            scenario=scenario,
            service=event.service,
            day=rows.record.value_date,
            uncovered=uncovered,
        )
        rows.put(f"{event.member} {scenario} {event.service or ''}".strip(), row)
