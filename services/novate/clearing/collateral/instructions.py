"""The one lifecycle of lodgements and returns, driven by the rulebook's table of routes."""

from collections.abc import Callable
from datetime import date, datetime, time
from typing import Literal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Member, OpenInstruction, Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import DEPOSIT, SUBSTITUTION, cancel
from novate.clearing.payments.slots import slot_named
from novate.clearing.reference.membership import is_fcm_client_money
from novate_events.base import Command
from novate_events.collateral import (
    CancelInstruction,
    Instruction,
    InstructionAdvanced,
    InstructionNotified,
    InstructionStatus,
)
from novate_events.ids import is_currency, member_of
from novate_events.money import rounded
from novate_events.outcomes import Code
from novate_events.rulebook import Notice, Route

Direction = Literal["lodgement", "return"]
BASE_CASH = "base_cash"
RETURN_LEG = "/return"
"""Added to the id of a substitution, it names the return that is part of it."""
LOCAL_DEADLINES = Hook[Callable[[Book, str, Parcel], Notice | None]]()
"""A depository's own deadline for an account's securities, in place of their route's."""
DELIVERY_CHECKS = Hook[Callable[[Book, str, Instruction], None]]()
"""What may refuse an account's lodgement or return of securities."""
WHEN_ENDED = Hook[Callable[[Book, str, InstructionStatus], Events]]()
"""What follows when a lodgement has arrived, or an instruction has been withdrawn."""


def own_id(command: Command) -> str:
    if command.id.endswith(RETURN_LEG):
        raise Rejection(Code.INVALID, f"ids that end in {RETURN_LEG} are kept for substitutions")
    return command.id


def route_for(book: Book, account: str, asset: str, method: str) -> str:
    if asset == book.base:
        return BASE_CASH
    is_cash, routes = is_currency(asset), book.rules.routes
    special = "fcm_dollars" if asset == "USD" else "" if is_cash else "fcm_bills"
    if special in routes and is_fcm_client_money(book, account):
        return special
    if not is_cash and method not in routes:
        raise Rejection(Code.INELIGIBLE, f"securities cannot be held by {method} here", "CDS 3.4")
    return "foreign_cash" if is_cash else method


def clause_of(book: Book, route: str, direction: Direction) -> str:
    terms = book.rules.routes[route]
    return terms.lodge_clause if direction == "lodgement" else terms.return_clause


def instruction(
    book: Book,
    name: str,
    direction: Direction,
    account: str,
    parcel: Parcel,
    *,
    wanted: date | None = None,
    not_before: date | None = None,
    by_debit: bool = False,
) -> Instruction:
    """The instruction for an asset, method and amount, on the day wanted or the first possible."""
    asset, method, amount = parcel
    route = route_for(book, account, asset, method)
    terms, clause = book.rules.routes[route], clause_of(book, route, direction)
    usual, atypical = (
        (terms.lodge, terms.lodge_atypical)
        if direction == "lodgement"
        else (terms.release, terms.release_atypical)
    )
    calendar = book.calendar_for(asset) if is_currency(asset) else book.calendar
    if by_debit:
        usual = Notice(0, book.rules.debit_deadlines[1])
    for local_deadline in () if is_currency(asset) else LOCAL_DEADLINES.of(book):
        usual = local_deadline(book, account, parcel) or usual

    def deadline(day: date) -> datetime:
        is_atypical = any(first <= day <= last for first, last in book.atypical)
        notice = atypical if is_atypical and atypical else usual
        return calendar.at(calendar.add(day, -notice.days), notice.time, notice.zone)

    start = book.require_near("value_date", wanted) if wanted else not_before or book.today
    day = calendar.following(start)
    if wanted and day != wanted:
        raise Rejection(Code.INVALID, f"{wanted} is not a business day", clause)
    while deadline(day) < book.now:
        day = calendar.add(day, 1)
    if wanted and day != wanted:
        due = book.calendar.shown(deadline(wanted))
        raise Rejection(
            Code.DEADLINE_MISSED,
            f"notice for {wanted} was due by {due}; the first possible day is {day}",
            clause,
            deadline=due,
            earliest=day,
        )
    made = Instruction(
        id=name,
        direction=direction,
        route=route,
        asset=asset,
        method=method,
        amount=rounded(amount, asset),
        value_date=day,
        by_debit=by_debit,
    )
    for check in () if is_currency(asset) else DELIVERY_CHECKS.of(book):
        check(book, account, made)
    return made


