"""Opening a slot: the obligations it takes, and the payments they net to (CDS 3.7(c)-(d))."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Final

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Payment
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.calls import call_shortfalls, trim_calls
from novate.clearing.payments.obligations import (
    portions,
)
from novate.clearing.payments.pots import Pot, gather, net_of, value_date, withhold
from novate.clearing.payments.settlement import settle
from novate.clearing.reference.membership import settlement_account
from novate_events.money import rounded
from novate_events.outcomes import Code
from novate_events.payments import (
    ExceptionalSlotOpened,
    ObligationsMoved,
    OpenExceptionalSlot,
    PaymentInstructed,
)
from novate_events.rulebook import Slot

_CLAUSE = "CDS 3.7(d)"


US: Final = "US"

CALL_THROUGH_PPS = Hook[Callable[[Book, Slot, str | None], Events]]()
"""How a slot of a protected payments system calls margin: from one member, or from all."""


def slot_named(book: Book, name: str) -> Slot:
    return next(slot for slot in book.rules.slots if slot.name == name)


@step
def open_slot(book: Book, name: str) -> Events:
    """Run again after its time, a slot opens at once under a name of its own."""
    slot = slot_named(book, name)
    closes_at = book.today_at(slot.closes, slot.zone)
    if book.scratch.retried:
        if not book.calendar.is_open(book.today):
            raise Rejection(Code.OUTSIDE_HOURS, f"{book.today} is not a business day", _CLAUSE)
        closes_at = book.now + (closes_at - book.today_at(slot.opens, slot.zone))
        slot = replace(slot, name=next_slot_name(book, f"{name}_again"), closes_later={})
        yield ExceptionalSlotOpened(slot.name, closes_at, clause="CDS 3.7(c)")
    if slot.pps != US or book.calendar_for(book.base).is_open(book.today):
        yield from run_slot(book, slot, closes_at)


@rule(OpenExceptionalSlot)
def open_exceptional_slot(book: Book, command: OpenExceptionalSlot) -> Events:
    if not book.calendar.is_open(book.today):
        raise Rejection(Code.OUTSIDE_HOURS, f"{book.today} is not a business day", "CDS 3.7(c)")
    name = next_slot_name(book, "exceptional")
    closes_at = book.now + timedelta(minutes=command.minutes)
    yield ExceptionalSlotOpened(name, closes_at, clause="CDS 3.7(c)")
    slot = Slot(
        name=name,
        opens=book.now.time(),
        closes=closes_at.time(),
        takes="both",
        calls=True,
        currencies=(book.base,),
    )
    yield from run_slot(book, slot, closes_at)


def next_slot_name(book: Book, stem: str) -> str:
    count = _exceptional_slots_today(book)
    return f"{stem}_{count + 1}" if count else stem


def run_slot(book: Book, slot: Slot, closes_at: datetime, member: str | None = None) -> Events:
    if slot.pps:
        for call in CALL_THROUGH_PPS.of(book):
            yield from call(book, slot, member)
    elif slot.calls:
        yield from call_shortfalls(book)
    elif slot.takes == "credits":
        yield from trim_calls(book)
    pots, overdue = gather(book, slot, member)
    if slot.takes != "debits":
        yield from withhold(book, slot, pots, overdue)
    for pot, ids in sorted(pots.items()):
        # Only the house has longer to pay; what a member owes must be known unpaid by 10:00.
        later = slot.closes_later.get(pot.currency) if net_of(book, ids) < 0 else None
        yield from _instruct(book, slot, pot, ids, book.today_at(later) if later else closes_at)


def _instruct(book: Book, slot: Slot, pot: Pot, ids: list[int], closes_at: datetime) -> Events:
    member, group, currency, apart = pot
    payment = f"{book.today}/{slot.name}/{member}/{group}/{currency}{apart}"
    net, day = net_of(book, ids), value_date(book, currency) if slot.pps else book.today
    owed = net_of(book, [number for number in ids if book.obligations[number].amount > 0])
    yield PaymentInstructed(
        member=member,
        payment=payment,
        date=book.today,
        slot=slot.name,
        group=group,
        currency=currency,
        owed_by_member=rounded(owed, currency),
        owed_to_member=rounded(owed - net, currency),
        net=rounded(net, currency),
        closes_at=closes_at,
        settlement_account=settlement_account(
            book, book.members[member], group, currency, slot.pps == US
        ),
        value_date=day if day > book.today else None,
        pps=slot.pps,
        clause=_CLAUSE,
    )
    for portion in portions(sorted(ids)):
        yield ObligationsMoved(member, "instructed", tuple(portion), payment, clause=_CLAUSE)
    if not net:
        yield from settle(book, book.payments[payment])


def _exceptional_slots_today(book: Book) -> int:
    day, count = book.exceptional_slots or (None, 0)
    return count if day == book.today else 0


@on(ExceptionalSlotOpened)
def _exceptional_slot_opened(book: Book, event: ExceptionalSlotOpened) -> None:
    book.exceptional_slots = book.today, _exceptional_slots_today(book) + 1


@on(PaymentInstructed)
def _payment_instructed(book: Book, event: PaymentInstructed) -> None:
    oldest = book.calendar.add(book.today, -book.parameters.late_confirmation_days)
    while book.payments:
        name, first = next(iter(book.payments.items()))
        if first.terms.date >= oldest or first.status == "instructed":
            break
        del book.payments[name]
    book.payments[event.payment] = Payment(event)
    book.set_timer(event.closes_at, "close_payments")
