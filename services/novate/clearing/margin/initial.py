"""The margin that the ledger computes on net positions. The model is Novate's own, not LCH's.

A service's products with scenarios are margined together, by the expected shortfall of their summed
losses. The others pay a flat rate. Each position's losses are rounded to whole cents before they
are summed, so the sum is exact, and the same whether it was updated trade by trade or built afresh.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from math import ceil
from typing import Any

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.state import Account
from novate.clearing.margin.losses import Losses, basis_of
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.membership import NET_STRUCTURES
from novate_events.ids import DMA, group_of
from novate_events.money import ZERO, rounded_up

Changes = Iterable[tuple[str, Decimal]]
"""Products, each with the notional bought."""

_FEW = 8


class Charges:
    """Flat charges by currency, and by service the cents lost in each scenario."""

    __slots__ = ("flat", "losses")

    def __init__(self, flat: dict[str, Decimal], losses: dict[str, Any]) -> None:
        self.flat, self.losses = flat, losses

    def margin(self, book: Book) -> Decimal:
        total = self._charges(book)
        for losses in self.losses.values():
            parameters, ranked = book.parameters, losses.copy()
            tail = _tail(len(ranked), parameters.margin_confidence)
            ranked.partition(-tail)
            worst = int(sum(ranked[-tail:].tolist()))
            total += max(0, worst) * parameters.margin_multiplier / (100 * tail)
        return rounded_up(total, book.base)

    def worst(self, book: Book) -> Decimal:
        """The flat charges and each service's loss in its worst scenario."""
        cents = sum(max(0, int(losses.max())) for losses in self.losses.values())
        return self._charges(book) + Decimal(cents) / 100

    def _charges(self, book: Book) -> Decimal:
        if len(self.flat) == 1 and (in_base := self.flat.get(book.base)) is not None:
            return in_base
        total = ZERO
        for currency, amount in sorted(self.flat.items()):
            total += amount / fx_rate(book, currency)
        return total


class Risk(Charges):
    """One margin account's positions. `apart` gives the families not in the main service."""

    __slots__ = ("_proposed", "apart", "positions")

    def __init__(self, apart: Mapping[str, str]) -> None:
        super().__init__({}, {})
        self.apart, self.positions = apart, dict[str, Decimal]()
        self._proposed: tuple[object, Charges] | None = None

    def after(self, book: Book, changes: list[tuple[str, Decimal]]) -> Charges:
        """Each trade is worked out twice, to check it and to book it, so the last is kept."""
        if len(changes) > _FEW:
            return self._after(book, changes)
        asked = [(bought, *basis_of(book, name)) for name, bought in changes]
        if self._proposed is None or self._proposed[0] != asked:
            self._proposed = asked, self._after(book, changes)
        return self._proposed[1]

    def _after(self, book: Book, changes: list[tuple[str, Decimal]]) -> Charges:
        flat, nets, rates = self.flat.copy(), dict[str, Decimal](), book.parameters
        losses = Losses(book, self.losses, is_many=len(changes) > _FEW)
        for name, bought in changes:
            product = book.products[name]
            before = nets[name] if name in nets else self.positions.get(name, ZERO)
            net = nets[name] = before + bought
            if not losses.add(self.apart.get(product.family, ""), product, before, net):
                added = (abs(net) - abs(before)) * product.margin_rate
            elif rates.liquidity_charge or rates.short_charge:
                added = (abs(net) - abs(before)) * rates.liquidity_charge
                added += (min(before, ZERO) - min(net, ZERO)) * rates.short_charge
            else:
                added = ZERO
            currency = product.notional_currency or product.currency
            if added or currency not in flat:
                flat[currency] = flat.get(currency, ZERO) + added * product.factor
        return Charges(flat, losses.by_service())

    def take(self, book: Book, changes: list[tuple[str, Decimal]]) -> None:
        found, positions = self.after(book, changes), self.positions
        self.flat, self.losses, self._proposed = found.flat, found.losses, None
        for name, bought in changes:
            if net := (positions.pop(name) + bought if name in positions else bought):
                positions[name] = net


@lru_cache(maxsize=16)
def _tail(count: int, confidence: Decimal) -> int:
    return max(1, ceil(count * (1 - confidence)))


def margin_account(book: Book, account: Account) -> Account:
    """Clients of a net omnibus are margined together; everyone else alone (CDS 3.3(a))."""
    return book.accounts[account.pool] if account.structure in NET_STRUCTURES else account


def risk_of(book: Book, account: Account) -> Risk:
    known: Risk | None = book.scratch.risks.get(account.name)
    if known is None:
        inside = account.clients if account.structure in NET_STRUCTURES else []
        accounts = [account, *(book.accounts[name] for name in inside)]
        positions = [position for each in accounts for position in each.positions.items()]
        known = book.scratch.risks[account.name] = risk_in(book, positions, account.name)
    return known


def margin_on(book: Book, positions: Changes, like: str = "") -> Decimal:
    """What these positions would need in an account of their own, or in one `like` that named."""
    return risk_in(book, positions, like).margin(book)


def risk_in(book: Book, positions: Changes, like: str = "") -> Risk:
    risk = _empty(book, like)
    risk.take(book, list(positions))
    return risk


def _empty(book: Book, account: str) -> Risk:
    """Listed contracts are in a swaps account only to be margined with its swaps (FCM 2.1.25)."""
    apart = book.rules.margined_apart
    if account and group_of(account) in (book.rules.pps.segregated_group, DMA):
        apart = {family: service for family, service in apart.items() if service != "listed"}
    return Risk(apart)


def positions_changed(book: Book, account: Account, changes: Changes) -> None:
    name = margin_account(book, account).name
    if known := book.scratch.risks.get(name):
        known.take(book, [*changes])
