"""Collateral going back: on request, in substitution, or by itself (CDS 3.7(g), 3.8-3.17)."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.collateral.instructions import (
    BASE_CASH,
    RETURN_LEG,
    advanced,
    counts_from,
    instruction,
    own_id,
    route_for,
)
from novate.clearing.collateral.lodgement import notice_of_lodgement
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.extensions import Hook, Table
from novate.clearing.kernel.incidents import attempt_each
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Obligation, OpenInstruction, Parcel, parcel_of
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.counting import held_back
from novate.clearing.margin.cover import assess, exposure_now, require_spare, required, spare
from novate.clearing.payments.calls import becomes_collateral
from novate.clearing.payments.obligations import (
    MARGIN_CALL,
    RETURN,
    SUBSTITUTION,
    obligation,
)
from novate.clearing.payments.slots import slot_named
from novate.clearing.reference.membership import collateral_account, opened
from novate.clearing.reference.valuation import value
from novate_events.books import CASH
from novate_events.collateral import (
    AutomaticReturnSet,
    Instruction,
    InstructionNotified,
    InstructionStatus,
    RequestReturn,
    SetAutomaticReturn,
    SubstituteCollateral,
)
from novate_events.ids import BUFFER, UNALLOCATED, is_currency, member_of
from novate_events.outcomes import Code
from novate_events.rulebook import Route

_UNCOVERED = "the rest would not cover what the account owes"

RETURN_CHECKS = Hook[Callable[[Book, Account, Instruction], None]]()
"""What else may refuse a request for a return."""
FIRST_DAY_REPLACED = Hook[Callable[[Book, Account, Instruction, str], date]]()
"""How soon a linked substitution's lodgement may free an asset."""
REMEDIES = Table[str, Callable[[Book, OpenInstruction, Decimal], Events]]()
"""What a route may do about a return that would leave so much uncovered, besides refusing it."""


@rule(RequestReturn)
def request_return(book: Book, command: RequestReturn) -> Events:
    """Base currency is decided at once. Other assets are checked again on their value date."""
    account, parcel = collateral_account(book, command.account), holdings.asked_for(command)
    terms = instruction(
        book, own_id(command), "return", account.name, parcel, wanted=command.value_date
    )
    route = book.rules.routes[terms.route]
    require = holdings.require_held if _has_remedy(book, account, terms) else require_spare
    require(book, account, parcel_of(terms), route.return_clause)
    for check in RETURN_CHECKS.of(book):
        check(book, account, terms)
    yield InstructionNotified(account.name, terms, clause=route.return_clause)
    if terms.route == BASE_CASH:
        yield from _release(book, book.instructions[terms.id])
    else:
        yield from process_return(book, terms.id)


def _has_remedy(book: Book, account: Account, terms: Instruction) -> bool:
    """Encumbered buffer cannot be asked back (FCM 4.9.1), nor cash called late (FCM 4.4.4(b))."""
    remedy = book.rules.routes[terms.route].remedy
    if remedy in REMEDIES.of(book) and account.structure == BUFFER:
        return False
    if remedy == "top_up":
        return book.now < book.deadline("uncovered_release", terms.value_date)
    return remedy != "refuse"


@rule(SubstituteCollateral)
def substitute_collateral(book: Book, command: SubstituteCollateral) -> Events:
    """Accept both legs or neither. The return is checked on its own day, like any other."""
    account = collateral_account(book, command.account)
    lodgement = notice_of_lodgement(
        book, account, own_id(command), holdings.asked_for(command.lodge)
    )
    coming, is_linked = lodgement.instruction, book.provides("linked_substitution")
    leaving = holdings.asked_for(command.release)
    route = book.rules.routes[route_for(book, account.name, leaving.asset, leaving.method)]
    if is_linked:
        days = (
            first(book, account, coming, leaving.asset) for first in FIRST_DAY_REPLACED.of(book)
        )
        day = max(days, default=coming.value_date)
    else:
        day = _first_day_covered(book, coming, route)
    terms = instruction(
        book, command.id + RETURN_LEG, "return", account.name, leaving, not_before=day
    )
    if is_linked:
        terms = replace(terms, follows=coming.id)
    clause = route.return_clause
    holdings.require_held(book, account, leaving, clause)
    yield from opened(book, account)
    yield lodgement
    yield InstructionNotified(account.name, terms, clause=clause)
    yield from process_return(book, terms.id)