def counts_from(book: Book, route: Route, value_date: date) -> tuple[str, datetime, datetime]:
    """For an asset confirmed now: the call it counts for, from when, and from when for trades.

    One that comes before its value date is treated as if it came at the start of that day.
    """
    calendar = book.calendar
    day = calendar.following(max(book.today, value_date))
    arrived = max(book.now, calendar.at(day, time()))
    missed = (cut for cut in route.cut_offs if arrived < calendar.at(day, cut.before))
    first = book.rules.slots[0].name
    target = next((cut.counts_for for cut in missed), first)
    if target == "now":
        return target, arrived, arrived
    slot = slot_named(book, first if target == "novation" else target)
    is_today = calendar.at(day, slot.opens) > arrived and slot.name != first
    opens = calendar.at(day if is_today else calendar.add(day, 1), slot.opens)
    return target, opens, arrived if is_today or target == "novation" else opens


def under_way(book: Book, name: str) -> OpenInstruction:
    if found := book.instructions.get(name):
        return found
    raise Rejection(Code.UNKNOWN_INSTRUCTION, f"no lodgement or return {name} is under way")


def advanced(
    book: Book, name: str, status: InstructionStatus, reason: str = ""
) -> InstructionAdvanced:
    open_ = book.instructions[name]
    clause = clause_of(book, open_.terms.route, open_.terms.direction)
    return InstructionAdvanced(open_.account, name, status, reason, clause=clause)


def ended(book: Book, name: str, status: InstructionStatus) -> Events:
    yield advanced(book, name, status)
    for sequel in WHEN_ENDED.of(book):
        yield from sequel(book, name, status)


@rule(CancelInstruction)
def cancel_instruction(book: Book, command: CancelInstruction) -> Events:
    open_ = under_way(book, command.instruction)
    terms = open_.terms
    clause = clause_of(book, terms.route, terms.direction)
    if terms.direction == "return" and not book.provides("revocable_returns"):
        raise Rejection(Code.IRREVOCABLE, "a request for a return is irrevocable", clause)
    if terms.by_debit or open_.status == "awaiting_debit":
        number, debit = next(
            (number, each)
            for number, each in book.obligations.items()
            if each.kind in (DEPOSIT, SUBSTITUTION) and each.reference == terms.id
        )
        if debit.payment:
            raise Rejection(Code.IRREVOCABLE, f"the debit is part of {debit.payment}", clause)
        yield from cancel(book, [number], clause)
    yield from ended(book, terms.id, "cancelled")


@on(InstructionNotified)
def _instruction_notified(book: Book, event: InstructionNotified) -> None:
    terms = event.instruction
    book.instructions[terms.id] = OpenInstruction(event.account, terms, capped=event.capped)
    if terms.direction == "return":
        book.accounts[event.account].returns.append(terms.id)
        route = book.rules.routes[terms.route]
        for moment in (route.checked, route.released):
            book.set_timer(book.calendar.at(terms.value_date, moment), "process_returns")


@on(InstructionAdvanced)
def _instruction_advanced(book: Book, event: InstructionAdvanced) -> None:
    open_ = book.instructions[event.instruction]
    open_.status = event.status
    open_.is_replaced |= event.status == "awaiting_debit"
    if event.status in ("completed", "cancelled", "void"):
        del book.instructions[event.instruction]
        if open_.capped and event.status != "completed":
            _free_the_cap(book.members[member_of(event.account)], open_.terms)
        if open_.terms.direction == "return":
            book.accounts[event.account].returns.remove(event.instruction)


def _free_the_cap(member: Member, terms: Instruction) -> None:
    """Euros that never came do not use up the day's cap on late cash."""
    if member.late_cash and member.late_cash[0] == terms.value_date:
        member.late_cash = terms.value_date, member.late_cash[1] - terms.amount
