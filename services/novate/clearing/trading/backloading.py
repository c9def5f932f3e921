"""Backloading cycles (CDS 5.2): margin is called in the morning, and the trades novate after it."""

from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import Legs, assess, cover_with, require_cover, set_additions
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.models import closing_value
from novate.clearing.trading.compression import compress_by_election, election_of
from novate.clearing.trading.novation import (
    advanced,
    legs_of,
    novate,
    refuse,
    require_still_eligible,
)
from novate_events.ids import member_of
from novate_events.marks import MarginSimulated
from novate_events.money import ZERO, rounded_up
from novate_events.outcomes import Code
from novate_events.registration import PostponeBackloading

_SOURCE = "backloading"
_CLAUSE = "CDS 5.2(a)"


@step
def preregister_backloading(book: Book, subject: str) -> Events:
    """Add the margin that today's cycles will need to the morning call."""
    is_weekly_day = book.today.isoweekday() == book.parameters.backloading_weekday
    cycles = ("daily", "weekly") if is_weekly_day else ("daily",)
    due = {name: each for name, each in _all_at(book, "accepted").items() if each.cycle in cycles}
    for name, waiting in due.items():
        for side in waiting.sides:
            yield advanced(book, name, side, "preregistered", "CDS 5.2")
    yield from _call_for_cycle(book)


@rule(PostponeBackloading)
def postpone_backloading(book: Book, command: PostponeBackloading) -> Events:
    """Cash that has been called stays as collateral. The rest of the cycle is margined afresh."""
    member, clause = command.member and book.member(command.member).id, "FCM 2.1.3(e)"
    theirs = {
        name: waiting
        for name, waiting in _all_at(book, "preregistered").items()
        if member is None or any(member_of(side.account) == member for side in waiting.sides)
    }
    if not theirs:
        message = f"{member or 'the house'} has no trade in a cycle that is under way"
        raise Rejection(Code.WRONG_STATE, message, clause)
    for name, waiting in theirs.items():
        if command.cancel:
            yield from refuse(book, name, "the house cancelled its backloading", clause)
            continue
        for side in waiting.sides:
            yield replace(advanced(book, name, side, "accepted", clause), reason="postponed")
    yield from _call_for_cycle(book)


def _call_for_cycle(book: Book) -> Events:
    cycle = _all_at(book, "preregistered")
    legs = legs_of(book, (side for waiting in cycle.values() for side in waiting.sides))
    added: dict[str, Decimal] = {}
    for pool in (book.accounts[name] for name in sorted({account.pool for account, _, _ in legs})):
        added[pool.name] = cover_with(book, pool, legs).requirement - pool.cover.requirement
        if book.provides("prefunded_backloading"):
            added[pool.name] = max(added[pool.name], ZERO) + _value_owed(book, pool, legs)
    yield from set_additions(book, _SOURCE, added, "CDS 5.2")


@step
def simulate_backloading(book: Book, subject: str) -> Events:
    waiting = (each for each in book.submissions.values() if each.cycle)
    legs = legs_of(book, (side for each in waiting for side in each.sides))
    for pool in (book.accounts[name] for name in sorted({account.pool for account, _, _ in legs})):
        yield MarginSimulated(
            pool.name,
            pool.cover.requirement,
            cover_with(book, pool, legs).requirement,
            clause="CDS 5.16(a)(i)(D)",
        )


def _value_owed(book: Book, pool: Account, legs: Legs) -> Decimal:
    """What these trades will cost an account in variation at their first close (FCM 2.1.3(e))."""
    owed = ZERO
    for account, name, bought in legs:
        product = book.products[name]
        if account.pool == pool.name and (value := closing_value(book, product).value):
            owed -= bought * value / fx_rate(book, product.currency)
    return rounded_up(max(owed, ZERO), book.base)


@step
def finish_backloading(book: Book, subject: str) -> Events:
    """Novate each group of linked trades whole, or not at all."""
    cycle = _all_at(book, "preregistered")
    if not cycle:
        return
    yield from set_additions(book, _SOURCE, {}, "CDS 5.2")
    yield from assess(book)
    for name, waiting in list(cycle.items()):
        try:
            require_still_eligible(book, waiting)
        except Rejection:
            del cycle[name]
            yield from refuse(book, name, "it is no longer eligible", "CDS 5.2")
    unpaid = {
        payment.terms.member
        for payment in book.payments.values()
        if (payment.status, payment.terms.date) == ("failed", book.today)
    }
    loaded: set[tuple[str, str]] = set()
    for members, names in _linked(cycle):
        sides = [side for name in names for side in cycle[name].sides]
        try:
            covers = (
                None if members & unpaid else require_cover(book, legs_of(book, sides), _CLAUSE)
            )
        except Rejection:
            covers = None
        for name in names:
            if covers is None:
                yield from refuse(book, name, "it is linked to a backloading failure", _CLAUSE)
            else:
                loaded.update((side.account, side.product) for side in cycle[name].sides)
                yield from novate(book, cycle[name].sides, covers, name, "CDS 5.2")
    for account, product in ((book.accounts[name], product) for name, product in sorted(loaded)):
        if (election := election_of(book, account)) and election.on_backloading:
            yield from compress_by_election(book, account, election, "CDS 5.5(b)", product)


def _all_at(book: Book, status: str) -> dict[str, Submission]:
    waiting = book.submissions.items()
    return {name: each for name, each in waiting if set(each.statuses.values()) == {status}}


def _linked(cycle: dict[str, Submission]) -> list[tuple[set[str], list[str]]]:
    """The groups of members that trades connect, however indirectly, each with its trades."""
    groups: list[tuple[set[str], list[str]]] = []
    for name, waiting in cycle.items():
        members = {member_of(side.account) for side in waiting.sides}
        touching = [group for group in groups if group[0] & members] or [(set(), [])]
        groups = [group for group in groups if not group[0] & members] + touching[:1]
        for others, names in (*touching[1:], (members, [name])):
            touching[0][0].update(others)
            touching[0][1].extend(names)
    return groups
