"""Collateral that leaves once cash has come, or by itself (FCM 3.2.1(e), 4.1.10, 4.4.4, 4.5.3)."""

from decimal import Decimal

from novate.clearing.collateral.instructions import advanced
from novate.clearing.collateral.returns import (
    give_back,
    process_return,
    returns_automatically,
)
from novate.clearing.fcm.application import apply_collateral, called_for, cash_worth, without_dust
from novate.clearing.fcm.replacements import under_notice
from novate.clearing.fcm.state import fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, step
from novate.clearing.kernel.state import Account, OpenInstruction, Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.counting import held_back
from novate.clearing.margin.cover import assess, exposure_now, spare
from novate.clearing.payments.obligations import MARGIN_CALL, SUBSTITUTION, obligation
from novate_events.books import CASH
from novate_events.ids import member_of
from novate_events.money import ZERO, rounded_down
from novate_events.pps import CouponsHeld

_COUPONS = "FCM 4.1.10"


def top_up(book: Book, open_: OpenInstruction, short: Decimal) -> Events:
    """Before 09:30 the member is asked for the cash that would be missing."""
    name = open_.terms.id
    yield advanced(book, name, "awaiting_debit", f"{short} {book.base} would be missing")
    yield obligation(
        open_.account,
        SUBSTITUTION,
        book.base,
        short,
        due=book.today,
        clause="FCM 4.4.4(b)",
        reference=name,
    )


def call_overnight(book: Book, open_: OpenInstruction, short: Decimal) -> Events:
    yield advanced(book, open_.terms.id, "deferred", f"{short} {book.base} would be missing")


@step
def deem_decreased(book: Book, subject: str) -> Events:
    """From tonight a deferred triparty decrease is left out of what the calls count."""
    for name, each in list(book.instructions.items()):
        if each.status == "deferred":
            yield advanced(book, name, "awaiting_call")


@step
def release_called(book: Book, subject: str) -> Events:
    """It takes place once the member's calls are confirmed, and the rest is enough."""
    for name, each in list(book.instructions.items()):
        if each.status == "awaiting_call" and not _has_unpaid_call(book, member_of(each.account)):
            yield from assess(book)
            pool = book.accounts[each.account]
            cover = pool.cover
            if cover.balance - held_back(book, pool) + cover.buffer >= exposure_now(book, pool):
                yield advanced(book, name, "approved")
                yield from process_return(book, name)


def _has_unpaid_call(book: Book, member: str) -> bool:
    """A margin call, or any other debit that has been asked for and has not come."""
    if member in book.defaults:
        return True
    for each in book.obligations.values():
        if member_of(each.account) == member and each.amount > 0:
            is_called = each.payment is not None and book.payments[each.payment].terms.net > 0
            if is_called or each.overdue or each.kind == MARGIN_CALL:
                return True
    return False


def _spare_cash(book: Book, pool: Account, currency: str, set_off: Decimal = ZERO) -> Decimal:
    """Cash that no liability is using, so that paying it out leads to no call."""
    unit = cash_worth(book, pool, currency)
    free = holdings.free_quantity(book, pool, currency, CASH)
    if not (called_for(book, pool) or exposure_now(book, pool)) or not unit:
        return free
    unapplied = apply_collateral(book, pool, called_for(book, pool)).unapplied
    locked, _ = under_notice(book, pool, currency, book.calendar.add(book.today, 1))
    worth = min(unapplied.get(("cash", currency), ZERO), spare(book, pool) + set_off - locked)
    return max(ZERO, min(free, rounded_down(without_dust(worth / unit), currency)))


@step
def repay_automatically(book: Book, subject: str) -> Events:
    """A house account's excess dollars go out with the next morning's call."""
    if not book.parameters.automatic_repayment:
        return
    yield from assess(book)
    due = book.calendar.add(book.today, 1)
    for pool in book.pools():
        if returns_automatically(book, pool) and member_of(pool.name) not in book.defaults:
            early = holdings.early_quantity(book, pool, book.base, CASH)
            free = holdings.free_quantity(book, pool, book.base, CASH) - early
            # Cash that nets with the morning's debit in one payment pays it, and does not leave.
            debit = pool.debts.due.get(due, {}).get(book.base, ZERO)
            set_off = max(ZERO, min(debit, pool.cover.owed))
            if (amount := min(free, _spare_cash(book, pool, book.base, set_off))) > 0:
                yield from give_back(
                    book, pool.name, Parcel(book.base, CASH, amount), due, clause="FCM 3.2.1(e)"
                )


def hold_coupon(book: Book, account: str, cash: Parcel, clause: str) -> Events:
    earlier = fcm_part(book).coupons.get(account, {}).get(cash.asset, ZERO)
    yield CouponsHeld(account, cash.asset, earlier + cash.amount, clause=clause)


@step
def pass_on_coupons(book: Book, subject: str) -> Events:
    """As far as they are excess, and once the member has met its calls."""
    for name, held in list(fcm_part(book).coupons.items()):
        for currency, coupons in list(held.items()):
            yield from assess(book)
            pool = book.accounts[name]
            left = min(coupons, holdings.quantity(pool, currency))
            is_due = not _has_unpaid_call(book, member_of(name))
            if is_due and (paid := min(left, _spare_cash(book, pool, currency))) > 0:
                left -= paid
                yield from give_back(
                    book, name, Parcel(currency, CASH, paid), book.today, clause=_COUPONS
                )
            if left != coupons:
                yield CouponsHeld(name, currency, left, clause=_COUPONS)


@on(CouponsHeld)
def _coupons_held(book: Book, event: CouponsHeld) -> None:
    held = fcm_part(book).coupons.setdefault(event.account, {})
    held[event.currency] = event.amount
    if not event.amount:
        del held[event.currency]
    if not held:
        del fcm_part(book).coupons[event.account]
