"""Calling shortfalls in base currency cash (CDS 3.1, 3.7(c))."""

from decimal import Decimal

from novate.clearing import holdings
from novate.clearing.book import Book
from novate.clearing.cover import held_back
from novate.clearing.engine import Events
from novate.clearing.obligations import DEPOSIT, MARGIN_CALL, WHEN_PAID, cancel, obligation, waiting
from novate.clearing.state import Account, Obligation
from novate_events.books import CASH
from novate_events.ids import BUFFER
from novate_events.money import ZERO


def call_shortfalls(book: Book) -> Events:
    """Leave each account with calls that add up to its shortfall, counting those still unpaid."""
    on_its_way: dict[str, Decimal] = {}
    unpaid_calls: dict[str, list[int]] = {}
    for number, each in book.obligations.items():
        is_due = each.kind == DEPOSIT and (each.not_before or book.now) <= book.now
        if is_due or (each.kind == MARGIN_CALL and each.payment):
            on_its_way[each.account] = on_its_way.get(each.account, ZERO) + each.amount
        elif each.kind == MARGIN_CALL:
            unpaid_calls.setdefault(each.account, []).append(number)
    for pool in (each for each in book.pools() if each.name[:3] not in book.defaults):
        short = shortfall(book, pool) - on_its_way.get(pool.name, ZERO)
        carried = unpaid_calls.get(pool.name, [])
        called = sum((book.obligations[number].amount for number in carried), ZERO)
        if carried and called > short:
            yield from cancel(book, carried, "CDS 3.7(c)")
            called = ZERO
        if short > called:
            yield obligation(
                pool.name, MARGIN_CALL, book.base, short - called, book.today, "CDS 3.7(c)"
            )


def drop_met_calls(book: Book) -> Events:
    """Cancel unpaid calls on accounts that are no longer short, before any is set off."""
    for number, each in waiting(book):
        if each.kind == MARGIN_CALL and shortfall(book, book.accounts[each.account]) <= 0:
            yield from cancel(book, [number], "CDS 3.7(c)")


def shortfall(book: Book, pool: Account) -> Decimal:
    """What a call made now asks for: margin and threshold, less what met the cut-offs."""
    cover = pool.cover
    wanted = (
        max(cover.requirement, pool.threshold)
        if pool.structure == BUFFER
        else cover.requirement + pool.threshold
    )
    return wanted - cover.balance + held_back(book, pool, call=book.now)


def becomes_collateral(book: Book, paid: Obligation) -> Events:
    yield holdings.lodged(
        paid.account,
        paid.currency,
        CASH,
        paid.amount,
        source=paid.kind,
        reference=paid.reference,
        clause="CDS 3.7(c)",
    )


WHEN_PAID[MARGIN_CALL] = becomes_collateral