def lodgement_ended(book: Book, lodgement: str, status: InstructionStatus) -> Events:
    """A linked release goes when its replacement has come, and falls with it (FCM 4.4.5)."""
    linked = book.instructions.get(name := lodgement + RETURN_LEG)
    if linked and linked.terms.follows and status == "completed":
        yield from process_return(book, name)
    elif linked and linked.terms.follows:
        yield advanced(book, name, "void", f"its lodgement was {status}")


def _first_day_covered(book: Book, coming: Instruction, leaving: Route) -> date:
    """The first day on which a return is checked after its replacement can have counted."""
    _, counted, _ = counts_from(book, book.rules.routes[coming.route], coming.value_date)
    by_debit = leaving.remedy == "debit"
    checked = slot_named(book, "additional_specific").opens if by_debit else leaving.checked
    day = coming.value_date
    while book.calendar.at(day, checked) < counted:
        day = book.calendar.add(day, 1)
    return day


@step
def process_returns(book: Book, subject: str) -> Events:
    asked = (name for name, each in book.instructions.items() if each.terms.direction == "return")
    yield from attempt_each(book, process_return, asked)


@step
def process_return(book: Book, name: str) -> Events:
    """Take a return as far as the time of day allows."""
    open_ = book.instructions.get(name)
    if open_ is None:
        return
    route, day = book.rules.routes[open_.terms.route], open_.terms.value_date
    is_shut = book.provides("depositories") and not book.is_within("collateral")
    if is_shut or open_.terms.follows in book.instructions:
        return
    if open_.status == "notified" and book.now >= book.calendar.at(day, route.checked):
        yield from _check(book, open_)
    if open_.status == "approved" and book.now >= book.calendar.at(day, route.released):
        yield from assess(book)
        if open_.is_replaced or _is_still_spare(book, open_):
            yield from _release(book, open_)
        else:
            yield advanced(book, name, "void", _UNCOVERED)


def void_uncovered(book: Book, account: str) -> Events:
    """An approval does not stand if it rested on collateral that never came."""
    for name, each in list(book.instructions.items()):
        if (each.account, each.status) == (account, "approved") and not each.is_replaced:
            yield from assess(book)
            if not _is_covered_without_returns(book, book.accounts[account]):
                yield advanced(book, name, "void", _UNCOVERED)


def _is_still_spare(book: Book, open_: OpenInstruction) -> bool:
    """Margin that has risen since the approval is called. A failed payment cannot be."""
    pool = book.accounts[open_.account]
    cover = pool.cover
    calls = (each for each in book.obligations.values() if each.kind == MARGIN_CALL)
    has_failed = any(each.overdue and each.account == pool.name for each in calls)
    if not (has_failed or cover.overdue or cover.guaranteed or cover.credit_event):
        return True
    return _is_covered_without_returns(book, pool)


def _is_covered_without_returns(book: Book, pool: Account) -> bool:
    left = pool.cover.balance - held_back(book, pool) + pool.cover.buffer
    return left >= exposure_now(book, pool)


def _check(book: Book, open_: OpenInstruction) -> Events:
    """Approve a return that the account can spare; otherwise debit its worth, or refuse it."""
    yield from assess(book)
    pool, terms = book.accounts[open_.account], open_.terms
    route = book.rules.routes[terms.route]
    if holdings.quantity(pool, terms.asset, terms.method) < terms.amount:
        yield advanced(book, terms.id, "void", "the asset is no longer held")
        return
    by_debit = route.remedy == "debit"
    call = book.today_at(slot_named(book, "additional_specific").opens) if by_debit else None
    parcel = holdings.key(terms.asset, terms.method), terms.amount
    left = pool.cover.balance - held_back(book, pool, call=call, leaving=[parcel])
    debit = value(book, pool, parcel_of(terms)).value
    needed = required(book, pool) if terms.route == BASE_CASH else exposure_now(book, pool)
    if not debit or left >= needed or not needed:
        yield advanced(book, terms.id, "approved")
    elif by_debit:
        reason = f"{left} {book.base} would be left against {needed}"
        yield advanced(book, terms.id, "awaiting_debit", reason)
        clause = route.return_clause
        yield obligation(
            pool.name,
            SUBSTITUTION,
            book.base,
            debit,
            due=book.today,
            clause=clause,
            reference=terms.id,
        )
    elif _has_remedy(book, pool, terms):
        yield from REMEDIES.of(book)[route.remedy](book, open_, min(debit, needed - left))
    else:
        yield advanced(book, terms.id, "void", "the rest would not cover the requirement")


