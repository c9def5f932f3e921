"""Calling shortfalls in cash (CDS 3.1, 3.7(c))."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.state import Account, Obligation, Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.counting import held_back, share_of_balance
from novate.clearing.payments.obligations import DEPOSIT, MARGIN_CALL, cancel, obligation
from novate_events.books import CASH
from novate_events.ids import BUFFER, member_of
from novate_events.money import ZERO, rounded
from novate_events.payments import CallBasis, ObligationBooked

_CLAUSE = "CDS 3.7(c)"

Cash = Mapping[str, Decimal]


class Need(NamedTuple):
    """The `cash` to call in each currency. `short` and `adjustments` are as in a `CallBasis`."""

    cash: Cash = {}
    short: Cash = {}
    adjustments: Mapping[str, Decimal] = {}


Needs = Callable[[Book, Account, Cash, Cash], Need]
"""What to call from an account, given the cash on its way and its unpaid calls."""


class _Want(NamedTuple):
    account: str
    currency: str
    short: Decimal
    carried: dict[int, Obligation]
    coming: Cash
    need: Need


def _in_base(book: Book, pool: Account, coming: Cash, unpaid: Cash) -> Need:
    on_its_way = coming.get(book.base, ZERO)
    short = {book.base: shortfall(book, pool) - on_its_way}
    return Need(cash=short, short=short, adjustments={"coming": -on_its_way})


def call_shortfalls(
    book: Book, needs: Needs = _in_base, clause: str = _CLAUSE, member: str | None = None
) -> Events:
    """Leave each account with calls that add up to its shortfall, counting those still unpaid."""
    for want in _wanted(book, needs, member):
        yield from _trim(book, want, clause)
        if (unpaid := sum((each.amount for each in want.carried.values()), ZERO)) < want.short:
            yield _call(book, want, unpaid, clause)


def _call(book: Book, want: _Want, unpaid: Decimal, clause: str) -> ObligationBooked:
    """A call for what is short beyond the calls that stand, with its reasons."""
    pool, late = book.accounts[want.account], dict[str, Decimal]()
    missed = [(each.holding, each.quantity) for each in pool.late if each.calls_from > book.now]
    for name, quantity in missed:
        if holding := pool.holdings.get(name):
            late[holding.asset] = late.get(holding.asset, ZERO) + min(quantity, holding.quantity)
    left_out = held_back(book, pool, call=book.now)
    missed_cut_off = share_of_balance(book, pool, missed) if missed else ZERO
    adjustments = {**want.need.adjustments, "within_threshold": -_within_threshold(pool)}
    basis = CallBasis(
        requirement=pool.cover.requirement,
        threshold=pool.threshold,
        counted=pool.cover.balance - left_out,
        missed_cut_off=missed_cut_off,
        late=late,
        returning=left_out - missed_cut_off,
        coming=dict(want.coming),
        unpaid=unpaid,
        adjustments=_stated(book, adjustments),
        short=_stated(book, want.need.short),
    )
    amount = want.short - unpaid
    call = obligation(pool.name, MARGIN_CALL, want.currency, amount, due=book.today, clause=clause)
    return replace(call, basis=basis)


def _stated(book: Book, figures: Mapping[str, Decimal]) -> dict[str, Decimal]:
    exact = figures.items()
    return {name: figure for name, each in exact if (figure := rounded(each, book.base))}


def trim_calls(book: Book) -> Events:
    """Cut unpaid calls down to what is still needed, before any is set off."""
    for want in _wanted(book, _in_base, None):
        yield from _trim(book, want, _CLAUSE)


def _wanted(book: Book, needs: Needs, member: str | None) -> list[_Want]:
    """By account and currency: the shortfall less the cash on its way, and the waiting calls."""
    on_its_way: dict[str, dict[str, Decimal]] = {}
    carried: dict[str, dict[str, dict[int, Obligation]]] = {}
    for number, each in book.obligations.items():
        is_due = each.kind == DEPOSIT and (each.not_before or book.now) <= book.now
        if is_due or (each.kind == MARGIN_CALL and each.payment):
            coming = on_its_way.setdefault(each.account, {})
            coming[each.currency] = coming.get(each.currency, ZERO) + each.amount
        elif each.kind == MARGIN_CALL:
            carried.setdefault(each.account, {}).setdefault(each.currency, {})[number] = each
    wants = []
    for pool in book.pools():
        owner, calls = member_of(pool.name), carried.get(pool.name, {})
        if owner not in book.defaults and member in (None, owner):
            unpaid = {c: sum((e.amount for e in calls[c].values()), ZERO) for c in calls}
            coming = on_its_way.get(pool.name, {})
            need = needs(book, pool, coming, unpaid)
            wants += [
                _Want(
                    account=pool.name,
                    currency=currency,
                    short=need.cash.get(currency, ZERO),
                    carried=calls.get(currency, {}),
                    coming=coming,
                    need=need,
                )
                for currency in sorted({*need.cash, *calls})
            ]
    return wants


def _trim(book: Book, want: _Want, clause: str) -> Events:
    """The oldest calls stand. One that is cut stays the call that its failed payment was for."""
    short = want.short
    for number, each in want.carried.items():
        if each.amount > short:
            if short > 0:
                rest = _call(book, want, want.short - short, clause)
                yield replace(rest, replaces=number, succeeds=number)
            yield from cancel(book, [number], clause)
        short -= each.amount


def shortfall(book: Book, pool: Account) -> Decimal:
    """What a call made now asks for: margin and threshold, less what met the cut-offs."""
    wanted = pool.cover.requirement + pool.threshold - _within_threshold(pool)
    return wanted - pool.cover.balance + held_back(book, pool, call=book.now)


def _within_threshold(pool: Account) -> Decimal:
    """A buffer's threshold includes what is allocated to clients, and does not come on top."""
    return min(pool.cover.requirement, pool.threshold) if pool.structure == BUFFER else ZERO


def becomes_collateral(book: Book, paid: Obligation) -> Events:
    """Cash confirmed for later value covers margin at once (FCM 3.5.3)."""
    lodged = holdings.lodged(
        paid.account,
        Parcel(paid.currency, CASH, paid.amount),
        source=paid.kind,
        reference=paid.reference,
        clause=_CLAUSE,
    )
    day = book.payments[paid.payment].terms.value_date if paid.payment else None
    yield replace(lodged, value_date=day) if day and day > book.today else lodged
