"""CDSClear's part of the book."""

from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec import Struct, field

from novate.clearing.kernel.book import Book
from novate_events.contribution import CrossTrade
from novate_events.credit import CreditEvent
from novate_events.money import ZERO

if TYPE_CHECKING:
    from novate.risk.cds import Cds, CdsValue

CORRECTABLE_FOR = timedelta(days=30)


class Contributions(Struct):
    """One day's price contribution: what each member owes, and each product's bids and asks."""

    day: date | None = None
    required: dict[str, list[str]] = {}
    prices: dict[str, dict[str, tuple[Decimal, Decimal]]] = {}
    firm_days: list[date] = []
    delegated: dict[str, dict[str, str]] = {}


class Auctioned(Struct):
    """A credit event that has settled, and who held what then, in case it is corrected."""

    terms: CreditEvent
    final_price: Decimal
    day: date
    seq: int
    weights: dict[str, Decimal]
    positions: dict[str, dict[str, Decimal]]


class CdsClear(Struct, dict=True):
    """`volunteers` are the select members that have chosen to contribute prices."""

    credit_events: dict[str, CreditEvent] = {}
    auctions: dict[str, Auctioned] = {}
    matured: dict[str, dict[str, Decimal]] = {}
    """Who held each swap when it matured, since a credit event is declared after it happens."""
    contributions: Contributions = field(default_factory=Contributions)
    volunteers: dict[str, bool] = {}
    price_delegates: dict[str, str | None] = {}
    cross_trades: dict[str, dict[str, CrossTrade]] = {}
    exercise_delegates: dict[str, str | None] = {}
    stm_from: dict[str, date] = {}

    @cached_property
    def values(self) -> "dict[Cds, CdsValue]":
        """The last swaps valued, by all their inputs. They are kept out of snapshots."""
        return {}


def cds_part(book: Book) -> CdsClear:
    return book.part(CdsClear)


def held_at_maturity(book: Book, product: str) -> dict[str, Decimal]:
    """The net positions of a swap that has matured, by the account that answers for each now."""
    nets: dict[str, Decimal] = {}
    for account, net in sorted(cds_part(book).matured.get(product, {}).items()):
        nets[book.owner(account)] = nets.get(book.owner(account), ZERO) + net
    return nets


def in_credit_events(book: Book) -> list[str]:
    """The products that await an auction, or whose auction can still be corrected."""
    part, oldest = cds_part(book), book.today - CORRECTABLE_FOR
    recent = (each.weights for each in part.auctions.values() if each.day >= oldest)
    pending = (each.weights for each in part.credit_events.values())
    return [name for weights in (*recent, *pending) for name in weights]
