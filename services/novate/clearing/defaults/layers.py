"""How a default's loss is shared among the layers of the waterfall. Nothing is booked here.

A client's collateral meets that client's loss and no other. What it cannot meet joins the house
account's loss, and goes down the layers in the order that held when the default was declared.

Where services have funds of their own, all the defaulter's money goes first, in whichever service
it stands. What is left then falls on the funds of the services that lost more than it had put up
for them, and one service's survivors never pay for another's loss.
"""

from collections.abc import Mapping
from decimal import Decimal

from novate.clearing.defaults.shortfalls import added, beyond, losses_by_fund, margins_by_fund
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.fund_state import COMMON, Fund
from novate.clearing.kernel.state import Account
from novate.clearing.margin import holdings
from novate_events.defaults import Tranche
from novate_events.fund import DEFAULTERS_LAYERS
from novate_events.ids import BUFFER, DMA, HOUSE, group_of
from novate_events.money import ONE, ZERO, split

CLIENT, MARGIN, CAPITAL, UNCOVERED = (
    "client_margin",
    "defaulter_margin",
    "house_capital",
    "uncovered",
)
CONTRIBUTION = "defaulter_contribution"
_OTHERS = (CAPITAL, "survivor_contributions", UNCOVERED)


def share_loss(book: Book, member: str) -> tuple[Tranche, ...]:
    """Each payer's part of the whole loss so far. A gain is a negative part, and its owner's."""
    default, sharing = book.defaults[member], _Sharing(book, member, book.defaults[member].losses)
    if default.has_service_funds:
        sharing.take_margin()
        shortfalls = sharing.take_contributions()
        orders = {
            key: [layer for layer in fund.waterfall if layer not in DEFAULTERS_LAYERS]
            for key, fund in default.funds.items()
            if fund.contributions or key in shortfalls or default.borne(*_OTHERS, fund=key)
        }
    else:
        shortfalls, orders = {COMMON: sharing.left}, {COMMON: [*default.funds[COMMON].waterfall]}
    for key, layers in orders.items():
        fund, sharing.left = book.funds.get(key) or Fund(), shortfalls.get(key, ZERO)
        for layer in layers:
            if layer == MARGIN:
                sharing.take_margin()
            else:
                sharing.take(layer, fund, sharing.left)
        sharing.tranches.append(Tranche(UNCOVERED, HOUSE, ZERO, sharing.left, fund.service))
    return tuple(sharing.tranches)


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
        self._member, self._default = member, book.defaults[member]
        margin = (t for t in self._default.tranches if t.layer in (CLIENT, MARGIN))
        self._borne = {(t.layer, t.payer): t.applied for t in margin}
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

    def take_contributions(self) -> dict[str, Decimal]:
        """Each of the defaulter's meets its own service's loss, and then any other's.

        Returns what is left for each fund to bear.
        """
        book, needs = self._book, self._needs()
        funds = [book.funds[key] for key in self._default.funds if key in book.funds]
        has = {fund.key: self._capacity(CONTRIBUTION, fund) for fund in funds}
        loss = max(ZERO, self.left)
        own = split(loss, needs, book.base)
        first = {key: min(amount, own.get(key, ZERO)) for key, amount in has.items()}
        spare = {key: has[key] - first[key] for key in has}
        lent = min(loss - sum(first.values(), ZERO), sum(spare.values(), ZERO))
        more = split(lent, spare, book.base) if lent else {}
        for fund in (each for each in funds if each.terms):
            self.take(CONTRIBUTION, fund, first[fund.key] + more.get(fund.key, ZERO))
        if not self.left:
            return {}
        # A recovery has no service, so it relieves the funds in the proportion that they bore.
        whole = split(loss + self._default.recovered, needs, book.base)
        short = {key: n - has.get(key, ZERO) for key, n in whole.items() if n > has.get(key, ZERO)}
        return split(self.left, short, book.base)

    def _needs(self) -> dict[str, Decimal]:
        """By fund, how far its services' losses have passed the margin that was put up for them."""
        default, used = self._default, dict[str, Decimal]()
        for each in self.tranches:
            owner = each.payer if each.layer == CLIENT else group_of(each.payer)
            used[owner] = used.get(owner, ZERO) + each.applied
        groups: dict[str, list[Mapping[str, Decimal]]] = {}
        for pool in (name for name in default.losses if group_of(name) != DMA):
            losses = losses_by_fund(default, self._member, pool)
            if group_of(pool) != "house":
                losses = beyond(losses, used.get(pool, ZERO), margins_by_fund(default, pool))
            groups.setdefault(group_of(pool), []).append(losses)
        parts = groups.pop("house", [])
        for group, clients in groups.items():
            deficits = added(clients)
            parts.append(beyond(deficits, used.get(group, ZERO), deficits))
        needs = beyond(added(parts), used["house"], margins_by_fund(default, self._house))
        return needs or {next(iter(default.funds)): ONE}

    def _available(self, layer: str, fund: Fund) -> dict[str, Decimal]:
        """A member that was admitted after the default has no part in it."""
        if layer == CAPITAL:
            capital = fund.terms.house_capital if fund.terms else ZERO
            return {HOUSE: max(ZERO, capital - fund.capital_used)}
        if layer == CONTRIBUTION:
            return {self._member: fund.stake(self._member).value}
        survivors = (each for each in self._book.contributors() if each in self._default.members)
        return {m: fund.stake(m).value for m in survivors if m in fund.stakes or not fund.service}

    def _drawn(self, layer: str, fund: Fund) -> dict[str, Decimal]:
        earlier = (
            t for t in self._default.tranches if (t.layer, t.service) == (layer, fund.service)
        )
        return {each.payer: each.applied for each in earlier}

    def _capacity(self, layer: str, fund: Fund) -> Decimal:
        return sum(
            (*self._drawn(layer, fund).values(), *self._available(layer, fund).values()), ZERO
        )

    def take(self, layer: str, fund: Fund, wanted: Decimal) -> None:
        """More is drawn pro rata to what each payer has, and less to what each has borne."""
        available, borne = self._available(layer, fund), self._drawn(layer, fund)
        drawn = sum(borne.values(), ZERO)
        change = min(max(ZERO, wanted), self._capacity(layer, fund)) - drawn
        shares = (
            split(change, available if change > 0 else borne, self._book.base) if change else {}
        )
        for payer in {**available, **borne}:
            before = borne.get(payer, ZERO)
            tranche = Tranche(
                layer=layer,
                payer=payer,
                capacity=before + available.get(payer, ZERO),
                applied=before + shares.get(payer, ZERO),
                service=fund.service,
            )
            self.tranches.append(tranche)
        self.left -= drawn + change
