"""Each member's contribution: held apart from margin, called and refunded through the slots.

It stands in the account MEMBER/fund, which is no collateral account (CDS 3.3(c), IV.3-1 art. 1).
A contribution to a service's own fund stands in MEMBER/fund/SERVICE, and its calls and refunds
have the service as their `reference`.
"""

from datetime import date
from decimal import Decimal
from typing import Literal

from novate.clearing.defaults.services import fund_of, recorded_fund, terms_of
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.fund_state import Fund, Stake
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.kernel.state import Obligation, Parcel, Settled
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.accruals import CONTRIBUTION_INTEREST, Balances, unearn
from novate.clearing.payments.bank_reversals import REVERSED, Recall
from novate.clearing.payments.obligations import WHEN_PAID, cancel, obligation
from novate_events import books
from novate_events.fund import ContributionMoved, ContributionSet, GuaranteeSet, SetGuarantee
from novate_events.ids import member_of
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code

CONTRIBUTION, REFILL, SUPPLEMENT = CALLS = ("contribution", "refill", "supplementary_contribution")
REFUND = "contribution_refund"
_GUARANTEES = "guarantees"


def contributions(book: Book, fund: Fund, defaulter: str = "") -> dict[str, Decimal]:
    """What each member has paid or has been called for. A defaulter's unpaid call never comes."""
    stakes, gone = fund.stakes.items(), {*book.defaults, defaulter}
    return {name: stake.value if name in gone else stake.required for name, stake in stakes}


def fund_amount(book: Book, fund: Fund) -> Decimal:
    return sum(contributions(book, fund).values(), ZERO)


def cash_moved(
    book: Book, fund: Fund, member: str, amount: Decimal, *, against: str, reason: str, clause: str
) -> ContributionMoved:
    """Cash comes into the contribution from a book of the house, or goes into it if negative."""
    return _moved(
        book, fund, member, amount, form="cash", against=against, reason=reason, clause=clause
    )


def _moved(
    book: Book,
    fund: Fund,
    member: str,
    amount: Decimal,
    *,
    form: Literal["cash", "guarantee"],
    against: str,
    reason: str,
    clause: str,
) -> ContributionMoved:
    account = f"{member}/fund/{fund.service}" if fund.service else f"{member}/fund"
    house, slots = books.facing(account), books.facing(f"{member}/house")
    held = account, f"contribution_{form}"
    if against in WHEN_PAID.of(book) or against == REVERSED:
        # The slots move money through the house group's bank account, and the fund has its own.
        postings = books.entry((slots, against), held, book.base, amount)
        postings += books.entry((house, books.BANK), (slots, books.BANK), book.base, amount)
    else:
        postings = books.entry((house, against), held, book.base, amount)
    return ContributionMoved(
        member=member,
        form=form,
        amount=amount,
        reason=reason,
        service=fund.service,
        clause=clause,
        postings=postings,
    )


def _guarantee_moved(
    book: Book, fund: Fund, member: str, amount: Decimal, *, reason: str
) -> ContributionMoved:
    return _moved(
        book,
        fund,
        member,
        amount,
        form="guarantee",
        against=_GUARANTEES,
        reason=reason,
        clause="IV.3-1 art. 4",
    )


def draw(book: Book, fund: Fund, member: str, amount: Decimal, *, into: str, clause: str) -> Events:
    """Use part of a contribution: its cash first, and then its guarantee, which is called."""
    stake = fund.stakes[member]
    if (short := amount - stake.cash) > 0:
        called = "guarantee_called"
        yield _guarantee_moved(book, fund, member, -short, reason=called)
        yield cash_moved(
            book, fund, member, short, against=books.BANK, reason=called, clause=clause
        )
    yield cash_moved(book, fund, member, -amount, against=into, reason="loss", clause=clause)
    yield ContributionSet(
        member=member,
        required=stake.required - amount,
        reason="loss",
        due=book.today,
        fund_size=fund.size,
        service=fund.service,
        clause=clause,
    )


def require(book: Book, event: ContributionSet, kind: str = CONTRIBUTION) -> Events:
    """Set a member's contribution, and call or refund the difference."""
    yield event
    days = book.rules.posting_days.get(REFUND) if event.reason == "determination" else None
    repaid = book.calendar.add(book.today, days) if days else None
    fund = fund_of(book, event.service)
    yield from _true_up(
        book, fund, event.member, due=event.due, clause=event.clause, kind=kind, repaid=repaid
    )


def unpaid_calls(book: Book, fund: Fund, member: str) -> dict[int, Obligation]:
    return {
        number: each
        for number, each in book.obligations.items()
        if each.kind in CALLS and (member_of(each.account), each.reference) == (member, fund.key)
    }


