"""A bank takes back a payment that had settled. It has then failed, and is asked for again."""

from collections.abc import Callable, Generator
from datetime import timedelta
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on
from novate.clearing.kernel.extensions import Table
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Obligation, Parcel, Payment, Settled
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.payments.accruals import unearn
from novate.clearing.payments.obligations import MARGIN_CALL, obligation
from novate_events import books
from novate_events.base import Event
from novate_events.corrections import Corrected, PaymentReversed
from novate_events.outcomes import Code
from novate_events.payments import ObligationBooked, ObligationsMoved, PaymentFailed

REVERSED = "reversed_payment"
REVERSIBLE_FOR = timedelta(days=30)
_CLAUSE = "CDS 3.7(c)"

Recall = Generator[Event, None, ObligationBooked]
WHEN_REVERSED = Table[str, Callable[[Book, Obligation, Settled], Recall]]()
"""For the kinds whose cash the house keeps for a member: take out what is left of that cash.

Each returns the call that would ask for as much again.
"""


def take_back(book: Book, name: str, reason: str, amount: Decimal | None) -> Events:
    """Cash that became collateral or a contribution goes, and is called again.

    All else is an overdue amount, and so is such cash if it has since been returned or used.
    """
    settled = book.settled[name]
    terms, currency = settled.terms, settled.terms.currency
    house = books.facing(f"{terms.member}/{terms.group}")
    if amount is not None and amount != abs(terms.net):
        message = f"{name} was for {abs(terms.net)} {currency}, and only all of it can be reversed"
        raise Rejection(
            Code.AMOUNT_MISMATCH,
            message,
            _CLAUSE,
            account=f"{terms.member}/{terms.group}",
            net=terms.net,
        )
    postings = books.entry((house, REVERSED), (house, books.BANK), currency, terms.net)
    yield PaymentReversed(terms.member, name, clause=_CLAUSE, postings=postings)
    again: list[int] = []
    for payer, share in settled.shares.items():
        owner, left = book.owner(payer), share
        # A defaulter is called for nothing more, and a client's new member is called as usual.
        is_called = owner == payer and terms.member not in book.defaults
        for paid in (each for each in settled.kept if each.account == payer):
            call = yield from WHEN_REVERSED.of(book)[paid.kind](book, paid, settled)
            left -= call.amount
            if call.amount and is_called:
                yield call
                again.append(book.seq)
        if left:
            yield obligation(
                owner, REVERSED, currency, left, due=book.today, clause=_CLAUSE, reference=name
            )
            again += [book.seq] if owner == payer else []
    yield PaymentFailed(
        member=terms.member,
        payment=name,
        status="failed",
        net=terms.net,
        currency=currency,
        reason=reason,
        clause=_CLAUSE,
    )
    if again:
        yield ObligationsMoved(terms.member, "failed", tuple(again), name, clause=_CLAUSE)
    yield Corrected(
        what="payment",
        subject=name,
        was="settled",
        now="failed",
        reason=reason,
        member=terms.member,
    )


def unlodge(book: Book, paid: Obligation, settled: Settled) -> Recall:
    account, name = book.accounts[book.owner(paid.account)], settled.terms.payment
    taken = min(paid.amount, holdings.quantity(account, paid.currency))
    if taken:
        cash = Parcel(paid.currency, books.CASH, taken)
        yield holdings.returned(account.name, cash, into=REVERSED, reference=name, clause=_CLAUSE)
        yield from unearn(book, account.name, cash, since=settled.day)
    return obligation(
        account.name,
        MARGIN_CALL,
        paid.currency,
        taken,
        due=book.today,
        clause=_CLAUSE,
        reference=name,
    )


def remember(book: Book, payment: Payment) -> None:
    """Call it as a payment settles, while its obligations are still in the book."""
    oldest = book.today - REVERSIBLE_FOR
    while book.settled and next(iter(book.settled.values())).day < oldest:
        del book.settled[next(iter(book.settled))]
    if not payment.terms.net:
        return
    settled = book.settled[payment.terms.payment] = Settled(
        payment.terms, book.today, payment.shares
    )
    for each in filter(None, map(book.obligations.get, payment.obligations)):
        if each.kind in WHEN_REVERSED.of(book):
            settled.kept.append(each)


@on(PaymentReversed)
def _payment_reversed(book: Book, event: PaymentReversed) -> None:
    settled = book.settled.pop(event.payment)
    book.payments.pop(event.payment, None)
    # It can be confirmed late for as long as a payment of today can.
    terms = replace(settled.terms, date=book.today)
    book.payments[event.payment] = Payment(terms, "reversed", shares=settled.shares)


@on(ObligationsMoved)
def _owed_again(book: Book, event: ObligationsMoved) -> None:
    payment = book.payments.get(event.payment or "")
    if event.status == "failed" and payment and not payment.obligations:
        payment.obligations = list(event.obligations)
