"""Sizing the default fund, and sharing it among the members (IV.3-1 art. 2, 12-16)."""

from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal
from heapq import nlargest

from novate.clearing.defaults.stakes import fund_amount, require, stake_of, terms_of
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import dated_step, on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import assess, set_additions
from novate.clearing.margin.initial import exposure
from novate.clearing.reference.membership import GROSS_STRUCTURES, is_client
from novate.clearing.trading.revaluation import INTRADAY_LOSS
from novate_events.fund import (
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
    yield FundTermsSet(command.terms, clause="IV.3-1 art. 13")


@rule(SetStressLoss)
def set_stress_loss(book: Book, command: SetStressLoss) -> Events:
    account = book.account(command.account)
    if account.pool != account.name or not (account.structure == "house" or is_client(account)):
        raise Rejection(Code.INVALID, f"{account.name} is no house or client collateral account")
    amount = command.amount if command.amount is None else rounded(command.amount, book.base)
    yield StressLossSet(account.name, amount, clause="IV.3-1 art. 12")


def stress_loss(book: Book, pool: Account) -> Decimal:
    if pool.name in book.fund.supplied:
        return book.fund.supplied[pool.name]
    inside = pool.clients if pool.structure in GROSS_STRUCTURES else []
    accounts = (pool, *(book.accounts[name] for name in inside))
    worst = sum((exposure(book, account).worst(book) for account in accounts), ZERO)
    return rounded_up(worst * terms_of(book).stress_multiplier, book.base)


def _assess_risks(book: Book) -> Events:
    """As in the waterfall, spare house margin covers clients, but a client's covers nobody else."""
    yield from assess(book)
    losses = dict.fromkeys(book.contributors(), ZERO)
    uncovered = losses.copy()
    for pool in book.pools():
        member = member_of(pool.name)
        if member in losses and (pool.structure == "house" or is_client(pool)):
            loss = stress_loss(book, pool)
            spent = sum(pool.additions.get(each, ZERO) for each in (ADDITIONAL, INTRADAY_LOSS))
            left = loss - pool.cover.requirement + spent
            losses[member] += loss
            uncovered[member] += max(ZERO, left) if is_client(pool) else left
    for member, loss in losses.items():
        yield RiskAssessed(member, loss, max(ZERO, uncovered[member]), clause="IV.3-1 art. 12")


@step
def assess_risks(book: Book, subject: str) -> Events:
    """Each evening, margin the uncovered risk above 45% of the fund, and release the rest."""
    fund = book.fund
    if fund.terms is None:
        return
    yield from _assess_risks(book)
    if fund.sized_on:
        limit, risks = fund.terms.margin_threshold * fund.size, fund.risks.get(book.today, {})
        added = {f"{m}/house": rounded_up(risk - limit, book.base) for m, risk in risks.items()}
        yield from set_additions(book, ADDITIONAL, added, "IV.3-1 art. 15")


def is_suspended(book: Book) -> bool:
    is_managing = any(not default.completed for default in book.defaults.values())
    return is_managing or book.today <= (book.fund.suspended_until or book.today - DAY)


@rule(DetermineContributions)
def determine_contributions(book: Book, command: DetermineContributions) -> Events:
    terms_of(book)
    if is_suspended(book):
        message = "determinations are suspended during a default and its cooling-off period"
        raise Rejection(Code.FROZEN, message, "IV.3-1 art. 18")
    if not book.contributors():
        raise Rejection(Code.WRONG_STATE, "there is no member to contribute")
    if command.member is None:
        yield from _determine(book)
        return
    member = book.member(command.member).id
    if member not in book.contributors() or not book.fund.sized_on:
        raise Rejection(Code.WRONG_STATE, f"{member} has no part in a fund that has been sized")
    yield from _assess_risks(book)
    yield from _call_within_cap(book, member, _shares(book, book.fund.size)[member])


@dated_step
def determine_monthly(book: Book, subject: str) -> Events:
    """On the month's determination day, and on the first day after a suspension."""
    fund, last_month = book.fund, book.step_day.replace(day=1) - DAY
    if fund.terms is None or fund.sized_on is None or is_suspended(book):
        return
    is_due = book.step_day == book.calendar.add(last_month, fund.terms.determination_day)
    if (is_due or fund.suspended_until) and book.contributors():
        day = book.rules.posting_days.get("contribution") if is_due else None
        due = max(book.today, book.calendar.add(last_month, day)) if day else None
        yield from _determine(book, due)


def _determine(book: Book, due: date | None = None) -> Events:
    terms, members = terms_of(book), book.contributors()
    yield from _assess_risks(book)
    daily = ([risks.get(member, ZERO) for member in members] for risks in book.fund.risks.values())
    cover_two = max(sum(nlargest(2, risks), ZERO) for risks in daily)
    wanted = rounded_up(cover_two * (1 + terms.buffer), book.base)
    size = min(terms.cap, max(wanted, terms.floor, terms.minimum * len(members)))
    size, due = rounded(size, book.base), due or book.calendar.add(book.today, 1)
    yield FundSized(size, cover_two, clause="IV.3-1 art. 12")
    for member, share in _shares(book, size).items():
        event = ContributionSet(
            member=member,
            required=share,
            reason="determination",
            due=due,
            fund_size=size,
            clause="IV.3-1 art. 16",
        )
        yield from require(book, event)


def _shares(book: Book, size: Decimal) -> Mapping[str, Decimal]:
    """Pro rata to uncovered risk over the look-back. A minimum raised for one relieves the rest."""
    minimum, days = rounded(terms_of(book).minimum, book.base), book.fund.risks.values()
    weights = {m: sum((day.get(m, ZERO) for day in days), ZERO) for m in book.contributors()}
    if not any(weights.values()) or size <= minimum * len(weights):
        return split(size, dict.fromkeys(weights, ONE), book.base)
    raised: dict[str, Decimal] = {}
    while True:
        rest = {member: weight for member, weight in weights.items() if member not in raised}
        shares = split(size - minimum * len(raised), rest, book.base)
        if not (low := [member for member, share in shares.items() if share < minimum]):
            return {member: raised.get(member) or shares[member] for member in weights}
        raised |= dict.fromkeys(low, minimum)


def _call_within_cap(book: Book, member: str, wanted: Decimal, *, joins: bool = False) -> Events:
    room = terms_of(book).cap - fund_amount(book) + stake_of(book, member).required
    amount = rounded(max(ZERO, min(wanted, room)), book.base)
    event = ContributionSet(
        member=member,
        required=amount,
        reason="admission" if joins else "determination",
        due=book.calendar.add(book.today, 1),
        fund_size=book.fund.size,
        clause="IV.3-1 art. 2",
    )
    yield from require(book, event)


def call_newcomer(book: Book, member: str) -> Events:
    if book.fund.sized_on:
        yield from _call_within_cap(book, member, terms_of(book).minimum, joins=True)


@on(FundTermsSet)
def _fund_terms_set(book: Book, event: FundTermsSet) -> None:
    book.fund.terms = event.terms


@on(StressLossSet)
def _stress_loss_set(book: Book, event: StressLossSet) -> None:
    book.fund.supplied.pop(event.account, None)
    if event.amount is not None:
        book.fund.supplied[event.account] = event.amount


@on(RiskAssessed)
def _risk_assessed(book: Book, event: RiskAssessed) -> None:
    fund = book.fund
    if book.today not in fund.risks:
        before = book.today - timedelta(terms_of(book).lookback_days)
        fund.risks = {day: risks for day, risks in fund.risks.items() if day > before}
    fund.risks.setdefault(book.today, {})[event.member] = event.uncovered


@on(FundSized)
def _fund_sized(book: Book, event: FundSized) -> None:
    """The house puts its own capital back when the members do."""
    fund = book.fund
    fund.size, fund.sized_on = event.size, book.today
    fund.capital_used, fund.suspended_until = ZERO, None
