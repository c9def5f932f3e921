"""What the protected payments system calls, and in which currency (FCM 3.2.1(c), (d), (g))."""

from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.fcm.application import (
    Application,
    apply_collateral,
    called_for,
    cash_worth,
    group_key,
    preferences_of,
    without_dust,
)
from novate.clearing.fcm.buffers import encumber
from novate.clearing.fcm.state import fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import in_force
from novate.clearing.kernel.engine import on
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import excess_buffer, liability_value, tolerance_of
from novate.clearing.payments.calls import Cash, Need, Needs, call_shortfalls, shortfall
from novate.clearing.payments.slots import US
from novate.clearing.reference.membership import is_segregated
from novate_events.forwards import NonDeliverable
from novate_events.ids import member_of
from novate_events.money import ZERO, rounded, rounded_up
from novate_events.pps import CollateralApplied, Use
from novate_events.rulebook import Slot


def call_through_pps(book: Book, slot: Slot, member: str | None) -> Events:
    """The buffer goes first. The morning calls each currency; later calls, the total."""
    members = [each for each in book.contributors() if member in (None, each)]
    for each in members:
        yield from encumber(book, each, overnight=slot.by_currency)
    if not slot.by_currency:
        yield from call_shortfalls(book, _in_one_currency(slot), "FCM 3.2.1(d)", member)
        return
    for pool in (each for each in book.pools() if member_of(each.name) in members):
        application = _morning_application(book, pool, {})
        unmet = [Use(each, "uncovered", each, n) for each, n in application.uncovered.items()]
        shown = (replace(u, value=rounded(u.value, book.base)) for u in (*application.uses, *unmet))
        uses = tuple(use for use in shown if use.value)
        if uses != fcm_part(book).applied.get(pool.name, ()):
            yield CollateralApplied(pool.name, uses, clause="FCM 3.4.1")
    yield from call_shortfalls(book, _in_each_currency, "FCM 3.2.1(c)", member)


def _morning_application(book: Book, pool: Account, coming: Cash) -> Application:
    """A liability that cannot be called in its usual currency first takes any excess held."""
    preferred = preferences_of(book, pool).call_currency
    usual = {each: preferred or each for each in (*pool.liabilities, book.base)}
    closed = [each for each, currency in usual.items() if not _is_usable(book, pool, currency)]
    return apply_collateral(book, pool, called_for(book, pool), coming, closed)


def _in_each_currency(book: Book, pool: Account, coming: Cash, unpaid: Cash) -> Need:
    preferred, worth = preferences_of(book, pool).call_currency, dict[str, Decimal]()
    application = _morning_application(book, pool, coming)
    for liability, short in application.uncovered.items():
        currency = _callable(book, pool, preferred or liability)
        worth[currency] = worth.get(currency, ZERO) + short
    adjustments = {
        "excess_buffer": excess_buffer(book, pool),
        "not_applied": sum(application.unapplied.values(), ZERO),
    }
    return _need(book, pool, worth, coming=coming, adjustments=adjustments)


def _need(book: Book, pool: Account, short: Cash, *, coming: Cash, adjustments: Cash) -> Need:
    """The cash that makes up what is `short`, with the adjustments that every slot makes."""
    if not short:
        return Need()
    usual = {
        "coming": -sum((n * cash_worth(book, pool, each) for each, n in coming.items()), ZERO),
        "buffer": -pool.cover.buffer if is_segregated(book, pool.name) else ZERO,
    }
    return Need(
        cash={each: _cash_for(book, pool, each, part) for each, part in short.items()},
        short=short,
        adjustments={**usual, **adjustments},
    )


def _in_one_currency(slot: Slot) -> Needs:
    """In London an unpaid call stands in its own currency. New York asks for dollars instead."""

    def needs(book: Book, pool: Account, coming: Cash, unpaid: Cash) -> Need:
        if shortfall(book, pool) <= 0:
            return Need()
        everything = (*pool.liabilities, book.base)
        wanted = called_for(book, pool) - excess_buffer(book, pool)
        forborne = min(_forborne(book, pool, slot), wanted - liability_value(book, pool))
        application = apply_collateral(book, pool, wanted - forborne, coming, everything)
        kept = excess_buffer(book, pool) / 2  # FCM 2.2.19
        adjustments = {"excess_buffer": kept, "tolerance": -forborne}
        if short := sum(application.uncovered.values(), ZERO):
            short += kept
        if slot.pps == US:
            return _need(book, pool, {book.base: short}, coming=coming, adjustments=adjustments)
        worth: dict[str, Decimal] = {}
        for currency, amount in unpaid.items():
            if part := min(short, amount * cash_worth(book, pool, currency)):
                worth[currency], short = part, short - part
        chosen = fcm_part(book).intraday_currencies.get(group_key(pool.name), ())
        currency = _callable(book, pool, in_force(chosen, book.today, book.base))
        worth[currency] = worth.get(currency, ZERO) + short
        return _need(book, pool, worth, coming=coming, adjustments=adjustments)

    return needs


def _forborne(book: Book, pool: Account, slot: Slot) -> Decimal:
    """ForexClear's tolerance waits for the last slot, until three quarters are used (2.2.14(c))."""
    if not pool.cover.tolerance or slot not in book.rules.slots[:-1]:
        return ZERO
    member = book.members[member_of(pool.name)]
    used = sum(each.cover.tolerance for each in book.accounts_of(member.id))
    is_forex = all(isinstance(book.products[p].contract, NonDeliverable) for p in pool.positions)
    return (
        pool.cover.tolerance if is_forex and 4 * used < 3 * tolerance_of(book, member.id) else ZERO
    )


def _cash_for(book: Book, pool: Account, currency: str, short: Decimal) -> Decimal:
    return rounded_up(without_dust(short / cash_worth(book, pool, currency)), currency)


def _is_usable(book: Book, pool: Account, currency: str) -> bool:
    is_open = book.calendar_for(currency).is_open(book.today)
    return is_open and bool(cash_worth(book, pool, currency))


def _callable(book: Book, pool: Account, wanted: str) -> str:
    """On a major currency's holiday the next in turn; with none open, the same, for later value."""
    stand_ins = book.rules.pps.holiday_currencies
    currency = wanted = wanted if cash_worth(book, pool, wanted) else book.base
    for _ in stand_ins:
        if _is_usable(book, pool, currency):
            return currency
        currency = stand_ins.get(currency, currency)
    return wanted


@on(CollateralApplied)
def _collateral_applied(book: Book, event: CollateralApplied) -> None:
    fcm_part(book).applied[event.account] = event.uses
