"""Coupons, dividends, rights and redemptions of securities held as collateral (CDS 3.12)."""

from collections.abc import Callable

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Announcement, Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.payments.obligations import obligation
from novate_events import books
from novate_events.ids import is_currency
from novate_events.income import (
    AnnounceCorporateEvent,
    CorporateEvent,
    CorporateEventAnnounced,
    CorporateEventReceived,
    EntitlementFixed,
    EntitlementRemitted,
    EntitlementsClosed,
    ReceiveCorporateEvent,
)
from novate_events.money import rounded, rounded_down
from novate_events.outcomes import Code

_CLAUSES = {"right": "CDS 3.12(b)", "redemption": "CDS 3.12(c)"}


WHEN_COUPON_HELD = Hook[Callable[[Book, str, Parcel, str], Events]]()
"""What follows when an account's coupon has become its cash collateral under a clause."""


@rule(AnnounceCorporateEvent)
def announce_corporate_event(book: Book, command: AnnounceCorporateEvent) -> Events:
    security = book.security(command.isin)
    if book.require_near("record_date", command.record_date) < book.today:
        raise Rejection(Code.DEADLINE_MISSED, "announce an event by its record date", "CDS 3.12")
    terms = CorporateEvent(
        id=command.id,
        isin=security.isin,
        kind=command.kind,
        record_date=command.record_date,
        asset=command.delivers or security.currency,
        per_100=command.per_100,
        withholding=command.withholding,
    )
    yield CorporateEventAnnounced(terms, clause=_clause(terms))


@step
def fix_entitlements(book: Book, subject: str) -> Events:
    for announcement in book.announcements.values():
        if not announcement.fixed and announcement.terms.record_date < book.today:
            yield from _fix(book, announcement.terms)


def _fix(book: Book, terms: CorporateEvent) -> Events:
    """Only bilateral holdings pass through the house; the others are paid directly."""
    for pool in book.pools():
        if held := holdings.quantity(pool, terms.isin, "bilateral"):
            gross = rounded_down(held * terms.per_100 / 100, terms.asset)
            tax = rounded(gross * terms.withholding, terms.asset)
            yield EntitlementFixed(
                account=pool.name,
                announcement=terms.id,
                isin=terms.isin,
                kind=terms.kind,
                quantity=held,
                asset=terms.asset,
                gross=gross,
                tax=tax,
                clause="CDS 3.9(a)" if tax else _clause(terms),
            )
    yield EntitlementsClosed(terms.id, clause=_clause(terms))


@rule(ReceiveCorporateEvent)
def receive_corporate_event(book: Book, command: ReceiveCorporateEvent) -> Events:
    """Pass the proceeds on, net of tax: today if they came before 16:00, else the next day."""
    announcement = book.announcements.get(command.announcement)
    if announcement is None:
        raise Rejection(Code.UNKNOWN_COMMAND, f"no event {command.announcement} awaits proceeds")
    terms, clause = announcement.terms, _clause(announcement.terms)
    if book.today < terms.record_date:
        raise Rejection(Code.WRONG_STATE, f"the record date is {terms.record_date}", clause)
    in_time = book.is_within("remittance") and book.now < book.today_at(
        book.rules.hours["remittance"][1]
    )
    day = book.today if in_time else book.calendar.add(book.today, 1)
    if not announcement.fixed:
        yield from _fix(book, terms)
    yield CorporateEventReceived(terms.id, clause=clause)
    kind = "redemption" if terms.kind == "redemption" else "collateral_income"
    for account, entitled in announcement.entitlements.items():
        net, house = entitled.gross - entitled.tax, books.facing(account)
        # Securities pass straight on to the member's depository; cash waits for a slot.
        is_cash = is_currency(terms.asset)
        received = books.entry((house, books.BANK), (house, kind), terms.asset, net)
        postings = received if is_cash else ()
        yield EntitlementRemitted(account, terms.id, day, clause=clause, postings=postings)
        if is_cash and net and terms.kind != "redemption" and book.provides("held_coupons"):
            cash = Parcel(terms.asset, books.CASH, net)
            yield holdings.lodged(account, cash, source=kind, reference=terms.id, clause=clause)
            for sequel in WHEN_COUPON_HELD.of(book):
                yield from sequel(book, account, cash, clause)
        elif is_cash and net:
            yield obligation(
                account, kind, terms.asset, -net, due=day, clause=clause, reference=terms.id
            )
    if terms.kind == "redemption":
        for pool in book.pools():
            for held in [h for h in pool.holdings.values() if h.asset == terms.isin]:
                yield holdings.returned(pool.name, held.parcel, reference=terms.id, clause=clause)


def _clause(terms: CorporateEvent) -> str:
    return _CLAUSES.get(terms.kind, "CDS 3.12(a)")


@on(CorporateEventAnnounced)
def _announced(book: Book, event: CorporateEventAnnounced) -> None:
    book.announcements[event.terms.id] = Announcement(event.terms)


@on(EntitlementFixed)
def _entitlement_fixed(book: Book, event: EntitlementFixed) -> None:
    book.announcements[event.announcement].entitlements[event.account] = event


@on(EntitlementsClosed)
def _entitlements_closed(book: Book, event: EntitlementsClosed) -> None:
    book.announcements[event.announcement].fixed = True


@on(CorporateEventReceived)
def _received(book: Book, event: CorporateEventReceived) -> None:
    del book.announcements[event.announcement]
