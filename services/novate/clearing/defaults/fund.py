"""Sizing the default fund, and sharing it among the members (IV.3-1 art. 2, 12-16)."""

from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal
from heapq import nlargest

from novate.clearing.defaults.services import (
    fund_of,
    funds_with_terms,
    margin_by_service,
    recorded_fund,
    require_offered,
    require_some_fund,
    terms_of,
)
from novate.clearing.defaults.stakes import fund_amount, require
from novate.clearing.defaults.stress import UNNAMED, StressTest
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import dated_step, on, rule, step
from novate.clearing.kernel.fund_state import Fund
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import INTRADAY_LOSS, assess
from novate.clearing.margin.requirements import set_additions
from novate.clearing.reference.membership import is_client
from novate_events.fund import (
    SERVICES,
    ContributionSet,
    DetermineContributions,
    FundSized,
    FundTermsSet,
    RiskAssessed,
    SetFundTerms,
    SetStressLoss,
    StressLossSet,
)
from novate_events.ids import member_of
from novate_events.money import ONE, ZERO, rounded, rounded_up, split
from novate_events.outcomes import Code

ADDITIONAL = "default_fund"
"""The source of the additional margin of article 15."""
STRESS = "stress loss"
"""The source of the margin that a member elects for a client."""


@rule(SetFundTerms)
def set_fund_terms(book: Book, command: SetFundTerms) -> Events:
    require_offered(book, command.service)
    yield FundTermsSet(command.terms, command.service, clause="IV.3-1 art. 13")


@rule(SetStressLoss)
def set_stress_loss(book: Book, command: SetStressLoss) -> Events:
    require_offered(book, command.service)
    account = book.account(command.account)
    if account.pool != account.name or not (account.structure == "house" or is_client(account)):
        raise Rejection(Code.INVALID, f"{account.name} is no house or client collateral account")
    amount = command.amount if command.amount is None else rounded(command.amount, book.base)
    yield StressLossSet(account.name, amount, command.service, clause="IV.3-1 art. 12")


def _assess_risks(book: Book, fund: Fund) -> Events:
    """As in the waterfall, spare house margin covers clients, but a client's covers nobody else.

    All of a member's accounts meet the same scenario. A service assesses only those who clear it.
    """
    yield from assess(book)
    test = StressTest(book, fund)
    losses = {member: dict.fromkeys(test.scenarios, ZERO) for member in book.contributors()}
    uncovered = {member: each.copy() for member, each in losses.items()}
    clearing = set() if fund.service else set(losses)
    for pool in book.pools():
        member = member_of(pool.name)
        if member in losses and (pool.structure == "house" or is_client(pool)):
            margin = _margin_behind(book, pool, test)
            if margin is not None or pool.name in fund.supplied:
                clearing.add(member)
            for scenario, loss in test.losses(pool).items():
                left = loss - (margin or ZERO)
                losses[member][scenario] += loss
                uncovered[member][scenario] += max(ZERO, left) if is_client(pool) else left
    for member in (each for each in losses if each in clearing):
        risks = {scenario: max(ZERO, left) for scenario, left in uncovered[member].items()}
        worst = max(risks, key=lambda each: (risks[each], losses[member][each]))
        yield RiskAssessed(
            member=member,
            stress_loss=losses[member][worst],
            uncovered=risks[worst],
            service=fund.service,
            scenarios={} if UNNAMED in risks else risks,
            clause="IV.3-1 art. 12",
        )


def _margin_behind(book: Book, pool: Account, test: StressTest) -> Decimal | None:
    """The part of an account's margin that is for the tested services; None if it has none."""
    spent = sum(pool.additions.get(each, ZERO) for each in (ADDITIONAL, INTRADAY_LOSS))
    margin = pool.cover.requirement - spent
    if len(test.services) == len(SERVICES):
        return margin
    margins = margin_by_service(book, pool)
    if not (margins or test.fund.service):
        return margin
    if not (ours := [margins[service] for service in test.services if service in margins]):
        return None
    whole = sum(margins.values(), ZERO)
    return rounded(margin * sum(ours, ZERO) / whole, book.base) if whole else ZERO


