"""Gross obligations: booking them, and cancelling those that have not been paid (CDS 3.7(d))."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from sys import intern
from typing import TypeVar

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.conservation import PASSING
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook, Table
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Obligation, Payment, Successor
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.debts import count_debt
from novate_events import books
from novate_events.base import Posting
from novate_events.ids import member_of
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.payments import (
    PORTION,
    BookCashFlow,
    Credited,
    CurrencyBought,
    Debited,
    ObligationBooked,
    ObligationsMoved,
)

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


def portions(items: Sequence[T], size: int = PORTION) -> Iterator[Sequence[T]]:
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
    booked = obligation(account.name, kind, currency, amount, due=day, clause="CDS 3.18(a)")
    yield replace(
        booked, manual=True, reference=command.reference or "", reason=command.reason or ""
    )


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
    """Replace a waiting obligation by one of the same kind in another account or currency.

    Within one member, what was overdue stays so.
    """
    old = book.obligations[number]
    day = max(old.value_date, book.today)
    if amount:
        new = obligation(
            account,
            old.kind,
            currency,
            amount,
            due=day,
            clause=clause,
            reference=old.reference,
            not_before=old.not_before,
        )
        if old.price_of and currency == old.currency:
            new = replace(new, price_of=old.price_of, as_price=old.as_price)
        yield replace(new, succeeds=number, manual=old.manual)
    yield from cancel(book, [number], clause, day)


def hand_over(book: Book, ids: Iterable[int], account: str, clause: str) -> Events:
    """Move waiting obligations to another account, as they are."""
    for number in ids:
        each = book.obligations[number]
        yield from rebook(book, number, account, each.currency, amount=each.amount, clause=clause)


def convert(book: Book, number: int, currency: str, amount: Decimal, clause: str) -> Events:
    """Restate a waiting obligation in another currency. The house buys what it was to be paid."""
    old = book.obligations[number]
    yield from rebook(book, number, old.account, currency, amount=amount, clause=clause)
    bank, own = ((books.facing(old.account), name) for name in (books.BANK, old.kind))
    postings = books.entry(bank, own, old.currency, old.amount)
    postings += books.entry(own, bank, currency, amount)
    yield CurrencyBought(
        account=old.account,
        currency=old.currency,
        amount=old.amount,
        paid_in=currency,
        cost=amount,
        clause=clause,
        postings=postings,
    )


def by_account(book: Book, ids: Iterable[int]) -> dict[str, Decimal]:
    """Each account's net part of these obligations."""
    nets: dict[str, Decimal] = {}
    for each in (book.obligations[number] for number in ids):
        nets[each.account] = nets.get(each.account, ZERO) + each.amount
    return nets


def waiting(book: Book) -> list[tuple[int, Obligation]]:
    return [(number, each) for number, each in book.obligations.items() if each.payment is None]


@on(ObligationBooked)
def _obligation_booked(book: Book, e: ObligationBooked) -> None:
    # Many are open at once, and each decoded event has its own copy of these words and this day.
    book.obligations[book.seq] = new = Obligation(
        account=intern(e.account),
        kind=intern(e.kind),
        currency=intern(e.currency),
        amount=e.amount,
        value_date=book.today if e.value_date == book.today else e.value_date,
        booked=book.now,
        reference=e.reference,
        not_before=e.not_before,
        manual=e.manual,
        price_of=e.price_of,
        as_price=e.as_price,
    )
    if e.reference and e.kind in UPFRONTS and not e.manual:
        book.unpaid[e.reference] = book.unpaid.get(e.reference, 0) + 1
    if e.kind in PASSING and e.reference in book.products and not (e.succeeds or e.manual):
        book.serviced[e.reference] = book.seq
    if e.manual:
        book.scratch.tally.is_one_sided = True
    if e.kind == LATE_PAYMENT and not e.succeeds:
        book.scratch.tally.misplace(book.owner(e.account), e.currency, e.amount)
    if e.succeeds:
        old = book.obligations[e.succeeds]
        new.booked = old.booked
        new.overdue = old.overdue and member_of(old.account) == member_of(e.account)
        if e.kind not in WHEN_PAID.of(book):
            book.cancelled[e.succeeds] = Successor(book.seq, e.account, e.currency, e.amount)
    if e.replaces:
        new.overdue = True
        for payment in book.payments.values():
            if e.replaces in payment.obligations:
                payment.obligations.append(book.seq)
    count_debt(book, new, 1)


@on(ObligationsMoved)
def _obligations_moved(book: Book, event: ObligationsMoved) -> None:
    if event.status in ("settled", "cancelled"):
        for number in event.obligations:
            _ended(book, number, event)
        return
    payment = event.payment if event.status == "instructed" else None
    for number in event.obligations:
        each = book.obligations[number]
        each.payment = payment
        if event.status == "failed" and not each.overdue:
            count_debt(book, each, -1)
            each.overdue = True
            count_debt(book, each, 1)
    if payment:
        _joined(book, book.payments[payment], event.obligations)


def _ended(book: Book, number: int, event: ObligationsMoved) -> None:
    gone, tally = book.obligations.pop(number), book.scratch.tally
    count_debt(book, gone, -1)
    if event.status == "cancelled":
        tally.is_one_sided |= gone.manual
        if gone.kind not in (*WHEN_PAID.of(book), WITHHELD):
            book.cancelled.setdefault(number, None)
    elif event.payment:
        tally.misplace(book.owner(gone.account), gone.currency, -gone.amount)
    if (reference := gone.reference) and gone.kind in UPFRONTS and not gone.manual:
        book.unpaid[reference] -= 1
        if not book.unpaid[reference]:
            del book.unpaid[reference]


def _joined(book: Book, payment: Payment, ids: Sequence[int]) -> None:
    """What is withheld comes last, and may not be more than its account was to be paid."""
    payment.obligations += ids
    for account, net in by_account(book, ids).items():
        payment.shares[account] = payment.shares.get(account, ZERO) + net
    for each in (book.obligations[number] for number in ids):
        if each.kind == WITHHELD and each.amount > 0 and not each.overdue:
            beyond = min(each.amount, max(ZERO, payment.shares[each.account]))
            book.scratch.tally.misplace(each.account, each.currency, beyond)
