"""Each member's contribution: held apart from margin, called and refunded through the slots.

It stands in the account MEMBER/fund, which is no collateral account (CDS 3.3(c), IV.3-1 art. 1).
"""

from datetime import date
from decimal import Decimal
from typing import Literal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.fund_state import Stake
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.kernel.state import Obligation
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.accruals import CONTRIBUTION_INTEREST, Balances
from novate.clearing.payments.obligations import WHEN_PAID, cancel, obligation
from novate_events import books
from novate_events.fund import (
    ContributionMoved,
    ContributionSet,
    FundTerms,
    GuaranteeSet,
    SetGuarantee,
)
from novate_events.ids import member_of
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code

CONTRIBUTION, REFILL, SUPPLEMENT = CALLS = ("contribution", "refill", "supplementary_contribution")
REFUND = "contribution_refund"
_GUARANTEES = "guarantees"


def terms_of(book: Book) -> FundTerms:
    if book.fund.terms is None:
        raise Rejection(Code.WRONG_STATE, "the default fund has no terms: send set_fund_terms")
    return book.fund.terms


def stake_of(book: Book, member: str) -> Stake:
    return book.fund.stakes.get(member) or Stake()


def contributions(book: Book, defaulter: str = "") -> dict[str, Decimal]:
    """What each member has paid or has been called for. A defaulter's unpaid call never comes."""
    stakes, gone = book.fund.stakes.items(), {*book.defaults, defaulter}
    return {name: stake.value if name in gone else stake.required for name, stake in stakes}


def fund_amount(book: Book) -> Decimal:
    return sum(contributions(book).values(), ZERO)


def cash_moved(
    book: Book, member: str, amount: Decimal, against: str, reason: str, clause: str
) -> ContributionMoved:
    """Cash comes into the contribution from a book of the house, or goes into it if negative."""
    return _moved(book, member, "cash", amount, against=against, reason=reason, clause=clause)


def _moved(
    book: Book,
    member: str,
    form: Literal["cash", "guarantee"],
    amount: Decimal,
    against: str,
    reason: str,
    clause: str,
) -> ContributionMoved:
    account = f"{member}/fund"
    house, slots = books.facing(account), books.facing(f"{member}/house")
    held = account, f"contribution_{form}"
    if against in WHEN_PAID.of(book):
        # The slots move money through the house group's bank account, and the fund has its own.
        postings = books.entry((slots, against), held, book.base, amount)
        postings += books.entry((house, books.BANK), (slots, books.BANK), book.base, amount)
    else:
        postings = books.entry((house, against), held, book.base, amount)
    return ContributionMoved(member, form, amount, reason, clause=clause, postings=postings)


def _guarantee_moved(book: Book, member: str, amount: Decimal, reason: str) -> ContributionMoved:
    return _moved(
        book,
        member,
        "guarantee",
        amount,
        against=_GUARANTEES,
        reason=reason,
        clause="IV.3-1 art. 4",
    )


def draw(book: Book, member: str, amount: Decimal, into: str, clause: str) -> Events:
    """Use part of a contribution: its cash first, and then its guarantee, which is called."""
    stake = book.fund.stakes[member]
    if (short := amount - stake.cash) > 0:
        yield _guarantee_moved(book, member, -short, "guarantee_called")
        yield cash_moved(book, member, short, books.BANK, reason="guarantee_called", clause=clause)
    yield cash_moved(book, member, -amount, into, reason="loss", clause=clause)
    left = stake.required - amount
    yield ContributionSet(
        member=member,
        required=left,
        reason="loss",
        due=book.today,
        fund_size=book.fund.size,
        clause=clause,
    )


def require(book: Book, event: ContributionSet, kind: str = CONTRIBUTION) -> Events:
    """Set a member's contribution, and call or refund the difference."""
    yield event
    days = book.rules.posting_days.get(REFUND) if event.reason == "determination" else None
    repaid = book.calendar.add(book.today, days) if days else None
    yield from _true_up(book, event.member, event.due, event.clause, kind=kind, repaid=repaid)


def unpaid_calls(book: Book, member: str) -> dict[int, Obligation]:
    owed = book.obligations.items()
    return {n: each for n, each in owed if each.kind in CALLS and member_of(each.account) == member}


