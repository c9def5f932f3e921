"""Members' answers to trades, packages and allocations that wait (CDS 5.3(c), FCM 2.1.3(b))."""

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Submission
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.membership import is_client
from novate.clearing.trading.allocation import finish_allocation, require_allocable
from novate.clearing.trading.eligibility import require_still_eligible
from novate.clearing.trading.novation import novate, require_funded
from novate.clearing.trading.submissions import advanced, refuse, together_with
from novate_events.collateral import Cover
from novate_events.membership import SetTakeUp, TakeUpSet
from novate_events.outcomes import Code
from novate_events.trades import AnswerConsent

_CLAUSE = "CDS 5.3(c)"


@rule(AnswerConsent)
def answer_consent(book: Book, command: AnswerConsent) -> Events:
    """The last consent novates the trade.

    If cover is short, the consent is refused and can be repeated. Where the rulebook makes an
    acceptance final, it stands, and the trade is rejected.
    """
    name, waiting = command.submission, book.submissions.get(command.submission)
    if waiting is None or waiting.statuses.get(command.account) != "awaiting_consent":
        message = f"no trade {name} awaits consent for {command.account}"
        raise Rejection(Code.UNKNOWN_TRADE, message, _CLAUSE)
    if not command.accept:
        yield from refuse(book, name, "a clearing member refused it", _CLAUSE)
        return
    group, covers, failure = together_with(book, name), None, None
    statuses = [status for each in group.values() for status in each.statuses.values()]
    if statuses.count("awaiting_consent") == 1 and not waiting.cycle:
        try:
            covers = _checked(book, list(group.values()))
        except Rejection as rejection:
            if not book.provides("final_acceptance"):
                raise
            failure = rejection
    side = next(side for side in waiting.sides if side.account == command.account)
    yield advanced(book, name, side, "accepted", _CLAUSE)
    if failure:
        # Both members read the reason, so it gives neither one's figures.
        yield from refuse(book, name, failure.event.code.replace("_", " "), "FCM 2.1.3(g)")
    elif covers is not None and waiting.allocates:
        yield from finish_allocation(book, name, covers)
    elif covers is not None:
        for each, submission in group.items():
            yield from novate(book, submission.sides, covers, each)


def _checked(book: Book, group: list[Submission]) -> dict[str, Cover]:
    if group[0].expires is None:
        book.require_hours("trading", "CDS 5.1(c)")
    for waiting in group:
        require_still_eligible(book, waiting)
    return require_allocable(book, group[0]) if group[0].allocates else require_funded(book, group)


@step
def lapse_consents(book: Book, subject: str) -> Events:
    """Silence until a trade's cut-off, or without one the end of real time, is a refusal."""
    for name, waiting in list(book.submissions.items()):
        is_late = waiting.expires is None or waiting.expires <= book.now
        if is_late and "awaiting_consent" in waiting.statuses.values():
            cut_off = "the cut-off" if waiting.expires else "the end of real time"
            yield from refuse(book, name, f"no consent by {cut_off}", _CLAUSE)


@rule(SetTakeUp)
def set_take_up(book: Book, command: SetTakeUp) -> Events:
    if not is_client(book.account(command.account)):
        raise Rejection(Code.INVALID, "take-up is for client accounts", "CDS 5.3(b)")
    yield TakeUpSet(command.account, command.take_up, clause="CDS 5.3(b)")


@on(TakeUpSet)
def _take_up_set(book: Book, event: TakeUpSet) -> None:
    book.accounts[event.account].take_up = event.take_up
