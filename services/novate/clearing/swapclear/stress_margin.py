"""Margin that a member chooses to pay for a client's stress loss (FCM 2.1.10(f))."""

from novate.clearing.defaults.fund import STRESS
from novate.clearing.defaults.services import require_some_fund
from novate.clearing.defaults.stress import stress_loss
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import assess
from novate.clearing.margin.requirements import set_additions
from novate.clearing.reference.membership import is_client
from novate.clearing.swapclear.state import swap_part
from novate_events.fund import ElectStressMargin, StressMarginElected
from novate_events.money import ZERO, rounded_up
from novate_events.outcomes import Code

_CLAUSE = "FCM 2.1.10(f)"
_NOTICE_DAYS = 3


def _in_force(book: Book, account: str) -> StressMarginElected | None:
    started = [
        e for e in swap_part(book).stress_elections.get(account, ()) if e.starts <= book.today
    ]
    return started[-1] if started else None


@rule(ElectStressMargin)
def elect_stress_margin(book: Book, command: ElectStressMargin) -> Events:
    require_some_fund(book)
    account = book.account(command.account)
    if account.pool != account.name or not is_client(account):
        raise Rejection(Code.INVALID, f"{account.name} is no client's account", _CLAUSE)
    now = _in_force(book, account.name)
    is_less = now is not None and command.share < now.share
    starts = book.calendar.add(book.today, _NOTICE_DAYS) if is_less else book.today
    yield StressMarginElected(account.name, command.share, command.add_on, starts, clause=_CLAUSE)


@step
def margin_stress(book: Book, subject: str) -> Events:
    """The exposure is the stress loss above all the account's other margin."""
    if not swap_part(book).stress_elections:
        return
    yield from assess(book)
    added = {}
    for name in swap_part(book).stress_elections:
        if chosen := _in_force(book, name):
            pool = book.accounts[name]
            margin = pool.cover.requirement - pool.additions.get(STRESS, ZERO)
            wanted = (stress_loss(book, pool) - margin) * chosen.share * (1 + chosen.add_on)
            added[name] = rounded_up(wanted, book.base)
    yield from set_additions(book, STRESS, added, _CLAUSE)
    yield from assess(book)


@on(StressMarginElected)
def _elected(book: Book, event: StressMarginElected) -> None:
    now = _in_force(book, event.account)
    swap_part(book).stress_elections[event.account] = [now, event] if now else [event]
