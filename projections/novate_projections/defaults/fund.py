"""The default fund: each member's risk and contribution, and the fund's size and terms."""

from datetime import date
from decimal import Decimal

from msgspec import to_builtins

from novate_events.defaults import MembershipChanged
from novate_events.fund import (
    ContributionMoved,
    ContributionSet,
    FundSized,
    FundTermsSet,
    GuaranteeSet,
    RefillCalled,
    RiskAssessed,
)
from novate_events.money import ZERO
from novate_projections.fold import Projection, Row, Rows, ordinal


class Contribution(Row):
    """A member's part in the fund. `reason` says why `required` last changed, and `due` by when."""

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


class Notice(Row):
    """The house's `terms`, a `size` or a `refill` of the fund, with its figures."""

    day: date
    notice: str
    amount: Decimal
    figures: str


DEFAULT_FUND = Projection("default_fund", Contribution, prefixes={"member": str})
FUND_NOTICES = Projection("fund_notices", Notice)


def _row(rows: Rows[Contribution], member: str) -> Contribution:
    return rows.edit(member) or rows.put(member, Contribution(member))


def _short(row: Contribution) -> None:
    row.shortfall = max(ZERO, row.required - row.cash - row.guarantee)


@DEFAULT_FUND.on(RiskAssessed)
def _risk(rows: Rows[Contribution], event: RiskAssessed) -> None:
    row = _row(rows, event.member)
    row.stress_loss, row.uncovered_risk = event.stress_loss, event.uncovered


@DEFAULT_FUND.on(MembershipChanged)
def _standing(rows: Rows[Contribution], event: MembershipChanged) -> None:
    _row(rows, event.member).status = event.status


@DEFAULT_FUND.on(ContributionSet)
def _required(rows: Rows[Contribution], event: ContributionSet) -> None:
    row = _row(rows, event.member)
    row.previous, row.required, row.fund_size = row.required, event.required, event.fund_size
    row.reason, row.due = event.reason, event.due
    _short(row)


@DEFAULT_FUND.on(GuaranteeSet)
def _guarantor(rows: Rows[Contribution], event: GuaranteeSet) -> None:
    _row(rows, event.member).guarantor = event.guarantor


@DEFAULT_FUND.on(ContributionMoved)
def _moved(rows: Rows[Contribution], event: ContributionMoved) -> None:
    row = rows.change(event.member)
    setattr(row, event.form, getattr(row, event.form) + event.amount)
    if event.reason in ("loss", "recovery"):
        row.used -= event.amount
    _short(row)


def _note(rows: Rows[Notice], notice: str, amount: Decimal, figures: dict[str, object]) -> None:
    text = ", ".join(f"{name} {figure}" for name, figure in figures.items())
    rows.put(ordinal(rows.record.seq), Notice(rows.record.value_date, notice, amount, text))


@FUND_NOTICES.on(FundTermsSet)
def _terms(rows: Rows[Notice], event: FundTermsSet) -> None:
    _note(rows, "terms", event.terms.cap, to_builtins(event.terms))


@FUND_NOTICES.on(FundSized)
def _sized(rows: Rows[Notice], event: FundSized) -> None:
    _note(rows, "size", event.size, {"two largest uncovered risks": event.cover_two})


@FUND_NOTICES.on(RefillCalled)
def _refill(rows: Rows[Notice], event: RefillCalled) -> None:
    figures: dict[str, object] = {"defaulter": event.defaulter, "fund down by": event.reduction}
    _note(rows, "refill", sum(event.amounts.values(), ZERO), figures)
