"""The poll of mid prices from which a conversion's curve is built (Schedules 2.1F and 2.1G, 12)."""

from collections.abc import Sequence
from decimal import Decimal
from math import ceil

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.swapclear.state import swap_part
from novate_events.conversion import AnswerPoll, ClosePoll, PollAnswered, PollClosed
from novate_events.money import MAX_RATE_DECIMALS, to_places
from novate_events.outcomes import Code
from novate_events.swaps import in_months

_CLAUSE = "FCM Schedule 2.1F, 12"
_MOST_OPEN, _MOST_TENORS = 20, 50


@rule(AnswerPoll)
def answer_poll(book: Book, c: AnswerPoll) -> Events:
    """The first answer opens a poll."""
    book.require_sound(book.member(c.member).id)
    tenors = {each.tenor for each in swap_part(book).polls.get(c.poll, ())} | {in_months(c.tenor)}
    if len({*swap_part(book).polls, c.poll}) > _MOST_OPEN or len(tenors) > _MOST_TENORS:
        message = f"at most {_MOST_OPEN} polls are open at once, each of {_MOST_TENORS} tenors"
        raise Rejection(Code.CAP_EXCEEDED, message, _CLAUSE)
    yield PollAnswered(
        member=c.member,
        poll=c.poll,
        tenor=in_months(c.tenor),
        bid=c.bid,
        offer=c.offer,
        clause=_CLAUSE,
    )


@rule(ClosePoll)
def close_poll(book: Book, command: ClosePoll) -> Events:
    answers = swap_part(book).polls.get(command.poll)
    if not answers:
        raise Rejection(Code.UNKNOWN_COMMAND, f"no poll {command.poll} is open", _CLAUSE)
    tenors = dict.fromkeys(each.tenor for each in answers)
    mids = {tenor: _mid([each for each in answers if each.tenor == tenor]) for tenor in tenors}
    yield PollClosed(command.poll, mids, clause=_CLAUSE)


def _mid(answers: Sequence[PollAnswered]) -> Decimal:
    """Each bid is below its own offer, so the lowest bid and the highest offer never cross."""
    bids = sorted((each.bid for each in answers), reverse=True)
    pairs = zip(bids, sorted(each.offer for each in answers), strict=True)
    left = [(bid, offer) for bid, offer in pairs if bid < offer]
    best = left[: ceil(len(left) / 4)]
    total = sum((bid + offer for bid, offer in best), Decimal(0))
    return to_places(total / (2 * len(best)), MAX_RATE_DECIMALS)


@on(PollAnswered)
def _poll_answered(book: Book, e: PollAnswered) -> None:
    others = (
        a
        for a in swap_part(book).polls.get(e.poll, ())
        if (a.member, a.tenor) != (e.member, e.tenor)
    )
    swap_part(book).polls[e.poll] = [*others, e]


@on(PollClosed)
def _poll_closed(book: Book, event: PollClosed) -> None:
    del swap_part(book).polls[event.poll]
