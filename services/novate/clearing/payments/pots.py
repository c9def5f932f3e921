"""What a slot takes, sorted into the pots that net together, and what it withholds (CDS 3.7(d))."""

from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.conservation import PASSING
from novate.clearing.kernel.state import Obligation
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import (
    LATE_PAYMENT,
    SUBSTITUTION,
    WITHHELD,
    by_account,
    obligation,
    waiting,
)
from novate.clearing.reference.market import fx_rate, has_fx_rate
from novate.clearing.reference.membership import is_fcm_client_money
from novate_events.ids import group_of, member_of
from novate_events.money import ZERO, rounded_up, split
from novate_events.rulebook import Slot

_CLAUSE = "CDS 3.7(d)"


class Pot(NamedTuple):
    """What nets together."""

    member: str
    group: str
    currency: str
    apart: str = ""

    @property
    def payer(self) -> tuple[str, str]:
        return self.member, self.group


Pots = dict[Pot, list[int]]


def value_date(book: Book, currency: str) -> date:
    """When what is instructed today has value (FCM 3.2.1(f)-(h))."""
    calendar = book.calendar_for(currency)
    if currency in book.rules.pps.same_day_currencies:
        return calendar.following(book.today)
    return calendar.add(book.today, 1)


def net_of(book: Book, ids: list[int]) -> Decimal:
    return sum((book.obligations[number].amount for number in ids), ZERO)


def gather(book: Book, slot: Slot, member: str | None) -> tuple[Pots, Pots]:
    """Sort what the slot takes into pots; and likewise the overdue debits that it leaves."""
    pots: Pots = {}
    overdue: Pots = {}
    refunds: Pots = {}
    unasked = _unasked(book) if slot.takes == "credits" else set()
    for number, each in waiting(book):
        is_early = each.value_date > book.today and not _is_sent_ahead(book, slot, each)
        if is_early or (each.not_before and each.not_before > book.now):
            continue
        pot = _pot_of(each)
        if pot.member in book.defaults or member not in (None, pot.member):
            continue
        if _takes(book, slot, each) and _is_collected(book, slot, each, member, unasked):
            is_npv = each.kind == "npv_payment" and is_fcm_client_money(book, each.account)
            if is_npv and slot.takes == "both" and book.provides("npv_apart"):
                pot = pot._replace(apart="/npv-debit" if each.amount > 0 else "/npv-credit")
            pots.setdefault(pot, []).append(number)
        elif each.overdue and each.amount > 0:
            overdue.setdefault(pot, []).append(number)
        elif each.kind == LATE_PAYMENT and slot.takes == "debits" and not slot.kinds:
            refunds.setdefault(pot, []).append(number)
    # Money that came in twice is set off even here, so that it is not asked for a third time.
    for pot in refunds.keys() & pots.keys():
        pots[pot] += refunds[pot]
    return pots, overdue


def _pot_of(each: Obligation) -> Pot:
    return Pot(member_of(each.account), group_of(each.account), each.currency)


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


def _is_collected(
    book: Book, slot: Slot, each: Obligation, member: str | None, unasked: set[str]
) -> bool:
    """What passes through the house is paid out only once its other side has been asked for."""
    if each.amount > 0 or each.manual or each.overdue or each.kind not in PASSING:
        return True
    if member or each.currency in unasked:
        return False
    return slot.takes == "both" or each.booked <= first_slot_opens(book)


def _unasked(book: Book) -> set[str]:
    """The currencies of debits that the morning's slot should have asked for, had it opened."""
    begun = first_slot_opens(book)
    return {
        each.currency
        for _, each in waiting(book)
        if each.amount > 0 and each.kind in PASSING and not (each.manual or each.overdue)
        if each.value_date <= book.today and each.booked <= begun
        if member_of(each.account) not in book.defaults
    }


def first_slot_opens(book: Book) -> datetime:
    """When today's settlement begins."""
    first = book.rules.slots[0]
    return book.today_at(first.opens, first.zone)


def withhold(book: Book, slot: Slot, pots: Pots, overdue: Pots) -> Events:
    """Pay out only what exceeds the debits that the same group has failed to pay.

    Debits in the same currency join the payment. For those in another, their worth is withheld
    from it, and waits for a later slot.
    """
    for pot in pots.keys() & overdue.keys() if slot.takes == "credits" else ():
        pots[pot] += overdue.pop(pot)
    debts = _arrears(book, pots, overdue)
    for pot in sorted(pots) if debts else ():
        payout = -net_of(book, pots[pot])
        held = _set_against(book, pot, payout, debts)
        is_held_already = all(book.obligations[n].kind == WITHHELD for n in pots[pot])
        if held == payout and is_held_already:
            del pots[pot]
        elif held:
            yield from _withheld(book, pot, pots[pot], held)


def _arrears(book: Book, pots: Pots, overdue: Pots) -> dict[Pot, Decimal]:
    """What has failed and not come since, even if it is being asked for again at this moment."""
    asked = {pot: list(ids) for pot, ids in overdue.items()}
    for number, each in book.obligations.items():
        if each.overdue and each.payment:
            asked.setdefault(_pot_of(each), []).append(number)
    debts = {pot: net_of(book, ids) for pot, ids in asked.items()}
    for pot, ids in pots.items():
        if failed := [number for number in ids if book.obligations[number].overdue]:
            again = min(net_of(book, failed), net_of(book, ids))
            debts[pot] = debts.get(pot, ZERO) + max(ZERO, again)
    return {pot: debt for pot, debt in sorted(debts.items()) if debt > 0}


def _set_against(book: Book, pot: Pot, payout: Decimal, debts: dict[Pot, Decimal]) -> Decimal:
    """How much of a pay-out to withhold. It is taken off the debts, so that each counts once."""
    left = max(ZERO, payout)
    for other in (each for each in debts if each.payer == pot.payer and debts[each] > 0):
        if not (has_fx_rate(book, pot.currency) and has_fx_rate(book, other.currency)):
            return max(ZERO, payout)
        rate = fx_rate(book, pot.currency) / fx_rate(book, other.currency)
        held = min(left, rounded_up(debts[other] * rate, pot.currency))
        left, debts[other] = left - held, debts[other] - held / rate
    return max(ZERO, payout) - left


def _withheld(book: Book, pot: Pot, ids: list[int], held: Decimal) -> Events:
    """It stays the credit of the accounts that were to be paid. Those in arrears bear it first."""
    credits = {account: -net for account, net in by_account(book, ids).items() if net < 0}
    failed = {
        each.account
        for each in book.obligations.values()
        if each.overdue and each.amount > 0 and each.currency != pot.currency
    }
    for is_debtor in (True, False):
        theirs = {name: due for name, due in credits.items() if (name in failed) == is_debtor}
        if not (part := min(held, sum(theirs.values(), ZERO))):
            continue
        held -= part
        for account, share in split(part, theirs, pot.currency).items():
            for amount in (share, -share) if share else ():
                yield obligation(
                    account, WITHHELD, pot.currency, amount, due=book.today, clause=_CLAUSE
                )
                if amount > 0:
                    ids.append(book.seq)
