"""CDSClear's part of the book."""

from datetime import date
from decimal import Decimal

from msgspec import Struct, field

from novate.clearing.kernel.book import Book
from novate_events.contribution import CrossTrade
from novate_events.credit import CreditEvent


class Contributions(Struct):
    """One day's price contribution: what each member owes, and each product's bids and asks."""

    day: date | None = None
    required: dict[str, list[str]] = {}
    prices: dict[str, dict[str, tuple[Decimal, Decimal]]] = {}
    firm_days: list[date] = []
    delegated: dict[str, dict[str, str]] = {}


class CdsClear(Struct):
    """`volunteers` are the select members that have chosen to contribute prices."""

    credit_events: dict[str, CreditEvent] = {}
    contributions: Contributions = field(default_factory=Contributions)
    volunteers: dict[str, bool] = {}
    price_delegates: dict[str, str | None] = {}
    cross_trades: dict[str, dict[str, CrossTrade]] = {}
    exercise_delegates: dict[str, str | None] = {}
    stm_from: dict[str, date] = {}


def cds_part(book: Book) -> CdsClear:
    return book.part(CdsClear)


def awaiting_auction(book: Book) -> list[str]:
    return [name for each in cds_part(book).credit_events.values() for name in each.weights]