def _true_up(
    book: Book,
    member: str,
    due: date,
    clause: str,
    kind: str = CONTRIBUTION,
    repaid: date | None = None,
) -> Events:
    """Leave calls that add up to what is missing, or give back what is too much."""
    if member in book.defaults:
        return
    stake, house, calls = stake_of(book, member), f"{member}/house", unpaid_calls(book, member)
    cash_needed = max(ZERO, stake.required - stake.wanted)
    gap = cash_needed - stake.cash - sum(each.amount for each in calls.values())
    for number, call in reversed(calls.items()):
        if gap < 0 and call.payment is None:
            gap += call.amount
            kind, due = call.kind, min(due, max(call.value_date, book.today))
            yield from cancel(book, [number], clause)
    if gap > 0:
        yield obligation(house, kind, book.base, gap, due=due, clause=clause)
    elif (refund := stake.cash - cash_needed) > 0:
        yield cash_moved(book, member, -refund, REFUND, reason="refund", clause=clause)
        yield obligation(house, REFUND, book.base, -refund, due=repaid or due, clause=clause)
    spare = min(stake.guarantee - stake.wanted, stake.cash + stake.guarantee - stake.required)
    if spare > 0:
        yield _guarantee_moved(book, member, -spare, "released")


@rule(SetGuarantee)
def set_guarantee(book: Book, command: SetGuarantee) -> Events:
    member, clause = book.member(command.member).id, "IV.3-1 art. 4"
    amount, accepted = rounded(command.amount, book.base), terms_of(book).guarantors
    book.require_sound(member)
    if amount and command.guarantor not in accepted:
        message = f"guarantees are taken from {', '.join(accepted) or 'nobody'}"
        raise Rejection(Code.INELIGIBLE, message, clause)
    yield GuaranteeSet(member, command.guarantor, amount, clause=clause)
    if (added := amount - stake_of(book, member).guarantee) > 0:
        yield _guarantee_moved(book, member, added, "issued")
    yield from _true_up(book, member, book.calendar.add(book.today, 1), clause)


def repay(book: Book, member: str) -> Events:
    """Give back all that was not used. A defaulter's goes to its estate, not through a slot."""
    stake, clause = book.fund.stakes.get(member), "IV.3-1 art. 19"
    if stake is None or not (stake.required or stake.cash or stake.guarantee):
        return
    if stake.guarantee:
        yield _guarantee_moved(book, member, -stake.guarantee, "released")
    if member in book.defaults and stake.cash:
        yield cash_moved(book, member, -stake.cash, books.BANK, reason="released", clause=clause)
    due = book.calendar.add(book.today, 1)
    yield from require(book, ContributionSet(member, ZERO, "exit", due, clause=clause))


def call_paid(book: Book, paid: Obligation) -> Events:
    member, clause = member_of(paid.account), "CDS 3.7(h)"
    yield cash_moved(book, member, paid.amount, paid.kind, reason=paid.kind, clause=clause)
    # What is still missing may be in the same payment, whose calls arrive here one by one.
    stake = book.fund.stakes[member]
    if stake.cash + stake.wanted >= stake.required:
        yield from _true_up(book, member, book.calendar.add(book.today, 1), clause)


def refund_paid(book: Book, paid: Obligation) -> Events:
    """The contribution fell when its refund was booked, so nothing follows."""
    yield from ()


def earning(book: Book) -> Balances:
    """A refund earns until it has been paid."""
    cash = {f"{name}/house": stake.cash for name, stake in book.fund.stakes.items()}
    for each in book.obligations.values() if cash else ():
        if each.kind == REFUND:
            cash[each.account] -= each.amount
    return [(house, CONTRIBUTION_INTEREST, book.base, n) for house, n in cash.items()]


@on(ContributionSet)
def _contribution_set(book: Book, event: ContributionSet) -> None:
    stake = book.fund.stakes.setdefault(event.member, Stake())
    stake.required = event.required
    if event.reason in ("determination", "admission", "exit"):
        stake.determined = event.required


@on(GuaranteeSet)
def _guarantee_set(book: Book, event: GuaranteeSet) -> None:
    book.fund.stakes.setdefault(event.member, Stake()).wanted = event.amount


@on(ContributionMoved)
def _contribution_moved(book: Book, event: ContributionMoved) -> None:
    stake = book.fund.stakes[event.member]
    if event.form == "cash":
        stake.cash += event.amount
    else:
        stake.guarantee += event.amount
        stake.wanted = min(stake.wanted, stake.guarantee)
    if min(stake.cash, stake.guarantee) < 0:
        raise BrokenInvariantError(f"{event.member} would contribute {stake}")
