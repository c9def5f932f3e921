"""Correcting who a member is, withdrawing a registration, and closing a period."""

from collections.abc import Sequence

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.membership import require_check_digits
from novate.clearing.reference.products import require_unused
from novate_events.base import Event
from novate_events.corrections import (
    AmendMember,
    ClosePeriod,
    Corrected,
    MemberAmended,
    PeriodClosed,
    RegistrationWithdrawn,
)
from novate_events.market import SecurityRegistered
from novate_events.outcomes import Code
from novate_events.products import ProductRegistered


@rule(AmendMember)
def amend_member(book: Book, command: AmendMember) -> Events:
    member = book.member(command.member)
    require_check_digits("lei", command.lei)
    old = member.name, book.accounts[f"{member.id}/house"].lei
    new = command.name or old[0], command.lei or old[1]
    if new == old:
        raise Rejection(Code.INVALID, f"this changes nothing about {member.id}")
    yield MemberAmended(member.id, *new, clause="CDS 3.3")
    was, now = (", ".join(filter(None, each)) for each in (old, new))
    yield Corrected(
        what="member", subject=member.id, was=was, now=now, reason=command.reason, member=member.id
    )


def withdrawal(book: Book, events: Sequence[Event]) -> RegistrationWithdrawn:
    """The event that undoes a command's registration, if nothing has used it."""
    if any(isinstance(each, Corrected) for each in events):
        raise Rejection(Code.NOT_REVERSIBLE, "it was a correction: correct it again")
    registered = next(e for e in events if isinstance(e, ProductRegistered | SecurityRegistered))
    if isinstance(registered, ProductRegistered):
        require_unused(book, book.product(registered.terms.product).product)
        return RegistrationWithdrawn("product", registered.terms.product)
    isin = book.security(registered.security.isin).isin
    used = (
        *(holding.asset for pool in book.pools() for holding in pool.holdings.values()),
        *(each.terms.asset for each in book.instructions.values()),
        *(each.terms.isin for each in book.announcements.values()),
    )
    if isin in used:
        message = f"{isin} is in use: register it again, with a `correction`"
        raise Rejection(Code.NOT_REVERSIBLE, message)
    return RegistrationWithdrawn("security", isin)


@rule(ClosePeriod)
def close_period(book: Book, command: ClosePeriod) -> Events:
    if command.through >= book.today:
        raise Rejection(Code.INVALID, f"{command.through} is not over yet")
    if book.open_from and command.through < book.open_from:
        raise Rejection(Code.WRONG_STATE, f"all before {book.open_from} is closed already")
    yield PeriodClosed(command.through)


@on(MemberAmended)
def _member_amended(book: Book, event: MemberAmended) -> None:
    book.members[event.member].name = event.name
    house = book.accounts[f"{event.member}/house"]
    if event.lei and event.lei != house.lei:
        if house.name in book.aliases.get(house.lei or "", ()):
            book.aliases[house.lei or ""].remove(house.name)
        book.aliases.setdefault(event.lei, []).append(house.name)
        house.lei = event.lei


@on(RegistrationWithdrawn)
def _withdrawn(book: Book, event: RegistrationWithdrawn) -> None:
    if event.what == "security":
        del book.market.securities[event.subject]
        book.market.prices.pop(event.subject, None)


@on(PeriodClosed)
def _period_closed(book: Book, event: PeriodClosed) -> None:
    book.open_from = event.through + DAY
