"""Backloading cycles (CDS 5.2): margin is called in the morning, and the trades novate after it."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import assess, cover_with, require_cover
from novate.clearing.margin.debts import Legs
from novate.clearing.margin.requirements import set_additions
from novate.clearing.payments.obligations import obligation
from novate.clearing.trading.compression import compress_by_election, election_of
from novate.clearing.trading.costs import legs_of
from novate.clearing.trading.eligibility import require_still_eligible
from novate.clearing.trading.novation import novate
from novate.clearing.trading.submissions import advanced, refuse
from novate.clearing.trading.variation import VARIATION
from novate_events.ids import member_of
from novate_events.marks import MarginSimulated, MarksCarried
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.registration import PostponeBackloading
from novate_events.trades import Side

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
    """Margin, and what the trades lose at once (FCM 2.1.3(e)). A fall in one frees no other."""
    cycle = _all_at(book, "preregistered")
    legs = legs_of(book, (side for waiting in cycle.values() for side in waiting.sides))
    added: dict[str, Decimal] = {}
    for pool in _pools_of(book, legs):
        before, after = cover_with(book, pool), cover_with(book, pool, legs)
        margin = after.requirement - before.requirement
        added[pool.name] = max(margin, ZERO) + max(after.exposure - before.exposure - margin, ZERO)
    yield from set_additions(book, _SOURCE, added, "CDS 5.2")


def _pools_of(book: Book, legs: Legs) -> list[Account]:
    return [book.accounts[name] for name in sorted({leg.account.pool for leg in legs})]


@step
def simulate_backloading(book: Book, subject: str) -> Events:
    waiting = (each for each in book.submissions.values() if each.cycle)
    legs = legs_of(book, (side for each in waiting for side in each.sides))
    for pool in _pools_of(book, legs):
        yield MarginSimulated(
            pool.name,
            pool.cover.requirement,
            cover_with(book, pool, legs).requirement,
            clause="CDS 5.16(a)(i)(D)",
        )


def _settle_variation(book: Book, sides: Sequence[Side]) -> Events:
    """The trade is marked at the last close's value, for today's next slot (CDS 5.16(c)(iii))."""
    product, clause = book.products[sides[0].product], "CDS 5.16(c)(iii)"
    name = product.product
    value = book.pricing.values.get(name)
    for side in sides if value else ():
        account = book.accounts[side.account]
        if worth := rounded(side.notional * (value or ZERO), product.currency):
            kind = VARIATION[account.settlement]
            yield MarksCarried(account.name, {name: worth}, clause=clause)
            yield obligation(
                account.name, kind, product.currency, -worth, due=book.today, clause=clause
            )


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
                if not book.provides("prefunded_backloading"):
                    yield from _settle_variation(book, cycle[name].sides)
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
