"""Trades that wait for consent, cover or a backloading cycle (CDS 5.3, FCM 2.1.3)."""

from collections.abc import Callable, Collection
from datetime import datetime, timedelta
from typing import Final

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on
from novate.clearing.kernel.extensions import Table
from novate.clearing.kernel.sessions import next_span, session_of
from novate.clearing.kernel.state import Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.models import model_of
from novate_events.trades import (
    Novated,
    Side,
    SubmissionAdvanced,
    SubmissionStatus,
    SubmitTrade,
    TradeQueued,
)

RISK_PENDING: Final = "risk_pending"

SCREENS = Table[str, Callable[[Book, SubmitTrade, Submission], None]]()
"""A family's own checks, which may reject a trade or change its `checks`.

Both sides of such a family's trades show as one submission, whether or not they wait.
"""


def queued(book: Book, name: str, waiting: Submission, undecided: Collection[str]) -> Events:
    expires = _cut_off(book, waiting) if undecided else None
    usual: SubmissionStatus = RISK_PENDING if waiting.checks == RISK_PENDING else "accepted"
    product = book.products[waiting.sides[0].product]
    clause = (
        model_of(book, product).registered_under
        if product.family in SCREENS.of(book)
        else "CDS 5.3(a)"
    )
    yield TradeQueued(
        submission=name,
        sides=waiting.sides,
        cycle=waiting.cycle,
        package=waiting.package,
        allocates=waiting.allocates,
        expires=expires,
        checks=waiting.checks,
        clause=clause,
    )
    for side in waiting.sides:
        status: SubmissionStatus = "awaiting_consent" if side.account in undecided else usual
        yield advanced(book, name, side, status, clause)


def _cut_off(book: Book, waiting: Submission) -> datetime | None:
    """Acceptances count until a minute after the close at the latest (FCM 2.1.2(b))."""
    if (minutes := book.parameters.acceptance_minutes) is None:
        return None
    expires = book.now + timedelta(minutes=minutes)
    session = session_of(book, book.products[waiting.sides[0].product].family)
    if session and not waiting.cycle:
        _, closes = next_span(book.calendar, session, book.now)
        return min(expires, closes + timedelta(minutes=1, microseconds=1))
    return expires


def together_with(book: Book, name: str) -> dict[str, Submission]:
    """A waiting trade, and the rest of its package."""
    waiting = book.submissions[name]
    if waiting.package is None:
        return {name: waiting}
    return {key: each for key, each in book.submissions.items() if each.package == waiting.package}


def advanced(
    book: Book, name: str, side: Side, status: SubmissionStatus, clause: str
) -> SubmissionAdvanced:
    cycle = book.submissions[name].cycle if name in book.submissions else None
    return SubmissionAdvanced(
        account=side.account, submission=name, status=status, side=side, cycle=cycle, clause=clause
    )


def refuse(book: Book, name: str, reason: str, clause: str) -> Events:
    """A package falls with any of its trades, so this one may have gone already."""
    if name not in book.submissions:
        return
    for each, waiting in together_with(book, name).items():
        for side in waiting.sides:
            yield SubmissionAdvanced(
                account=side.account,
                submission=each,
                status="rejected",
                side=side,
                cycle=waiting.cycle,
                reason=reason,
                clause=clause,
            )


@on(TradeQueued)
def _trade_queued(book: Book, event: TradeQueued) -> None:
    book.submissions[event.submission] = Submission(
        sides=event.sides,
        cycle=event.cycle,
        statuses={},
        package=event.package,
        allocates=event.allocates,
        expires=event.expires,
        checks=event.checks,
    )
    book.untraded.discard(event.sides[0].product)
    if event.expires:
        book.set_timer(event.expires, "lapse_consents")


@on(SubmissionAdvanced)
def _submission_advanced(book: Book, event: SubmissionAdvanced) -> None:
    if event.status in ("rejected", "allocated", "cancelled"):
        book.submissions.pop(event.submission, None)
    else:
        book.submissions[event.submission].statuses[event.account] = event.status


@on(Novated)
def _novated(book: Book, event: Novated) -> None:
    if event.submission:
        book.submissions.pop(event.submission, None)
