"""Coupons, dividends, rights and redemptions of securities held as collateral (CDS 3.12)."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Announcement, Movement, Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.cover import assess, spare
from novate.clearing.payments.obligations import obligation
from novate.clearing.reference.corrections import differences
from novate.clearing.reference.valuation import value
from novate_events import books
from novate_events.collateral import CollateralLodged, CollateralMoved, CollateralTransferred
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
from novate_events.money import ZERO, rounded, rounded_down, rounded_up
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
            yield _entitled(terms, pool.name, held)
    yield EntitlementsClosed(terms.id, clause=_clause(terms))


def _entitled(terms: CorporateEvent, account: str, held: Decimal) -> EntitlementFixed:
    gross = rounded_down(held * terms.per_100 / 100, terms.asset)
    tax = rounded(gross * terms.withholding, terms.asset)
    return EntitlementFixed(
        account=account,
        announcement=terms.id,
        isin=terms.isin,
        kind=terms.kind,
        quantity=held,
        asset=terms.asset,
        gross=gross,
        tax=tax,
        clause="CDS 3.9(a)" if tax else _clause(terms),
    )


def _follow_holdings(book: Book, announcement: Announcement) -> Events:
    """Fix anew the entitlements that have gone with their securities, or with a ported client."""
    fixed = {account: each.quantity for account, each in announcement.entitlements.items()}
    held = dict(fixed)
    # A client that left a defaulter takes even what it earned on securities that it has no more.
    left = [Movement(name, book.owner(name), quantity) for name, quantity in fixed.items()]
    for source, target, quantity in (*announcement.movements, *left):
        if moved := min(quantity, held.get(source, ZERO)):
            held[source] -= moved
            held[target] = held.get(target, ZERO) + moved
    for account, quantity in held.items():
        if quantity != fixed.get(account, ZERO):
            yield _entitled(announcement.terms, account, quantity)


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
    yield from _follow_holdings(book, announcement)
    if command.per_100 is not None and command.per_100 != terms.per_100:
        yield from _restate(announcement, replace(terms, per_100=command.per_100))
    yield CorporateEventReceived(terms.id, clause=clause)
    if terms.kind == "redemption":
        for pool in book.pools():
            for held in [h for h in pool.holdings.values() if h.asset == terms.isin]:
                yield holdings.returned(pool.name, held.parcel, reference=terms.id, clause=clause)
        yield from assess(book)
    for entitled in announcement.entitlements.values():
        if entitled.quantity:
            yield from _remit(book, terms, entitled, day)


def _restate(announcement: Announcement, right: CorporateEvent) -> Events:
    """The house passes on what it received, whatever was announced."""
    for account, entitled in list(announcement.entitlements.items()):
        yield _entitled(right, account, entitled.quantity)
    yield differences("income", right.id, announcement.terms, right, None)


def _remit(book: Book, terms: CorporateEvent, entitled: EntitlementFixed, day: date) -> Events:
    """Securities pass straight on to the member's depository; cash waits for a slot."""
    account, net, clause = entitled.account, entitled.gross - entitled.tax, _clause(terms)
    if not is_currency(terms.asset):
        yield EntitlementRemitted(account, terms.id, day, clause=clause)
        return
    kind = "redemption" if terms.kind == "redemption" else "collateral_income"
    house = books.facing(account)
    received = books.entry((house, books.BANK), (house, kind), terms.asset, net)
    yield EntitlementRemitted(account, terms.id, day, clause=clause, postings=received)
    is_held = kind != "redemption" and book.provides("held_coupons")
    cash = Parcel(terms.asset, books.CASH, net)
    if kind == "redemption":
        cash = _needed_as_cover(book, book.accounts[account], cash)
    kept = cash.amount if is_held or kind == "redemption" else ZERO
    if kept:
        yield holdings.lodged(account, cash, source=kind, reference=terms.id, clause=clause)
        for sequel in WHEN_COUPON_HELD.of(book) if is_held else ():
            yield from sequel(book, account, cash, clause)
    if net > kept:
        yield obligation(
            account, kind, terms.asset, kept - net, due=day, clause=clause, reference=terms.id
        )


def _needed_as_cover(book: Book, pool: Account, proceeds: Parcel) -> Parcel:
    """The part of a redemption that must take the place of the bonds as collateral."""
    short, worth = -spare(book, pool), value(book, pool, proceeds).value
    if short <= 0 or not worth:
        return proceeds._replace(amount=ZERO)
    part = rounded_up(proceeds.amount * short / worth, proceeds.asset)
    return proceeds._replace(amount=min(proceeds.amount, part))


def _clause(terms: CorporateEvent) -> str:
    return _CLAUSES.get(terms.kind, "CDS 3.12(a)")


@on(CorporateEventAnnounced)
def _announced(book: Book, event: CorporateEventAnnounced) -> None:
    book.announcements[event.terms.id] = Announcement(event.terms)


@on(EntitlementFixed)
def _entitlement_fixed(book: Book, event: EntitlementFixed) -> None:
    announced = book.announcements[event.announcement]
    announced.entitlements[event.account] = event
    book.serviced[announced.terms.isin] = book.seq


@on(EntitlementsClosed)
def _entitlements_closed(book: Book, event: EntitlementsClosed) -> None:
    book.announcements[event.announcement].fixed = True


@on(CorporateEventReceived)
def _received(book: Book, event: CorporateEventReceived) -> None:
    del book.announcements[event.announcement]


@on(CollateralTransferred)
def _transferred(book: Book, event: CollateralTransferred) -> None:
    """A coupon stays with the account that earned it. A redemption replaces the bonds."""
    for each in _fixed_on(book, event):
        if each.terms.kind == "redemption":
            each.movements.append(Movement(event.account, event.target, event.amount))


@on(CollateralLodged)
def _ported(book: Book, event: CollateralLodged) -> None:
    for each in _fixed_on(book, event) if event.origin else ():
        each.movements.append(Movement(event.origin, event.account, event.amount))


def _fixed_on(book: Book, event: CollateralMoved) -> list[Announcement]:
    announced = book.announcements.values() if event.method == "bilateral" else ()
    return [each for each in announced if each.fixed and each.terms.isin == event.asset]