@step
def assess_risks(book: Book, subject: str) -> Events:
    """Each evening, margin the uncovered risk above 45% of each fund, and release the rest."""
    funds, added = funds_with_terms(book), dict[str, Decimal]()
    for fund in funds:
        yield from _assess_risks(book, fund)
    for fund in (each for each in funds if each.sized_on):
        limit = terms_of(fund).margin_threshold * fund.size
        for member, risk in _worst(fund.risks.get(book.today, {})).items():
            above = max(ZERO, rounded_up(risk - limit, book.base))
            added[f"{member}/house"] = added.get(f"{member}/house", ZERO) + above
            if fund.service and member in book.contributors() and member not in fund.stakes:
                yield from _call_within_cap(book, fund, member, terms_of(fund).minimum, joins=True)
    if any(fund.sized_on for fund in funds):
        yield from set_additions(book, ADDITIONAL, added, "IV.3-1 art. 15")


def _worst(day: Mapping[str, Mapping[str, Decimal]]) -> dict[str, Decimal]:
    """Each member's uncovered risk in its worst scenario of one day."""
    return {member: max(risks.values()) for member, risks in day.items()}


def _members_of(book: Book, fund: Fund) -> list[str]:
    """All contribute to the common fund; to a service's, those who cleared it in the look-back."""
    if fund.service is None:
        return book.contributors()
    since = book.today - timedelta(terms_of(fund).lookback_days)
    assessed = {member for day, risks in fund.risks.items() if day > since for member in risks}
    return [member for member in book.contributors() if member in assessed]


def is_suspended(book: Book, fund: Fund) -> bool:
    is_managing = any(not default.completed for default in book.defaults.values())
    return is_managing or book.today <= (fund.suspended_until or book.today - DAY)


@rule(DetermineContributions)
def determine_contributions(book: Book, command: DetermineContributions) -> Events:
    require_offered(book, command.service)
    funds = [fund_of(book, command.service)] if command.service else require_some_fund(book)
    for fund in funds:
        terms_of(fund)
        if is_suspended(book, fund):
            message = "determinations are suspended during a default and its cooling-off period"
            raise Rejection(Code.FROZEN, message, "IV.3-1 art. 18")
    if not book.contributors():
        raise Rejection(Code.WRONG_STATE, "there is no member to contribute")
    if command.member is None:
        for fund in funds:
            yield from _determine(book, fund)
        if not any(fund.sized_on for fund in funds):
            names = " or ".join(fund.key for fund in funds)
            raise Rejection(Code.WRONG_STATE, f"no member clears {names}, so none contributes")
        return
    member, sized = book.member(command.member).id, [fund for fund in funds if fund.sized_on]
    if member not in book.contributors() or not sized:
        raise Rejection(Code.WRONG_STATE, f"{member} has no part in a fund that has been sized")
    for fund in sized:
        yield from _assess_risks(book, fund)
        if member in _members_of(book, fund):
            yield from _call_within_cap(book, fund, member, _shares(book, fund, fund.size)[member])


@dated_step
def determine_monthly(book: Book, subject: str) -> Events:
    """On the month's determination day, and on the first day after a suspension."""
    last_month = book.step_day.replace(day=1) - DAY
    for fund in funds_with_terms(book):
        if fund.sized_on is None or is_suspended(book, fund):
            continue
        is_due = book.step_day == book.calendar.add(last_month, terms_of(fund).determination_day)
        if (is_due or fund.suspended_until) and book.contributors():
            day = book.rules.posting_days.get("contribution") if is_due else None
            due = max(book.today, book.calendar.add(last_month, day)) if day else None
            yield from _determine(book, fund, due)


