"""The margin that the ledger computes on net positions."""

from collections.abc import Iterable
from decimal import Decimal

from novate.clearing.book import Book
from novate.clearing.market import fx_rate
from novate.clearing.membership import NET_STRUCTURES
from novate.clearing.state import Account
from novate_events.money import ZERO, rounded_up

Changes = Iterable[tuple[str, Decimal]]
"""Products, each with the notional bought."""


class Exposure:
    """One margin account's positions and their margin, updated a product at a time."""

    __slots__ = ("flat", "positions")

    def __init__(self, positions: dict[str, Decimal], flat: dict[str, Decimal]) -> None:
        self.positions = positions
        self.flat = flat

    def after(self, book: Book, changes: Changes) -> "Exposure":
        positions, flat = self.positions.copy(), self.flat.copy()
        for name, bought in changes:
            product, before = book.products[name], positions.get(name, ZERO)
            net = positions[name] = before + bought
            added = (abs(net) - abs(before)) * product.margin_rate
            flat[product.currency] = flat.get(product.currency, ZERO) + added
        return Exposure(positions, flat)

    def margin(self, book: Book) -> Decimal:
        total = ZERO
        for currency, amount in sorted(self.flat.items()):
            total += amount / fx_rate(book, currency)
        return rounded_up(total, book.base)


def margin_account(book: Book, account: Account) -> Account:
    """Clients of a net omnibus are margined together; everyone else alone (CDS 3.3(a))."""
    return book.accounts[account.pool] if account.structure in NET_STRUCTURES else account


def exposure(book: Book, account: Account) -> Exposure:
    known: Exposure | None = book.scratch.exposures.get(account.name)
    if known is None:
        inside = account.clients if account.structure in NET_STRUCTURES else []
        accounts = [account, *(book.accounts[name] for name in inside)]
        positions = (position for each in accounts for position in each.positions.items())
        known = book.scratch.exposures[account.name] = Exposure({}, {}).after(book, positions)
    return known


def positions_changed(book: Book, account: Account, changes: Changes) -> None:
    name = margin_account(book, account).name
    if known := book.scratch.exposures.get(name):
        book.scratch.exposures[name] = known.after(book, changes)
