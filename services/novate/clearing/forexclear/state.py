"""The part of the book that ForexClear adds."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from novate.clearing.kernel.book import Book
from novate_events.forex import (
    ContractFixed,
    CurrencyPairSet,
    ForexQuoted,
    ForwardCurveSet,
    FundTransferAdvanced,
    PositionSettled,
    VenueDesignated,
)
from novate_events.margin_runs import ForexElected, ForexRiskSet
from novate_events.money import ZERO
from novate_events.trades import Side


class Registration(Struct):
    """A trade that can still be cancelled: its sides, and the trade that each account got."""

    sides: tuple[Side, ...]
    is_small: bool
    trades: dict[str, str] = {}


class ExcessBuffer(Struct):
    """An account's buffer, today's opening and peak margin, and the rises of earlier days."""

    amount: Decimal = ZERO
    opening: Decimal = ZERO
    peak: Decimal = ZERO
    rises: list[Decimal] = []


class SettledContract(Struct):
    """Who was paid what, in case the rate is corrected."""

    fixed: ContractFixed
    positions: dict[str, PositionSettled] = {}


class Forex(Struct):
    """`submissions` gives the registration of each trade that is in one."""

    curves: dict[str, ForwardCurveSet] = {}
    quotes: dict[str, dict[str, tuple[datetime, ForexQuoted]]] = {}
    spots: dict[str, dict[date, Decimal]] = {}
    pairs: dict[str, list[tuple[date, CurrencyPairSet]]] = {}
    venues: dict[str, list[tuple[date, VenueDesignated]]] = {}
    blocked: set[str] = set()
    registrations: dict[str, Registration] = {}
    submissions: dict[str, str] = {}
    dates: dict[str, tuple[date, date]] = {}
    fixed: dict[str, ContractFixed] = {}
    postponed: dict[str, date] = {}
    """The valuation dates of the contracts that were fixed later, for want of a rate."""
    settled: dict[str, SettledContract] = {}
    transfers: dict[str, FundTransferAdvanced] = {}
    elections: dict[str, ForexElected] = {}
    risks: dict[str, ForexRiskSet] = {}
    buffers: dict[str, ExcessBuffer] = {}


def forex_part(book: Book) -> Forex:
    return book.part(Forex)
