"""An instructed payment settles, fails, or is confirmed late (CDS 3.7, 3.18)."""

from decimal import Decimal
from typing import Literal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Obligation, Payment
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.bank_reversals import remember, take_back
from novate.clearing.payments.calls import shortfall
from novate.clearing.payments.obligations import (
    DEPOSIT,
    LATE_PAYMENT,
    WHEN_DROPPED,
    WHEN_PAID,
    WITHHELD,
    by_account,
    cancel,
    convert,
    discharge,
    obligation,
    portions,
    waiting,
)
from novate.clearing.reference.market import fx_rate, has_fx_rate
from novate_events import books
from novate_events.money import ZERO, rounded_up, split
from novate_events.outcomes import Code
from novate_events.payments import (
    ConfirmPayment,
    FailPayment,
    ObligationsMoved,
    ObligationStatus,
    PaymentFailed,
    PaymentSettled,
)

_CLAUSE = "CDS 3.7(c)"


@rule(ConfirmPayment)
def confirm_payment(book: Book, command: ConfirmPayment) -> Events:
    """Settle a payment. If it had failed, first withdraw any attempt to collect it again."""
    payment = _unsettled(book, command.payment)
    terms = payment.terms
    for stated, due in ((command.amount, terms.net), (command.absolute_amount, abs(terms.net))):
        if stated is not None and stated != due:
            raise Rejection(
                Code.AMOUNT_MISMATCH,
                f"{terms.payment} is for {due} {terms.currency}, not {stated}",
                _CLAUSE,
                account=f"{terms.member}/{terms.group}",
                net=terms.net,
            )
    retries = {book.obligations[n].payment for n in payment.obligations if n in book.obligations}
    for retry in sorted(name for name in retries if name and name != terms.payment):
        reason = f"{terms.payment} was confirmed late"
        yield from give_up(book, book.payments[retry], "withdrawn", reason)
    yield from settle(book, payment)


def settle(book: Book, payment: Payment) -> Events:
    """Discharge a payment's obligations, gross. Money for any that are gone is owed back.

    It is owed to the account whose part of the payment it was.
    """
    terms = payment.terms
    ids = [number for number in payment.obligations if number in book.obligations]
    paid = [book.obligations[number] for number in ids]
    left = by_account(book, ids)
    surpluses = {name: share - left.get(name, ZERO) for name, share in payment.shares.items()}
    house, surplus = books.facing(f"{terms.member}/{terms.group}"), sum(surpluses.values(), ZERO)
    postings = books.entry((house, books.BANK), (house, LATE_PAYMENT), terms.currency, surplus)
    late = payment.status != "instructed"
    yield PaymentSettled(terms.member, terms.payment, late, clause=_CLAUSE, postings=postings)
    for portion in portions(ids):
        yield ObligationsMoved(
            member=terms.member,
            status="settled",
            obligations=tuple(portion),
            payment=terms.payment,
            value_date=terms.value_date
            if terms.value_date and terms.value_date > book.today
            else None,
            clause="CDS 3.7(d)",
            postings=discharge(book, portion, lambda each: books.BANK),
        )
    for name, amount in surpluses.items():
        if amount:
            yield obligation(
                book.owner(name),
                LATE_PAYMENT,
                terms.currency,
                -amount,
                due=book.today,
                clause=_CLAUSE,
            )
    for each in paid:
        if sequel := WHEN_PAID.of(book).get(each.kind):
            yield from sequel(book, each)


@rule(FailPayment)
def fail_payment(book: Book, command: FailPayment) -> Events:
    if command.reversal and command.payment in book.settled:
        yield from take_back(book, command.payment, command.reason, command.absolute_amount)
        return
    payment = _unsettled(book, command.payment)
    if payment.status != "instructed":
        raise Rejection(Code.WRONG_STATE, f"{command.payment} is {payment.status} already")
    yield from give_up(book, payment, "failed", command.reason)


@step
def close_payments(book: Book, subject: str) -> Events:
    for payment in list(book.payments.values()):
        if payment.status == "instructed" and payment.terms.closes_at <= book.now:
            yield from give_up(book, payment, "failed", "not confirmed before the slot closed")