def _true_up(
    book: Book,
    fund: Fund,
    member: str,
    *,
    due: date,
    clause: str,
    kind: str = CONTRIBUTION,
    repaid: date | None = None,
) -> Events:
    """Leave calls that add up to what is missing, or give back what is too much."""
    if member in book.defaults:
        return
    stake, house, calls = fund.stake(member), f"{member}/house", unpaid_calls(book, fund, member)
    cash_needed = max(ZERO, stake.required - stake.wanted)
    gap = cash_needed - stake.cash - sum(each.amount for each in calls.values())
    for number, call in reversed(calls.items()):
        if gap < 0 and call.payment is None:
            gap += call.amount
            kind, due = call.kind, min(due, max(call.value_date, book.today))
            yield from cancel(book, [number], clause)
    if gap > 0:
        yield obligation(house, kind, book.base, gap, due=due, clause=clause, reference=fund.key)
    elif (refund := stake.cash - cash_needed) > 0:
        yield cash_moved(
            book, fund, member, -refund, against=REFUND, reason="refund", clause=clause
        )
        yield obligation(
            house, REFUND, book.base, -refund, due=repaid or due, clause=clause, reference=fund.key
        )
    spare = min(stake.guarantee - stake.wanted, stake.cash + stake.guarantee - stake.required)
    if spare > 0:
        yield _guarantee_moved(book, fund, member, -spare, reason="released")


@rule(SetGuarantee)
def set_guarantee(book: Book, command: SetGuarantee) -> Events:
    member, clause = book.member(command.member).id, "IV.3-1 art. 4"
    fund = fund_of(book, command.service)
    amount, accepted = rounded(command.amount, book.base), terms_of(fund).guarantors
    book.require_sound(member)
    if amount and command.guarantor not in accepted:
        message = f"guarantees are taken from {', '.join(accepted) or 'nobody'}"
        raise Rejection(Code.INELIGIBLE, message, clause)
    yield GuaranteeSet(member, command.guarantor, amount, fund.service, clause=clause)
    if (added := amount - fund.stake(member).guarantee) > 0:
        yield _guarantee_moved(book, fund, member, added, reason="issued")
    yield from _true_up(book, fund, member, due=book.calendar.add(book.today, 1), clause=clause)


def repay(book: Book, member: str) -> Events:
    """Give back all that was not used. A defaulter's goes to its estate, not through a slot."""
    clause, due = "IV.3-1 art. 19", book.calendar.add(book.today, 1)
    for fund in book.funds.values():
        stake = fund.stake(member)
        if not (stake.required or stake.cash or stake.guarantee):
            continue
        if stake.guarantee:
            yield _guarantee_moved(book, fund, member, -stake.guarantee, reason="released")
        if member in book.defaults and stake.cash:
            yield cash_moved(
                book,
                fund,
                member,
                -stake.cash,
                against=books.BANK,
                reason="released",
                clause=clause,
            )
        left = ContributionSet(member, ZERO, "exit", due, service=fund.service, clause=clause)
        yield from require(book, left)


def call_paid(book: Book, paid: Obligation) -> Events:
    member, fund, clause = member_of(paid.account), book.funds[paid.reference], "CDS 3.7(h)"
    yield cash_moved(
        book, fund, member, paid.amount, against=paid.kind, reason=paid.kind, clause=clause
    )
    # What is still missing may be in the same payment, whose calls arrive here one by one.
    stake = fund.stakes[member]
    if stake.cash + stake.wanted >= stake.required:
        yield from _true_up(book, fund, member, due=book.calendar.add(book.today, 1), clause=clause)


def call_reversed(book: Book, paid: Obligation, settled: Settled) -> Recall:
    """Cash that the bank took back can meet no other member's default."""
    member, fund, clause = member_of(paid.account), book.funds[paid.reference], "CDS 3.7(h)"
    if taken := min(paid.amount, fund.stake(member).cash):
        yield cash_moved(
            book, fund, member, -taken, against=REVERSED, reason=REVERSED, clause=clause
        )
        cash = Parcel(book.base, books.CASH, taken)
        yield from unearn(book, paid.account, cash, since=settled.day, item=CONTRIBUTION_INTEREST)
    return obligation(
        paid.account, paid.kind, book.base, taken, due=book.today, clause=clause, reference=fund.key
    )


def refund_paid(book: Book, paid: Obligation) -> Events:
    """The contribution fell when its refund was booked, so nothing follows."""
    yield from ()


def earning(book: Book) -> Balances:
    """A refund earns until it has been paid."""
    cash: dict[str, Decimal] = {}
    for fund in book.funds.values():
        for member, stake in fund.stakes.items():
            cash[f"{member}/house"] = cash.get(f"{member}/house", ZERO) + stake.cash
    for each in book.obligations.values() if cash else ():
        if each.kind == REFUND:
            cash[each.account] -= each.amount
    return [(house, CONTRIBUTION_INTEREST, book.base, n) for house, n in cash.items()]


@on(ContributionSet)
def _contribution_set(book: Book, event: ContributionSet) -> None:
    stake = recorded_fund(book, event.service).stakes.setdefault(event.member, Stake())
    stake.required = event.required
    if event.reason in ("determination", "admission", "exit"):
        stake.determined = event.required


@on(GuaranteeSet)
def _guarantee_set(book: Book, event: GuaranteeSet) -> None:
    stakes = recorded_fund(book, event.service).stakes
    stakes.setdefault(event.member, Stake()).wanted = event.amount


@on(ContributionMoved)
def _contribution_moved(book: Book, event: ContributionMoved) -> None:
    stake = recorded_fund(book, event.service).stakes[event.member]
    if event.form == "cash":
        stake.cash += event.amount
    else:
        stake.guarantee += event.amount
        stake.wanted = min(stake.wanted, stake.guarantee)
    if min(stake.cash, stake.guarantee) < 0:
        raise BrokenInvariantError(f"{event.member} would contribute {stake}")
