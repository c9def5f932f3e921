"""How a default's loss is shared among the layers of the waterfall. Nothing is booked here.

A client's collateral meets that client's loss and no other. What it cannot meet joins the house
account's loss, and goes down the layers in the order that held when the default was declared.
"""

from collections.abc import Mapping
from decimal import Decimal

from novate.clearing.defaults.stakes import stake_of
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.state import Account
from novate.clearing.margin import holdings
from novate_events.defaults import Tranche
from novate_events.ids import BUFFER, DMA, HOUSE, group_of
from novate_events.money import ZERO, split

CLIENT, MARGIN, CAPITAL, UNCOVERED = (
    "client_margin",
    "defaulter_margin",
    "house_capital",
    "uncovered",
)


def share_loss(book: Book, member: str) -> tuple[Tranche, ...]:
    """Each payer's part of the whole loss so far. A gain is a negative part, and its owner's."""
    default, sharing = book.defaults[member], _Sharing(book, member, book.defaults[member].losses)
    for layer in default.waterfall:
        if layer == MARGIN:
            sharing.take_margin()
        elif layer == CAPITAL:
            capital = book.fund.terms.house_capital if book.fund.terms else ZERO
            sharing.take(layer, {HOUSE: max(ZERO, capital - book.fund.capital_used)})
        else:
            payers = [member] if layer == "defaulter_contribution" else book.contributors()
            sharing.take(layer, {payer: stake_of(book, payer).value for payer in payers})
    return (*sharing.tranches, Tranche(UNCOVERED, HOUSE, ZERO, sharing.left))


def unsold_assets(book: Book, member: str, losses: Mapping[str, Decimal]) -> str | None:
    """An account whose cash will not do for its part, and that holds something else too."""
    default = book.defaults[member]
    # The result of a default management account is not shared yet, and may fall on any of them.
    pending = sum((max(ZERO, losses.get(name, ZERO)) for name in default.accounts), ZERO)
    sources = {pool for each in default.accounts.values() for pool in each.weights}
    owed = {
        name: losses.get(name, ZERO) + pending * (name in sources) for name in sources | {*losses}
    }
    sharing = _Sharing(book, member, {n: a for n, a in owed.items() if n not in default.accounts})
    short = [each.payer for each in sharing.tranches if owed[each.payer] > each.capacity]
    sharing.take_margin()
    if sharing.left > 0:
        short += [pool.name for pool in sharing.own_money if sharing.may_bear(pool) > 0]
    for name in short:
        if any(holding.asset != book.base for holding in book.accounts[name].holdings.values()):
            return name
    return None


class _Sharing:
    """`left` is the loss that nobody has borne yet; `_deficits` is the clients' part, by group."""

    def __init__(self, book: Book, member: str, losses: Mapping[str, Decimal]) -> None:
        self._book, self._house = book, f"{member}/house"
        self._borne = {(t.layer, t.payer): t.applied for t in book.defaults[member].tranches}
        self.tranches: list[Tranche] = []
        self.left, self._deficits = ZERO, dict[str, Decimal]()
        pools = [each for each in book.accounts_of(member) if each.pool == each.name]
        buffers = [each for each in pools if each.structure == BUFFER]
        self.own_money = [*buffers, book.accounts[self._house]]
        for pool in (each for each in pools if each.structure != DMA and each.name in losses):
            loss = losses[pool.name]
            if group_of(pool.name) != "house":
                capacity = self._cash(CLIENT, pool)
                self.tranches.append(Tranche(CLIENT, pool.name, capacity, min(loss, capacity)))
                loss, group = max(ZERO, loss - capacity), group_of(pool.name)
                self._deficits[group] = self._deficits.get(group, ZERO) + loss
            self.left += loss

    def _cash(self, layer: str, pool: Account) -> Decimal:
        """The account's cash, as if this layer had not drawn on it yet."""
        return holdings.quantity(pool, self._book.base) + self._borne.get((layer, pool.name), ZERO)

    def may_bear(self, pool: Account) -> Decimal:
        """A buffer held with the clients' money covers their losses alone."""
        group = group_of(pool.name)
        return self.left if group == "house" else min(self.left, self._deficits.get(group, ZERO))

    def take_margin(self) -> None:
        for pool in self.own_money:
            # A buffer may have had a result of its own, which is not booked yet.
            own = (t for t in self.tranches if t.payer == pool.name)
            unbooked = sum(
                (t.applied - self._borne.get((CLIENT, t.payer), ZERO) for t in own), ZERO
            )
            capacity = self._cash(MARGIN, pool) - unbooked
            applied = min(capacity, self.may_bear(pool))
            if pool.name != self._house:
                applied = max(ZERO, applied)
                group = group_of(pool.name)
                self._deficits[group] = self._deficits.get(group, ZERO) - applied
            self.tranches.append(Tranche(MARGIN, pool.name, capacity, applied))
            self.left -= applied

    def take(self, layer: str, available: Mapping[str, Decimal]) -> None:
        """More is drawn pro rata to what each payer has, and less to what each has borne."""
        borne = {payer: n for (name, payer), n in self._borne.items() if name == layer}
        drawn = sum(borne.values(), ZERO)
        change = min(max(ZERO, self.left), drawn + sum(available.values(), ZERO)) - drawn
        shares = (
            split(change, available if change > 0 else borne, self._book.base) if change else {}
        )
        for payer in {**available, **borne}:
            before = borne.get(payer, ZERO)
            capacity, applied = (
                before + available.get(payer, ZERO),
                before + shares.get(payer, ZERO),
            )
            self.tranches.append(Tranche(layer, payer, capacity, applied))
        self.left -= drawn + change
