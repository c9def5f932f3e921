"""Puts a rulebook's subjects and services together, and gives a book its wiring."""

from functools import cache
from importlib import import_module

import msgspec

from novate.clearing.collateral.subject import SUBJECT as COLLATERAL
from novate.clearing.corrections.subject import SUBJECT as CORRECTIONS
from novate.clearing.defaults.subject import SUBJECT as DEFAULTS
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import Subject, wire
from novate.clearing.kernel.subject import SUBJECT as KERNEL
from novate.clearing.kernel.wiring import Wiring
from novate.clearing.margin.subject import SUBJECT as MARGIN
from novate.clearing.payments.subject import SUBJECT as PAYMENTS
from novate.clearing.reference.subject import SUBJECT as REFERENCE
from novate.clearing.trading.subject import SUBJECT as TRADING
from novate.rulebooks import services_of
from novate.rulebooks.centres import unrecorded
from novate_events.rulebook import LedgerOpened

_SHARED = (KERNEL, REFERENCE, MARGIN, PAYMENTS, COLLATERAL, TRADING, DEFAULTS, CORRECTIONS)


def subjects_of(rulebook: str) -> tuple[Subject, ...]:
    """A service is imported only when a ledger under its rulebook is opened."""
    services = (import_module(f"novate.clearing.{name}.service") for name in services_of(rulebook))
    return (*_SHARED, *(module.SERVICE for module in services))


@cache
def wiring_of(rulebook: str) -> Wiring:
    return wire(subjects_of(rulebook))


def new_book(opened: LedgerOpened) -> Book:
    centres = dict(opened.rulebook.centres or unrecorded())
    return equipped(Book(opened.ledger, opened.clock, opened.rulebook, centres=centres))


def equipped(book: Book) -> Book:
    """Wire a new or decoded book. Decoding leaves its services' parts untyped, so type them."""
    book.scratch.wiring = wiring_of(book.rules.name)
    for kind in (subject.part for subject in subjects_of(book.rules.name) if subject.part):
        stored = msgspec.msgpack.encode(book.parts.get(kind.__name__, {}))
        book.parts[kind.__name__] = msgspec.msgpack.decode(stored, type=kind)
    return book
