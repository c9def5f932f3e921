"""Decoding gives every value an object of its own. This joins the equal ones of a book again.

A book that grew in the process has each product's name once, where its snapshot has it a dozen
times. Nothing here changes a value, or how it is spelt.
"""

from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import force_setattr

from novate.clearing.kernel.state import Account
from novate_events.marks import SensitivitiesSet
from novate_events.products import Product
from novate_events.swaps import Leg, Swap
from novate_events.trades import Trade

T = TypeVar("T")


class Sharer:
    """For one book. What it is given must be newly decoded, since it is changed in place."""

    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}
        self._figures = lru_cache(maxsize=1 << 12)(Decimal)

    def one(self, value: T) -> T:
        """The first that was equal to it. Not for decimals: 1.0 equals 1.00."""
        first: T = self._known.setdefault(value, value)
        return first

    def share(self, entry: T) -> T:
        """An entry of one of the book's tables."""
        if isinstance(entry, Product):
            self._product(entry)
        elif isinstance(entry, SensitivitiesSet):
            self._fields(entry, "product", "day", "currency", "clause")
        elif isinstance(entry, Account):
            self._account(entry)
        return entry

    def _fields(self, owner: Struct, *names: str) -> None:
        first = self._known.setdefault
        for name in names:
            value = getattr(owner, name)
            force_setattr(owner, name, first(value, value))

    def _figure(self, figure: Decimal) -> Decimal:
        return self._figures(str(figure))

    def _product(self, product: Product) -> None:
        self._fields(product, "product", "family", "currency", "maturity")
        force_setattr(product, "margin_rate", self._figure(product.margin_rate))
        force_setattr(product, "coupon", self._figure(product.coupon))
        if isinstance(swap := product.contract, Swap):
            self._fields(swap, "currency")
            force_setattr(swap, "pays", self._leg(swap.pays))
            force_setattr(swap, "receives", self._leg(swap.receives))

    def _leg(self, leg: Leg) -> Leg:
        if not leg.has_figures() and (first := self.one(leg)) is not leg:
            return first
        self._fields(leg, "start", "end", "frequency", "day_count", "index")
        self._fields(leg, "adjust", "adjust_start")
        if leg.rate is not None:
            force_setattr(leg, "rate", self._figure(leg.rate))
        return leg

    def _account(self, account: Account) -> None:
        one, figure = self.one, self._figure
        account.marked = {one(name): value for name, value in account.marked.items()}
        account.trades = {one(name): trades for name, trades in account.trades.items()}
        positions = {}
        for name, net in zip(map(one, account.positions), account.positions.values(), strict=True):
            positions[name] = figure(net)
            account.trades[name] = self._trades(account.trades[name], name)
        account.positions = positions

    def _trades(self, trades: dict[str, Trade], product: str) -> dict[str, Trade]:
        for trade in trades.values():
            force_setattr(trade, "product", product)
            force_setattr(trade, "notional", self._figure(trade.notional))
        return {trade.trade: trade for trade in trades.values()}