def give_up(
    book: Book, payment: Payment, status: Literal["failed", "void", "withdrawn"], reason: str
) -> Events:
    """A payment's obligations wait for the next slot, except the optional ones, which lapse."""
    terms, parts = payment.terms, {n: book.obligations[n] for n in payment.obligations}
    optional = {
        n: e for n, e in parts.items() if status == "failed" and e.kind in WHEN_DROPPED.of(book)
    }
    if optional and not _was_owed(book, terms.net, list(optional.values())):
        status = "void"
    # Nothing was withheld from a payment that was never made.
    withheld = [number for number in parts if _is_still_withheld(book, number)]
    lapsed = {*optional, *withheld, *(n + 1 for n in withheld)}
    state: ObligationStatus = "failed" if status == "failed" else "pending"
    yield PaymentFailed(
        member=terms.member,
        payment=terms.payment,
        status=status,
        net=terms.net,
        currency=terms.currency,
        reason=reason,
        clause=_CLAUSE,
    )
    for portion in portions([number for number in parts if number not in lapsed]):
        yield ObligationsMoved(terms.member, state, tuple(portion), terms.payment, clause=_CLAUSE)
    yield from cancel(book, sorted(lapsed), _CLAUSE)
    for each in optional.values():
        yield from WHEN_DROPPED.of(book)[each.kind](book, each)


def _was_owed(book: Book, net: Decimal, optional: list[Obligation]) -> bool:
    """Whether more was at stake than optional debits. A deposit in place of a call is not one."""
    deposited = (book.accounts[each.account] for each in optional if each.kind == DEPOSIT)
    rest = net - sum(each.amount for each in optional)
    return net < 0 or rest > 0 or any(shortfall(book, pool) > 0 for pool in deposited)


def _is_still_withheld(book: Book, number: int) -> bool:
    """An amount is withheld by a debit and, as the next event, the credit that pays it later."""
    debit, credit = book.obligations[number], book.obligations.get(number + 1)
    if credit is None or credit.payment or debit.amount < 0:
        return False
    return debit.kind == credit.kind == WITHHELD and debit.amount == -credit.amount


@step
def convert_unpaid(book: Book, currency: str) -> Events:
    """Dollars still unpaid at 10:00 are owed in euros, with the cost of buying them."""
    if not (has_fx_rate(book, currency) and book.calendar_for(currency).is_open(book.today)):
        return
    clause, rate = "CDS 3.18(d)", fx_rate(book, currency)
    unpaid = [(n, each) for n, each in waiting(book) if each.overdue and each.currency == currency]
    # Credits that were set off against the debits go with them, so only the net is bought.
    owing: dict[str, list[int]] = {}
    for number, each in unpaid:
        owing.setdefault(books.facing(each.account), []).append(number)
    for ids in owing.values():
        nets = by_account(book, ids)
        if (net := sum(nets.values(), ZERO)) <= 0:
            continue
        for number in ids:
            euros = rounded_up(book.obligations[number].amount / rate, book.base)
            yield from convert(book, number, book.base, euros, clause)
        cost = rounded_up(net / rate * book.parameters.conversion_cost, book.base)
        debtors = {account: owed for account, owed in nets.items() if owed > 0}
        for account, share in split(cost, debtors, book.base).items():
            if share:
                yield obligation(
                    account, "conversion_cost", book.base, share, due=book.today, clause=clause
                )


def _unsettled(book: Book, name: str) -> Payment:
    payment = book.payments.get(name)
    if payment is None:
        days = book.parameters.late_confirmation_days
        message = f"no payment {name} was instructed in the last {days} business days"
        raise Rejection(Code.UNKNOWN_PAYMENT, message, _CLAUSE)
    if payment.status == "settled":
        raise Rejection(Code.ALREADY_SETTLED, f"{name} has settled already", _CLAUSE)
    return payment


@on(PaymentSettled)
def _payment_settled(book: Book, event: PaymentSettled) -> None:
    payment = book.payments[event.payment]
    remember(book, payment)
    for account, share in payment.shares.items():
        book.scratch.tally.misplace(book.owner(account), payment.terms.currency, share)
    payment.status, payment.obligations, payment.shares = "settled", [], {}


@on(PaymentFailed)
def _payment_failed(book: Book, event: PaymentFailed) -> None:
    book.payments[event.payment].status = event.status
