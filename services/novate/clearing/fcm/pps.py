"""Intraday calls, members' choices of currency, and failed banks (FCM 3.2.1, 3.4.1, 3.4.2)."""

from collections.abc import Iterable
from datetime import timedelta

from novate.clearing.fcm.state import fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import obligation
from novate.clearing.payments.slots import US, next_slot_name, run_slot
from novate.clearing.reference.membership import require_group
from novate_events.money import rounded, split
from novate_events.outcomes import Code
from novate_events.payments import ExceptionalSlotOpened
from novate_events.pps import (
    CallIntraday,
    IntradayCurrencySet,
    Preferences,
    PreferencesSet,
    SetCollateralPreferences,
    SetIntradayCurrency,
    ShareBankRecovery,
)
from novate_events.rulebook import Slot

_INTRADAY, _PREFERENCES = "FCM 3.2.1(d)", "FCM 3.4.2"


@rule(CallIntraday)
def call_intraday(book: Book, command: CallIntraday) -> Events:
    """Through London until 08:00 in New York, and then in dollars through New York until 16:00."""
    member, today = command.member and book.member(command.member).id, book.today
    is_us = command.exceptional or book.now > book.deadline("uk_pps", today)
    if not (book.calendar_for(book.base) if is_us else book.calendar).is_open(today):
        message = f"the {'US' if is_us else 'UK'} PPS is closed on {today}"
        raise Rejection(Code.OUTSIDE_HOURS, message, _INTRADAY)
    if book.now > (last := book.deadline("us_pps", today)):
        message = f"today's last call was at {book.calendar.shown(last)}"
        raise Rejection(Code.OUTSIDE_HOURS, message, _INTRADAY)
    name = next_slot_name(book, "intraday")
    closes_at = book.now + timedelta(minutes=book.rules.pps.confirmation_minutes)
    clause = "FCM 3.2.1(i)" if command.exceptional else _INTRADAY
    yield ExceptionalSlotOpened(name, closes_at, clause=clause)
    slot = Slot(
        name=name,
        opens=book.now.time(),
        closes=closes_at.time(),
        takes="both",
        calls=True,
        currencies=(book.base,) if is_us else (),
        pps=US if is_us else "UK",
    )
    yield from run_slot(book, slot, closes_at, member)


@rule(SetIntradayCurrency)
def set_intraday_currency(book: Book, command: SetIntradayCurrency) -> Events:
    """Asked by 09:30 it applies from the next business day, and later from the one after."""
    require_group(book, command.member, command.group, _INTRADAY)
    _require_eligible(book, [command.currency], _INTRADAY)
    day = book.calendar.following(book.today)
    effective = book.calendar.add(
        day, 1 if book.now <= book.deadline("intraday_currency", day) else 2
    )
    yield IntradayCurrencySet(
        command.member, command.group, command.currency, effective, clause=_INTRADAY
    )


@rule(SetCollateralPreferences)
def set_collateral_preferences(book: Book, c: SetCollateralPreferences) -> Events:
    require_group(book, c.member, c.group, _PREFERENCES)
    _require_eligible(book, [*c.cash_order, c.call_currency or book.base], _PREFERENCES)
    chosen = Preferences(
        c.cash_first, c.securities_across_currencies, c.cash_order, c.call_currency
    )
    day = book.calendar.following(book.today)
    effective = book.calendar.add(day, book.rules.pps.preference_notice_days)
    yield PreferencesSet(c.member, c.group, chosen, effective, clause=_PREFERENCES)


@rule(ShareBankRecovery)
def share_bank_recovery(book: Book, command: ShareBankRecovery) -> Events:
    clause, currency = "FCM 3.2.1(k)", command.currency
    _require_eligible(book, [currency], clause)
    missed = {book.account(name).name: amount for name, amount in command.missed.items()}
    net = rounded(command.amount - command.costs, currency)
    for account, share in split(net, missed, currency).items():
        if share:
            kind = "bank_recovery"
            yield obligation(
                account,
                kind,
                currency,
                -share,
                due=book.today,
                clause=clause,
                reference=command.bank,
            )


def _require_eligible(book: Book, currencies: Iterable[str], clause: str) -> None:
    for currency in currencies:
        if currency not in book.parameters.eligible_currencies:
            raise Rejection(Code.INELIGIBLE, f"{currency} is not an eligible currency", clause)


@on(PreferencesSet)
def _preferences_set(book: Book, e: PreferencesSet) -> None:
    changes = fcm_part(book).preferences.setdefault(f"{e.member}/{e.group}", [])
    changes.append((e.effective, e.preferences))


@on(IntradayCurrencySet)
def _intraday_currency_set(book: Book, e: IntradayCurrencySet) -> None:
    changes = fcm_part(book).intraday_currencies.setdefault(f"{e.member}/{e.group}", [])
    changes.append((e.effective, e.currency))
