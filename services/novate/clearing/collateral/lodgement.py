"""Collateral coming in, and moving between a member's accounts (CDS 3.3, 3.7(f), 3.8-3.17)."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.collateral.instructions import (
    BASE_CASH,
    advanced,
    counts_from,
    ended,
    instruction,
    own_id,
    under_way,
)
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import (
    Account,
    Member,
    Obligation,
    OpenInstruction,
    Parcel,
    parcel_of,
)
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.cover import require_spare
from novate.clearing.payments.calls import becomes_collateral
from novate.clearing.payments.obligations import DEPOSIT, obligation
from novate.clearing.payments.slots import slot_named
from novate.clearing.reference.membership import collateral_account, is_client, opened
from novate.clearing.reference.valuation import require_acceptable
from novate_events.collateral import (
    CollateralLodged,
    ConfirmLodgement,
    InstructionNotified,
    LodgeCollateral,
    TransferCollateral,
)
from novate_events.ids import BUFFER, UNALLOCATED, group_of, is_currency, member_of
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.rulebook import Slot

TRANSFER_CHECKS = Hook[Callable[[Book, str, str, Parcel], None]]()
"""What may refuse to move securities from one account to another."""


@rule(LodgeCollateral)
def lodge_collateral(book: Book, command: LodgeCollateral) -> Events:
    account, by_debit = collateral_account(book, command.account), command.funding == "debit"
    if by_debit and not book.rules.debit_deadlines:
        raise Rejection(Code.NOT_OFFERED, "here collateral is paid in, not debited", "CDS 3.7(f)")
    if by_debit and command.asset != book.base:
        raise Rejection(Code.INELIGIBLE, f"the house debits only {book.base}", "CDS 3.7(f)")
    if by_debit:
        book.require_sound(account.name)
    notified = notice_of_lodgement(
        book,
        account,
        own_id(command),
        holdings.asked_for(command),
        wanted=command.value_date,
        by_debit=by_debit,
    )
    yield from opened(book, account)
    yield notified
    if by_debit:
        terms = notified.instruction
        yield obligation(
            account.name,
            DEPOSIT,
            book.base,
            terms.amount,
            due=terms.value_date,
            clause=notified.clause,
            reference=terms.id,
            not_before=_debit_time(book, terms.value_date),
        )


def notice_of_lodgement(
    book: Book,
    account: Account,
    name: str,
    parcel: Parcel,
    *,
    wanted: date | None = None,
    by_debit: bool = False,
) -> InstructionNotified:
    """Check a lodgement, and return the event that accepts it."""
    require_acceptable(book, account, parcel)
    terms = instruction(
        book, name, "lodgement", account.name, parcel, wanted=wanted, by_debit=by_debit
    )
    clause = book.rules.routes[terms.route].lodge_clause
    if not book.rules.debit_deadlines:
        return InstructionNotified(account.name, terms, clause=clause)
    in_time = book.rules.debit_deadlines[0] if by_debit else _first_intraday(book).closes
    capped = terms.route == BASE_CASH and book.now > book.calendar.at(terms.value_date, in_time)
    cap = book.parameters.late_cash_cap
    used = _late_cash(book, book.members[member_of(account.name)])
    if capped and cap is not None and used + terms.amount > cap:
        raise Rejection(
            Code.CAP_EXCEEDED,
            f"after the first intraday slot a member may lodge {cap} {book.base}; {used} is used",
            clause,
            account=account.name,
            cap=cap,
            used=used,
        )
    return InstructionNotified(account.name, terms, capped, clause=clause)


def _first_intraday(book: Book) -> Slot:
    return slot_named(book, "first_intraday")


def _debit_time(book: Book, day: date) -> datetime:
    """Notice by 10:45 makes the first intraday slot; later notice, the slot after it."""
    slot, calendar = _first_intraday(book), book.calendar
    in_time = book.now <= calendar.at(day, book.rules.debit_deadlines[0])
    return calendar.at(day, slot.opens if in_time else slot.closes)


def _late_cash(book: Book, member: Member) -> Decimal:
    day, amount = member.late_cash or (None, ZERO)
    return amount if day == book.today else ZERO


@rule(ConfirmLodgement)
def confirm_lodgement(book: Book, command: ConfirmLodgement) -> Events:
    """The asset is held from now on; its route's cut-offs decide what it first counts for."""
    open_ = under_way(book, command.lodgement)
    terms = open_.terms
    if terms.direction != "lodgement" or terms.by_debit:
        raise Rejection(Code.WRONG_STATE, f"{terms.id} is not a lodgement that arrives by itself")
    route = book.rules.routes[terms.route]
    capped, cap = _comes_late(book, open_), book.parameters.late_cash_cap
    used = _late_cash(book, book.members[member_of(open_.account)])
    if capped and cap is not None and used + terms.amount > cap:
        # Money that has come cannot be refused, so it is held as if it had missed every cut-off.
        route, capped = replace(route, cut_offs=()), False
    counts_for, calls_from, trades_from = counts_from(book, route, terms.value_date)
    lodged = holdings.lodged(
        open_.account, parcel_of(terms), reference=terms.id, clause=route.lodge_clause
    )
    if calls_from > book.now:
        lodged = replace(
            lodged, counts_for=counts_for, calls_from=calls_from, trades_from=trades_from
        )
    elif capped:
        lodged = replace(lodged, capped=True)
    yield lodged
    yield from ended(book, terms.id, "completed")


