"""What helps a trade to register: approved venues, tolerance and standing orders (FCM 2.1.3)."""

from decimal import Decimal

from novate.clearing.fcm.state import fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.counting import held_back
from novate.clearing.payments.obligations import obligation
from novate.clearing.reference.membership import collateral_account, is_client, opened
from novate_events.ids import BUFFER, member_of
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.registration import (
    SetStandingOrder,
    SetTolerance,
    SetVenue,
    StandingOrderSet,
    ToleranceSet,
    VenueSet,
)

STANDING_ORDER = "standing_order"
_CLAUSE = "FCM 2.1.3(c)"


@rule(SetVenue)
def set_venue(book: Book, command: SetVenue) -> Events:
    member = book.member(command.member).id if command.member else None
    yield VenueSet(command.venue, command.approved, member, clause="FCM 2.1.3(d)")


def require_venue(book: Book, venue: str, account: Account) -> None:
    """The house must have approved the venue, and a client's member must have chosen it."""
    member = member_of(account.name)
    if venue not in fcm_part(book).venues.get("", ()):
        message = f"{venue} is not an approved trading venue: send set_venue"
        raise Rejection(Code.INELIGIBLE, message, "FCM 2.1.3(g)")
    if is_client(account) and venue not in fcm_part(book).venues.get(member, ()):
        message = f"{venue} is not an eligible trading venue for {member}'s clients"
        raise Rejection(Code.INELIGIBLE, message, "FCM 2.1.3(g)", account=account.name)


@rule(SetTolerance)
def set_tolerance(book: Book, command: SetTolerance) -> Events:
    """A lower limit stops new trades. What is in use stays so until it has been called."""
    limit = rounded(command.limit, book.base)
    yield ToleranceSet(book.member(command.member).id, limit, clause=_CLAUSE)


def tolerance_limit(book: Book, member: str) -> Decimal:
    return fcm_part(book).tolerances.get(member, ZERO)


@rule(SetStandingOrder)
def set_standing_order(book: Book, command: SetStandingOrder) -> Events:
    buffer = collateral_account(book, command.account)
    if buffer.structure != BUFFER:
        raise Rejection(Code.INVALID, "a standing order is for a client buffer", _CLAUSE)
    yield from opened(book, buffer)
    yield StandingOrderSet(buffer.name, rounded(command.amount, book.base), clause=_CLAUSE)


@step
def call_standing_orders(book: Book, subject: str) -> Events:
    """Buffer that clients have drawn on is not available. An unpaid call is not made twice."""
    unpaid = [each for each in book.obligations.values() if each.kind == STANDING_ORDER]
    orders = fcm_part(book).standing_orders
    for buffer in (pool for pool in book.pools() if orders.get(pool.name)):
        if member_of(buffer.name) in book.defaults:
            continue
        available = buffer.cover.balance - held_back(book, buffer) - buffer.cover.requirement
        called = sum(each.amount for each in unpaid if each.account == buffer.name)
        if (short := orders[buffer.name] - max(available, ZERO) - called) > 0:
            yield obligation(
                buffer.name, STANDING_ORDER, book.base, short, due=book.today, clause=_CLAUSE
            )


@on(VenueSet)
def _venue_set(book: Book, event: VenueSet) -> None:
    others = [
        each for each in fcm_part(book).venues.get(event.member or "", ()) if each != event.venue
    ]
    fcm_part(book).venues[event.member or ""] = [*others, event.venue] if event.approved else others


@on(ToleranceSet)
def _tolerance_set(book: Book, event: ToleranceSet) -> None:
    fcm_part(book).tolerances[event.member] = event.limit


@on(StandingOrderSet)
def _standing_order_set(book: Book, event: StandingOrderSet) -> None:
    fcm_part(book).standing_orders[event.account] = event.amount