def _determine(book: Book, fund: Fund, due: date | None = None) -> Events:
    """A member that has left a service gets its contribution back."""
    yield from _assess_risks(book, fund)
    terms, members = terms_of(fund), _members_of(book, fund)
    if not (members or fund.sized_on):
        return
    cover_two, scenario = _cover_two(fund, members)
    wanted = rounded_up(cover_two * (1 + terms.buffer), book.base)
    size = min(terms.cap, max(wanted, terms.floor, terms.minimum * len(members)))
    size = rounded(size if members else ZERO, book.base)
    due = due or book.calendar.add(book.today, 1)
    yield FundSized(size, cover_two, fund.service, scenario or None, clause="IV.3-1 art. 12")
    leavers = (m for m in book.contributors() if m not in members and fund.stake(m).required)
    shares = {**(_shares(book, fund, size) if members else {}), **dict.fromkeys(leavers, ZERO)}
    for member, share in shares.items():
        event = ContributionSet(
            member=member,
            required=share,
            reason="determination",
            due=due,
            fund_size=size,
            service=fund.service,
            clause="IV.3-1 art. 16",
        )
        yield from require(book, event)


def _cover_two(fund: Fund, members: list[str]) -> tuple[Decimal, str]:
    """The two largest uncovered risks of one day in one scenario, and that scenario's name."""
    largest = ZERO, UNNAMED
    for day in fund.risks.values():
        for scenario in sorted({name for risks in day.values() for name in risks}):
            risks = (day.get(member, {}).get(scenario, ZERO) for member in members)
            if (total := sum(nlargest(2, risks), ZERO)) > largest[0]:
                largest = total, scenario
    return largest


def _shares(book: Book, fund: Fund, size: Decimal) -> Mapping[str, Decimal]:
    """Pro rata to uncovered risk over the look-back. A minimum raised for one relieves the rest."""
    minimum = rounded(terms_of(fund).minimum, book.base)
    days = [_worst(day) for day in fund.risks.values()]
    weights = {m: sum((day.get(m, ZERO) for day in days), ZERO) for m in _members_of(book, fund)}
    if not any(weights.values()) or size <= minimum * len(weights):
        return split(size, dict.fromkeys(weights, ONE), book.base)
    raised: dict[str, Decimal] = {}
    while True:
        rest = {member: weight for member, weight in weights.items() if member not in raised}
        shares = split(size - minimum * len(raised), rest, book.base)
        if not (low := [member for member, share in shares.items() if share < minimum]):
            return {member: raised.get(member) or shares[member] for member in weights}
        raised |= dict.fromkeys(low, minimum)


def _call_within_cap(
    book: Book, fund: Fund, member: str, wanted: Decimal, *, joins: bool = False
) -> Events:
    room = terms_of(fund).cap - fund_amount(book, fund) + fund.stake(member).required
    amount = rounded(max(ZERO, min(wanted, room)), book.base)
    event = ContributionSet(
        member=member,
        required=amount,
        reason="admission" if joins else "determination",
        due=book.calendar.add(book.today, 1),
        fund_size=fund.size,
        service=fund.service,
        clause="IV.3-1 art. 2",
    )
    yield from require(book, event)


def call_newcomer(book: Book, member: str) -> Events:
    """A service's own fund calls it later, on the evening of its first trade in that service."""
    if (fund := fund_of(book, None)).sized_on:
        yield from _call_within_cap(book, fund, member, terms_of(fund).minimum, joins=True)


@on(FundTermsSet)
def _fund_terms_set(book: Book, event: FundTermsSet) -> None:
    recorded_fund(book, event.service).terms = event.terms


@on(StressLossSet)
def _stress_loss_set(book: Book, event: StressLossSet) -> None:
    supplied = recorded_fund(book, event.service).supplied
    supplied.pop(event.account, None)
    if event.amount is not None:
        supplied[event.account] = event.amount


@on(RiskAssessed)
def _risk_assessed(book: Book, event: RiskAssessed) -> None:
    fund = recorded_fund(book, event.service)
    if book.today not in fund.risks:
        before = book.today - timedelta(terms_of(fund).lookback_days)
        fund.risks = {day: risks for day, risks in fund.risks.items() if day > before}
    risks = event.scenarios or {UNNAMED: event.uncovered}
    fund.risks.setdefault(book.today, {})[event.member] = risks


@on(FundSized)
def _fund_sized(book: Book, event: FundSized) -> None:
    """The house puts its own capital back when the members do."""
    fund = recorded_fund(book, event.service)
    fund.size, fund.sized_on = event.size, book.today
    fund.capital_used, fund.suspended_until = ZERO, None
