"""Gross obligations: booking them, and cancelling those that have not been paid (CDS 3.7(d))."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import TypeVar

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook, Table
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Obligation
from novate.clearing.kernel.wiring import Events
from novate_events import books
from novate_events.base import Event, Posting
from novate_events.ids import member_of
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.payments import (
    BookCashFlow,
    Credited,
    Debited,
    ObligationBooked,
    ObligationsMoved,
)
from novate_events.trades import Side

MARGIN_CALL = "margin_call"
DEPOSIT = "collateral_deposit"
RETURN = "collateral_return"
SUBSTITUTION = "substitution_debit"
LATE_PAYMENT = "late_payment"
WITHHELD = "withheld"
UPFRONTS = ("upfront", "premium")
"""The kinds that keep the trade they refer to out of compression until they are paid."""

Sequel = Callable[[Book, Obligation], Events]
WHEN_PAID = Table[str, Sequel]()
"""What follows when an obligation of a kind has been paid."""
WHEN_DROPPED = Table[str, Sequel]()
"""The optional kinds: unpaid, they lapse with this sequel, and that is no payment failure."""

RESERVED = Hook[str]()
"""Kinds that only the ledger books, besides those that have a sequel."""

T = TypeVar("T")


def portions(items: Sequence[T], size: int = 2000) -> Iterator[Sequence[T]]:
    """Cut a list so that no event outgrows a Kafka message."""
    return (items[start : start + size] for start in range(0, len(items), size))


def obligation(
    account: str,
    kind: str,
    currency: str,
    amount: Decimal,
    *,
    due: date,
    clause: str,
    reference: str = "",
    not_before: datetime | None = None,
) -> ObligationBooked:
    """Book an amount against the house's book of its kind."""
    booked, side = (Debited, books.RECEIVABLE) if amount > 0 else (Credited, books.PAYABLE)
    postings = (
        Posting(account, side, currency, amount),
        Posting(books.facing(account), kind, currency, -amount),
    )
    return booked(
        account=account,
        kind=kind,
        currency=currency,
        amount=amount,
        value_date=due,
        reference=reference,
        not_before=not_before,
        clause=clause,
        postings=postings,
    )


@rule(BookCashFlow)
def book_cash_flow(book: Book, command: BookCashFlow) -> Events:
    account, kind, currency = book.account(command.account), command.kind, command.currency
    if kind in RESERVED.of(book) or kind in WHEN_PAID.of(book):
        raise Rejection(Code.INVALID, f"only the ledger itself books {kind}")
    if currency not in book.parameters.eligible_currencies:
        raise Rejection(Code.INELIGIBLE, f"{currency} is not an eligible currency", "CDS 3.5")
    if kind == "fee" and currency != book.base and book.provides("base_fees"):
        raise Rejection(Code.INELIGIBLE, f"fees are paid in {book.base}", "CDS 3.18(a)")
    day = book.require_near("value_date", command.value_date) if command.value_date else book.today
    amount = rounded(command.amount, currency)
    yield obligation(account.name, kind, currency, amount, due=day, clause="CDS 3.18(a)")


def discharge(
    book: Book, ids: Sequence[int], against: Callable[[Obligation], str]
) -> tuple[Posting, ...]:
    """Clear obligations from their accounts into a book of the house, debits and credits apart."""
    totals: dict[tuple[str, str, str, bool], Decimal] = {}
    for each in (book.obligations[number] for number in ids):
        key = each.account, against(each), each.currency, each.amount > 0
        totals[key] = totals.get(key, ZERO) + each.amount
    return tuple(
        posting
        for (account, other, currency, is_debit), amount in totals.items()
        for posting in books.entry(
            (books.facing(account), other),
            (account, books.RECEIVABLE if is_debit else books.PAYABLE),
            currency,
            amount,
        )
    )


def cancel(book: Book, ids: Sequence[int], clause: str, value_date: date | None = None) -> Events:
    """Take one member's unpaid obligations off the books, from their value date at the soonest."""
    for portion in portions(ids):
        member = member_of(book.obligations[portion[0]].account)
        postings = discharge(book, portion, lambda each: each.kind)
        day = max(value_date or book.today, *(book.obligations[n].value_date for n in portion))
        yield ObligationsMoved(
            member=member,
            status="cancelled",
            obligations=tuple(portion),
            payment=None,
            value_date=day,
            clause=clause,
            postings=postings,
        )


def set_off(book: Book, ids: Sequence[int], into: str, clause: str) -> Events:
    """Discharge one member's obligations into a book of the house, with no payment."""
    for portion in portions(ids):
        member = member_of(book.obligations[portion[0]].account)
        postings = discharge(book, portion, lambda each: into)
        yield ObligationsMoved(member, "settled", tuple(portion), clause=clause, postings=postings)


def rebook(
    book: Book, number: int, account: str, currency: str, amount: Decimal, clause: str
) -> Events:
    """Replace a waiting obligation by one of the same kind in another account or currency."""
    old = book.obligations[number]
    day = max(old.value_date, book.today)
    yield from cancel(book, [number], clause, day)
    if amount:
        yield obligation(
            account,
            old.kind,
            currency,
            amount,
            due=day,
            clause=clause,
            reference=old.reference,
            not_before=old.not_before,
        )


def upfront_due(book: Book, side: Side, amount: Decimal, clause: str, trade: str) -> Event:
    """Due today, one side's credit could be paid a slot before the other's debit comes in."""
    product, lag = book.products[side.product], book.parameters.upfront_lag_days
    named = side.upfront_date or book.calendar.add(book.today, lag)
    due = max(named, book.calendar.add(book.today, 1) if lag else book.today)
    kind = "premium" if product.option else "upfront"
    return obligation(
        side.account, kind, product.currency, amount, due=due, clause=clause, reference=trade
    )


def waiting(book: Book) -> list[tuple[int, Obligation]]:
    return [(number, each) for number, each in book.obligations.items() if each.payment is None]


@on(ObligationBooked)
def _obligation_booked(book: Book, e: ObligationBooked) -> None:
    book.obligations[book.seq] = Obligation(
        account=e.account,
        kind=e.kind,
        currency=e.currency,
        amount=e.amount,
        value_date=e.value_date,
        reference=e.reference,
        not_before=e.not_before,
    )
    if e.reference and e.kind in UPFRONTS:
        book.unpaid[e.reference] = book.unpaid.get(e.reference, 0) + 1
    if e.replaces:
        book.obligations[book.seq].overdue = True
        for payment in book.payments.values():
            if e.replaces in payment.obligations:
                payment.obligations.append(book.seq)


@on(ObligationsMoved)
def _obligations_moved(book: Book, event: ObligationsMoved) -> None:
    if event.status in ("settled", "cancelled"):
        for number in event.obligations:
            gone = book.obligations.pop(number)
            if (reference := gone.reference) and gone.kind in UPFRONTS:
                book.unpaid[reference] -= 1
                if not book.unpaid[reference]:
                    del book.unpaid[reference]
        return
    payment = event.payment if event.status == "instructed" else None
    for number in event.obligations:
        each = book.obligations[number]
        each.payment = payment
        each.overdue = each.overdue or event.status == "failed"
    if payment:
        joined = book.payments[payment]
        joined.obligations += event.obligations
        joined.first_account = book.obligations[joined.obligations[0]].account