def _comes_late(book: Book, open_: OpenInstruction) -> bool:
    """Whether these are euros after the first intraday slot that today's cap has not counted."""
    terms = open_.terms
    if not book.rules.debit_deadlines:
        return False
    is_counted = open_.capped and terms.value_date == book.today
    is_due = terms.value_date <= book.today and book.calendar.is_open(book.today)
    is_late = is_due and book.now > book.today_at(_first_intraday(book).closes)
    return terms.route == BASE_CASH and is_late and not is_counted


@rule(TransferCollateral)
def transfer_collateral(book: Book, command: TransferCollateral) -> Events:
    source = collateral_account(book, command.source)
    target = collateral_account(book, command.target)
    asset, method = command.asset, holdings.method_for(command.asset, command.method)
    parcel = Parcel(asset, method, rounded(command.amount, asset))
    if source.name == target.name:
        raise Rejection(Code.INVALID, "`from` and `to` are the same account")
    if member_of(source.name) != member_of(target.name):
        raise Rejection(Code.SEGREGATION, "collateral moves only within one member", "CDS 3.3")
    is_own_money = group_of(source.name) == "house"
    is_allocation = source.structure in (UNALLOCATED, BUFFER) and (
        group_of(source.name) == group_of(target.name)
    )
    if is_client(source) or not (is_own_money or is_allocation):
        message = f"{source.name} holds client assets, which cannot go to {target.name}"
        raise Rejection(Code.SEGREGATION, message, "CDS 3.3")
    for check in () if is_currency(asset) else TRANSFER_CHECKS.of(book):
        check(book, source.name, target.name, parcel)
    require_acceptable(book, target, parcel)
    require_spare(book, source, parcel, "CDS 3.7(g)", to=target.name)
    yield from opened(book, target)
    yield holdings.transferred(source.name, target.name, parcel, "CDS 3.3")


def deposit_paid(book: Book, paid: Obligation) -> Events:
    yield from becomes_collateral(book, paid)
    yield advanced(book, paid.reference, "completed")


def deposit_dropped(book: Book, unpaid: Obligation) -> Events:
    yield advanced(book, unpaid.reference, "void", "the debit failed")


@on(InstructionNotified)
def _notified_late(book: Book, event: InstructionNotified) -> None:
    if event.capped:
        _count_against_cap(book, event.account, event.instruction.amount)


@on(CollateralLodged)
def _lodged_late(book: Book, event: CollateralLodged) -> None:
    if event.capped:
        _count_against_cap(book, event.account, event.amount)


def _count_against_cap(book: Book, account: str, amount: Decimal) -> None:
    member = book.members[member_of(account)]
    member.late_cash = book.today, _late_cash(book, member) + amount
