"""The margin that the ledger computes on net positions. The model is Novate's own, not LCH's.

A service's products with scenarios are margined together, by the expected shortfall of their summed
losses. The others pay a flat rate. Each position's losses are rounded to whole cents before they
are summed, so the sum is exact, and the same whether it was updated trade by trade or built afresh.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from math import ceil
from typing import Any

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.state import Account
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.membership import NET_STRUCTURES
from novate_events.ids import DMA, group_of
from novate_events.marks import LOSS_SCALE, MOVE_SCALE, SensitivitiesSet
from novate_events.money import ZERO, rounded_up
from novate_events.products import Product

Changes = Iterable[tuple[str, Decimal]]
"""Products, each with the notional bought."""


class Risk:
    """One margin account's positions, flat charges by currency, and cents lost per scenario.

    Losses are kept by service. `apart` gives the families that are not in the main one.
    """

    __slots__ = ("_proposed", "apart", "flat", "losses", "positions")

    def __init__(
        self,
        apart: Mapping[str, str],
        positions: dict[str, Decimal],
        flat: dict[str, Decimal],
        losses: dict[str, Any],
    ) -> None:
        self.apart, self.positions, self.flat, self.losses = apart, positions, flat, losses
        self._proposed: tuple[Changes, int, Risk] | None = None

    def after(self, book: Book, changes: list[tuple[str, Decimal]]) -> "Risk":
        """Each trade is worked out twice, to check it and to book it, so the last is kept."""
        revision = book.scratch.revision
        if self._proposed and self._proposed[0] == changes and self._proposed[1] == revision:
            return self._proposed[2]
        positions, flat, losses = self.positions.copy(), self.flat.copy(), self.losses.copy()
        for name, bought in changes:
            product, before = book.products[name], positions.pop(name, ZERO)
            if net := before + bought:
                positions[name] = net
            cents = cents_per_unit(book, product)
            if cents is None:
                added = (abs(net) - abs(before)) * product.margin_rate
            else:
                charges = book.parameters
                added = (abs(net) - abs(before)) * charges.liquidity_charge
                added += (min(before, ZERO) - min(net, ZERO)) * charges.short_charge
                moved = (cents * float(net)).round() - (cents * float(before)).round()
                service = self.apart.get(product.family, "")
                losses[service] = losses[service] + moved if service in losses else moved
            currency = product.notional_currency or product.currency
            flat[currency] = flat.get(currency, ZERO) + added * product.factor
        self._proposed = changes, revision, Risk(self.apart, positions, flat, losses)
        return self._proposed[2]

    def margin(self, book: Book) -> Decimal:
        total = self._charges(book)
        for losses in self.losses.values():
            parameters, ranked = book.parameters, losses.copy()
            tail = max(1, ceil(len(ranked) * (1 - parameters.margin_confidence)))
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


def cents_per_unit(book: Book, product: Product) -> Any:
    """A product's scenario losses in cents of base currency, or None if it has no full set."""
    name = product.product
    if name not in book.scratch.losses:
        scenarios, measured = book.pricing.scenarios.get(name), book.pricing.sensitivities.get(name)
        cents = None
        if scenarios and len(scenarios.losses) == book.parameters.scenario_count:
            import numpy

            scale = 100 / (LOSS_SCALE * float(fx_rate(book, product.currency)))
            cents = numpy.array(scenarios.losses, float) * scale
        elif measured and (gains := _gains(book, measured)) is not None:
            scale = 100 / (LOSS_SCALE * MOVE_SCALE * float(fx_rate(book, measured.currency)))
            cents = gains * -scale
        book.scratch.losses[name] = cents
    return book.scratch.losses[name]


def _gains(book: Book, measured: SensitivitiesSet) -> Any:
    """Sensitivities times each factor's moves. Whole numbers give one result on any machine."""
    import numpy

    total = numpy.zeros(book.parameters.scenario_count, numpy.int64)
    for factor, gains in measured.gains.items():
        if factor not in book.scratch.moves:
            given = book.pricing.factors.get(factor, ((),))
            book.scratch.moves[factor] = numpy.array(given, numpy.int64)
        moves = book.scratch.moves[factor]
        if moves.shape[1] != len(total):
            return None
        total += numpy.array(gains, numpy.int64) @ moves[: len(gains)]
    return total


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
    return _empty(book, like).after(book, list(positions))


def _empty(book: Book, account: str) -> Risk:
    """Listed contracts are in a swaps account only to be margined with its swaps (FCM 2.1.25)."""
    apart = book.rules.margined_apart
    if account and group_of(account) in (book.rules.pps.segregated_group, DMA):
        apart = {family: service for family, service in apart.items() if service != "listed"}
    return Risk(apart, {}, {}, {})


def positions_changed(book: Book, account: Account, changes: Changes) -> None:
    name = margin_account(book, account).name
    if known := book.scratch.risks.get(name):
        book.scratch.risks[name] = known.after(book, [*changes])