def _release(book: Book, open_: OpenInstruction) -> Events:
    terms, account = open_.terms, book.accounts[open_.account]
    if holdings.quantity(account, terms.asset, terms.method) < terms.amount:
        yield advanced(book, terms.id, "void", "the asset is no longer held")
        return
    clause = book.rules.routes[terms.route].return_clause
    yield from give_back(
        book, account.name, parcel_of(terms), terms.value_date, clause=clause, reference=terms.id
    )
    yield advanced(book, terms.id, "completed")


def give_back(
    book: Book,
    account: str,
    parcel: Parcel,
    day: date,
    *,
    clause: str,
    reference: str = "",
) -> Events:
    """Base currency goes back through a slot, as all cash does in a PPS; the rest from custody."""
    asset, _, amount = parcel
    into = RETURN if asset == book.base or (is_currency(asset) and book.provides("pps")) else ""
    yield holdings.returned(account, parcel, into=into, reference=reference, clause=clause)
    if into:
        yield obligation(
            account, RETURN, asset, -amount, due=day, clause=clause, reference=reference
        )


def substitution_paid(book: Book, paid: Obligation) -> Events:
    yield from becomes_collateral(book, paid)
    yield advanced(book, paid.reference, "approved")
    yield from process_return(book, paid.reference)


def substitution_dropped(book: Book, unpaid: Obligation) -> Events:
    yield advanced(book, unpaid.reference, "void", "the debit in its place failed")


@rule(SetAutomaticReturn)
def set_automatic_return(book: Book, command: SetAutomaticReturn) -> Events:
    """Notice by 16:00 applies from the next business day, and later notice from the one after."""
    account = book.account(command.account)
    if account.structure != "house":
        raise Rejection(Code.INVALID, "automatic return is for house accounts", "CDS 3.7(g)")
    effective = book.calendar.add(book.today, 1 if book.is_within("automatic_return") else 2)
    yield AutomaticReturnSet(account.name, command.enabled, effective, clause="CDS 3.7(g)")


@step
def return_spare_cash(book: Book, subject: str) -> Events:
    for pool in book.pools():
        if returns_automatically(book, pool):
            free = holdings.free_quantity(book, pool, book.base, CASH)
            amount = min(free, spare(book, pool) - pool.threshold)
            if amount > 0:
                parcel = Parcel(book.base, CASH, amount)
                yield from give_back(book, pool.name, parcel, book.today, clause="CDS 3.7(g)")


def returns_automatically(book: Book, pool: Account) -> bool:
    in_force = [enabled for day, enabled in pool.automatic_return if day <= book.today]
    return bool(in_force) and in_force[-1]


@step
def return_unallocated(book: Book, which: str) -> Events:
    """Send back the cash that a CCM has not allocated to a client in time."""
    clause = "CDS 3.7(f)" if which == "base" else "CDS 3.8(f)"
    for pool in book.pools():
        member = book.members[member_of(pool.name)]
        if pool.structure == UNALLOCATED and member.kind == "ccm" and member.status != "defaulted":
            for asset in [each.asset for each in pool.holdings.values()]:
                free = holdings.free_quantity(book, pool, asset, CASH)
                free -= holdings.early_quantity(book, pool, asset, CASH)
                if free > 0 and (asset == book.base) == (which == "base"):
                    yield from give_back(
                        book, pool.name, Parcel(asset, CASH, free), book.today, clause=clause
                    )


@on(AutomaticReturnSet)
def _automatic_return_set(book: Book, event: AutomaticReturnSet) -> None:
    book.accounts[event.account].automatic_return.append((event.effective, event.enabled))
