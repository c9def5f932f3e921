"""Opening a slot: the obligations it takes, and the payments they net to (CDS 3.7(c)-(d))."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Final, NamedTuple

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Obligation, Payment
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.calls import call_shortfalls, trim_calls
from novate.clearing.payments.obligations import (
    LATE_PAYMENT,
    SUBSTITUTION,
    WITHHELD,
    obligation,
    portions,
    waiting,
)
from novate.clearing.payments.settlement import settle
from novate.clearing.reference.market import fx_rate, has_fx_rate
from novate.clearing.reference.membership import is_fcm_client_money, settlement_account
from novate_events.ids import group_of, member_of
from novate_events.money import ZERO, rounded, rounded_up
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


class _Pot(NamedTuple):
    """What nets together."""

    member: str
    group: str
    currency: str
    apart: str = ""


def slot_named(book: Book, name: str) -> Slot:
    return next(slot for slot in book.rules.slots if slot.name == name)


def value_date(book: Book, currency: str) -> date:
    """When what is instructed today has value (FCM 3.2.1(f)-(h))."""
    calendar = book.calendar_for(currency)
    if currency in book.rules.pps.same_day_currencies:
        return calendar.following(book.today)
    return calendar.add(book.today, 1)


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
    pots, overdue = _gather(book, slot, member)
    if slot.takes == "credits":
        yield from _set_off(book, pots, overdue)
    for pot, ids in sorted(pots.items()):
        # Only the house has longer to pay; what a member owes must be known unpaid by 10:00.
        later = slot.closes_later.get(pot.currency) if _net(book, ids) < 0 else None
        yield from _instruct(book, slot, pot, ids, book.today_at(later) if later else closes_at)


def _gather(
    book: Book, slot: Slot, member: str | None
) -> tuple[dict[_Pot, list[int]], dict[_Pot, list[int]]]:
    """Sort what the slot takes into pots; and likewise the overdue debits that it leaves."""
    pots: dict[_Pot, list[int]] = {}
    overdue: dict[_Pot, list[int]] = {}
    refunds: dict[_Pot, list[int]] = {}
    withheld: dict[_Pot, list[int]] = {}
    for number, each in waiting(book):
        is_early = each.value_date > book.today and not _is_sent_ahead(book, slot, each)
        if is_early or (each.not_before and each.not_before > book.now):
            continue
        pot = _Pot(member_of(each.account), group_of(each.account), each.currency)
        if pot.member in book.defaults or member not in (None, pot.member):
            continue
        if each.kind == WITHHELD and slot.takes == "both" and _takes(book, slot, each):
            withheld.setdefault(pot, []).append(number)
        elif _takes(book, slot, each):
            is_npv = each.kind == "npv_payment" and is_fcm_client_money(book, each.account)
            if is_npv and slot.takes == "both" and book.provides("npv_apart"):
                pot = pot._replace(apart="/npv-debit" if each.amount > 0 else "/npv-credit")
            pots.setdefault(pot, []).append(number)
        elif each.overdue and each.amount > 0:
            overdue.setdefault(pot, []).append(number)
        elif each.kind == LATE_PAYMENT and slot.takes == "debits" and not slot.kinds:
            refunds.setdefault(pot, []).append(number)
    # What was withheld stays so while the group has failed on a debit that this slot cannot take.
    in_arrears = {pot[:2] for pot in overdue}
    for pot in (pot for pot in withheld if pot[:2] not in in_arrears):
        pots.setdefault(pot, []).extend(withheld[pot])
    # Money that came in twice is set off even here, so that it is not asked for a third time.
    for pot in refunds.keys() & pots.keys():
        pots[pot] += refunds[pot]
    return pots, overdue


def _is_sent_ahead(book: Book, slot: Slot, each: Obligation) -> bool:
    """A currency with next-day value is instructed the day before it is due (FCM 3.2.1(f))."""
    is_next_day = bool(slot.pps) and each.currency not in book.rules.pps.same_day_currencies
    return is_next_day and each.value_date <= value_date(book, each.currency)


def _takes(book: Book, slot: Slot, each: Obligation) -> bool:
    """A PPS takes a currency on its holiday too, for later value. Other slots leave it waiting."""
    if not (slot.pps or book.calendar_for(each.currency).is_open(book.today)):
        return False
    if slot.currencies and each.currency not in slot.currencies:
        return False
    if each.kind not in slot.kinds if slot.kinds else each.kind == SUBSTITUTION and not slot.pps:
        return False
    return slot.takes == "both" or (slot.takes == "debits") == (each.amount > 0)


def _set_off(book: Book, pots: dict[_Pot, list[int]], overdue: dict[_Pot, list[int]]) -> Events:
    """Pay out only what exceeds the debits that the same group has failed to pay.

    Debits in the same currency join the payment. For those in another, their worth is withheld
    from it, and waits for a later slot.
    """
    for pot in pots.keys() & overdue.keys():
        pots[pot] += overdue.pop(pot)
    nets = {pot: _net(book, ids) for pot, ids in sorted({**overdue, **pots}.items())}
    debts = {pot: net for pot, net in nets.items() if net > 0}
    for pot in (pot for pot, net in nets.items() if net < 0):
        payout = left = -nets[pot]
        for other in (each for each in debts if each[:2] == pot[:2] and debts[each] > 0):
            if not (has_fx_rate(book, pot.currency) and has_fx_rate(book, other.currency)):
                left = ZERO
                break
            rate = fx_rate(book, pot.currency) / fx_rate(book, other.currency)
            held = min(left, rounded_up(debts[other] * rate, pot.currency))
            left, debts[other] = left - held, debts[other] - held / rate
        if left < payout:
            account, held = book.obligations[pots[pot][0]].account, payout - left
            yield obligation(account, WITHHELD, pot.currency, held, due=book.today, clause=_CLAUSE)
            pots[pot].append(book.seq)
            yield obligation(account, WITHHELD, pot.currency, -held, due=book.today, clause=_CLAUSE)


def _net(book: Book, ids: list[int]) -> Decimal:
    return sum((book.obligations[number].amount for number in ids), ZERO)


def _instruct(book: Book, slot: Slot, pot: _Pot, ids: list[int], closes_at: datetime) -> Events:
    member, group, currency, apart = pot
    payment = f"{book.today}/{slot.name}/{member}/{group}/{currency}{apart}"
    net, day = _net(book, ids), value_date(book, currency) if slot.pps else book.today
    owed = _net(book, [number for number in ids if book.obligations[number].amount > 0])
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
