"""The close of a clearing day: its stages, in the one order in which they run."""

from enum import Enum, auto

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import Action, dated_step
from novate.clearing.kernel.extensions import Table
from novate.clearing.kernel.incidents import attempt
from novate.clearing.kernel.wiring import Events


class Stage(Enum):
    """The order decides what members pay. A ledger skips the stages of services that it lacks."""

    ALIGN_PRICES = auto()
    """Interest on the variation margin held since the last close, so before anything changes it."""
    RELEASE_INTRADAY_LOSSES = auto()
    """Tonight's variation margin takes their place."""
    BOOK_FLOWS = auto()
    """Coupons due by the next business day, which leave tonight's values; then what has matured."""
    EXTEND_CURVE_HISTORIES = auto()
    EXPIRE_LISTED = auto()
    """After the curves, on which an expiring contract's successors are margined."""
    EXTEND_SPOT_HISTORIES = auto()
    SETTLE_FOREX = auto()
    """After the spot rates, on whose scenarios a contract that has just fixed is measured."""
    VALUE_PRODUCTS = auto()
    """Only now, when every contract that ends tonight has gone."""
    MARK_POSITIONS = auto()
    RENEW_SCENARIOS = auto()
    """So that tomorrow's margin starts from tonight's values."""
    RETIRE_PRODUCTS = auto()


STAGES = Table[Stage, Action]()


@dated_step
def end_of_day(book: Book, subject: str) -> Events:
    """Value every product held or quoted, mark every position, and renew the scenarios."""
    stages = STAGES.of(book)
    for stage in Stage:
        if stage in stages:
            yield from attempt(book, stages[stage])


def is_close_ahead(book: Book) -> bool:
    """Whether today has a close that is still to come."""
    return book.calendar.is_open(book.today) and any(
        each.action == end_of_day.__name__ and book.now < book.today_at(each.time, each.zone)
        for each in book.rules.timetable
    )
