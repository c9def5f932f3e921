"""Fixing, exercise and settlement of FX contracts (FCM 2.2.9(k)-(p), 2.2.23)."""

from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal

from msgspec.structs import replace

from novate.clearing.forexclear.forwards import (
    contract_of,
    dates_of,
    payoff,
)
from novate.clearing.forexclear.market import pair_terms
from novate.clearing.forexclear.state import SettledContract, forex_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, step
from novate.clearing.kernel.incidents import attempt, complain
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.values import moved_values, revalued
from novate.clearing.reference.models import measure, refresh_scenarios
from novate.clearing.trading.trades import end_product, holders
from novate.clearing.trading.variation import (
    SETTLEMENT,
    VARIATION,
    book_rounding,
    exchange,
    settle_position,
)
from novate_events.corrections import Corrected
from novate_events.forex import ContractFixed, DatesAdjusted, PositionFixed, PositionSettled
from novate_events.forwards import DOLLAR, NonDeliverable
from novate_events.money import ZERO, rounded
from novate_events.products import Product, ProductsRetired
from novate_events.trades import TradesReplaced

_FIXING, _SETTLEMENT = "FCM 2.2.9(k)", "FCM 2.2.9(n)"
_DAYS_TO_SETTLE = 2


def _held(book: Book) -> list[tuple[str, dict[str, Decimal]]]:
    """Each FX product with open trades, and its holders' net positions."""
    held = book.positions_by_product(lambda product: isinstance(product.contract, NonDeliverable))
    return sorted(held.items())


def fix_contracts(book: Book) -> Events:
    """Apply the fixings that have come."""
    for name, nets in _held(book):
        yield from attempt(book, fix_contract, name, _fix(book, name, nets))


@step
def fix_contract(book: Book, name: str) -> Events:
    return _fix(book, name, holders(book, name))


def _fix(book: Book, name: str, nets: Mapping[str, Decimal]) -> Events:
    product = book.products[name]
    yield from _adjust_dates(book, product)
    if nets and name not in forex_part(book).fixed and (fixed := _fixing(book, product)):
        yield fixed
        yield from _announce(product, fixed, nets)
        yield from measure(book, product)
        yield from refresh_scenarios(book, product)


def _announce(product: Product, fixed: ContractFixed, nets: Mapping[str, Decimal]) -> Events:
    for account, net in nets.items():
        yield PositionFixed(
            account=account,
            product=product.product,
            net=net,
            rate=fixed.rate,
            settlement=fixed.settlement,
            amount=rounded(payoff(contract_of(product), fixed, net), DOLLAR),
            outcome=fixed.outcome,
            clause=fixed.clause,
        )


def refix(book: Book, series: str) -> Events:
    """A corrected rate fixes a contract anew. If that has settled, the difference is paid.

    So does the missing rate for which its valuation was postponed.
    """
    forex = forex_part(book)
    applied = {name: each.fixed for name, each in forex.settled.items()} | forex.fixed
    for name, was in sorted(applied.items()):
        product = book.products[name]
        if contract_of(product).series != series:
            continue
        published = book.pricing.fixings[series]
        day = _first_published(book, product, forex.postponed.get(name, was.day)) or was.day
        if (day, rate := published[day]) == (was.day, was.rate):
            continue
        yield (fixed := replace(was, day=day, rate=rate, outcome=_outcome(book, product, rate)))
        if name in forex.settled:
            yield from _settle_again(book, product, fixed)
        else:
            yield from _announce(product, fixed, holders(book, name))
            yield from revalued(moved_values(book, [name]))
        if day != was.day:
            yield Corrected(
                what="fixing",
                subject=f"{series} {day}",
                was=f"missing; {was.rate} of {was.day} stood in",
                now=str(rate),
                products=(name,),
            )


def _settle_again(book: Book, product: Product, fixed: ContractFixed) -> Events:
    positions, owed = (
        dict(forex_part(book).settled[product.product].positions),
        dict[str, Decimal](),
    )
    yield from _announce(product, fixed, {account: each.net for account, each in positions.items()})
    for account, each in positions.items():
        amount, owner = (
            rounded(payoff(contract_of(product), fixed, each.net), DOLLAR),
            book.owner(account),
        )
        owed[owner] = owed.get(owner, ZERO) + each.amount - amount
        yield replace(each, amount=amount)
    due = max(fixed.settlement, book.calendar_for(DOLLAR).add(book.today, 1))
    yield from exchange(
        SETTLEMENT, DOLLAR, owed, due=due, clause=_SETTLEMENT, reference=product.product
    )


def _adjust_dates(book: Book, product: Product) -> Events:
    """A valuation moves back, unless that day has passed. A settlement moves forward.

    Until the contract has fixed, both go back to its own dates if the holiday is lifted.
    """
    valuation, settlement = known = dates_of(book, product)
    contract = contract_of(product)
    local = book.calendar_for(contract.currency)
    if product.product in forex_part(book).fixed:
        settlement = book.calendar_for(DOLLAR).following(settlement)
    else:
        if local.is_open(contract.valuation):
            valuation = contract.valuation
        elif not local.is_open(valuation):
            before = local.add(valuation, -1)
            valuation = before if before >= book.today else local.following(valuation)
        settlement = _settlement(book, valuation, contract.valuation, contract.settlement)
    if (valuation, settlement) != known:
        yield DatesAdjusted(product.product, valuation, settlement, clause="FCM 2.2.9(p)")


def _settlement(book: Book, fixed: date, planned: date, settlement: date) -> date:
    dollars = book.calendar_for(DOLLAR)
    if fixed > planned:
        settlement = max(settlement, dollars.add(fixed, _DAYS_TO_SETTLE))
    return dollars.following(settlement)


def _first_published(book: Book, product: Product, first: date) -> date | None:
    published = book.pricing.fixings.get(contract_of(product).series, {})
    days = (first + timedelta(n) for n in range((book.today - first).days + 1))
    return next((each for each in days if each in published), None)


def _fixing(book: Book, product: Product) -> ContractFixed | None:
    """With no fixing for its day, a valuation is postponed to the first day that has one."""
    valuation, settlement = dates_of(book, product)
    if (day := _first_published(book, product, valuation)) is None:
        return None
    rate = book.pricing.fixings[contract_of(product).series][day]
    settlement = _settlement(book, day, valuation, settlement)
    due = max(settlement, book.calendar_for(DOLLAR).add(book.today, 1))
    clause = "FCM 2.2.23" if product.option else _FIXING
    return ContractFixed(
        product=product.product,
        day=day,
        rate=rate,
        settlement=due,
        outcome=_outcome(book, product, rate),
        clause=clause,
    )


def _outcome(
    book: Book, product: Product, rate: Decimal
) -> Literal["fixed", "exercised", "expired"]:
    """Both sides of the rulebook's test are multiples of the notional, which cancels."""
    if not product.option:
        return "fixed"
    contract = contract_of(product)
    excess = rate - contract.rate if product.option == "call" else contract.rate - rate
    points = pair_terms(book, contract.currency).exercise_points
    return "exercised" if excess * 10_000 >= points else "expired"


@step
def settle_contracts(book: Book, subject: str) -> Events:
    yield from fix_contracts(book)
    for name, nets in _held(book):
        yield from attempt(book, settle_contract, name, _settle(book, name, nets))


@step
def settle_contract(book: Book, name: str) -> Events:
    return _settle(book, name, holders(book, name))


def _settle(book: Book, name: str, nets: Mapping[str, Decimal]) -> Events:
    """At the close before settlement, book the amount and hand back the variation, each gross."""
    product = book.products[name]
    due = dates_of(book, product)[1]
    if due > book.calendar.add(book.today, 1):
        return
    if name not in forex_part(book).fixed:
        if nets and dates_of(book, product)[0] <= book.today:
            complain(book, f"it was to settle on {due}, and has no rate: send set_fixings")
        return
    owed = returned = ZERO
    for holder, net in nets.items():
        account = book.accounts[holder]
        amount = rounded(payoff(contract_of(product), forex_part(book).fixed[name], net), DOLLAR)
        variation = account.marked.get(name, ZERO)
        owed, returned = owed - amount, returned + variation
        yield PositionSettled(
            account=holder,
            product=name,
            net=net,
            settlement=due,
            amount=amount,
            variation=variation,
            clause=_SETTLEMENT,
        )
        yield from settle_position(account, product, amount, due=due, clause=_SETTLEMENT)
    yield from book_rounding(SETTLEMENT, DOLLAR, owed, _SETTLEMENT)
    yield from book_rounding(VARIATION["ctm"], DOLLAR, returned, _SETTLEMENT)
    outcome = forex_part(book).fixed[name].outcome
    yield from end_product(book, name, "settled" if outcome == "fixed" else outcome, _SETTLEMENT)


@on(DatesAdjusted)
def _dates_adjusted(book: Book, event: DatesAdjusted) -> None:
    forex_part(book).dates[event.product] = event.valuation, event.settlement


@on(ContractFixed)
def _contract_fixed(book: Book, event: ContractFixed) -> None:
    if settled := forex_part(book).settled.get(event.product):
        settled.fixed = event
        return
    if (planned := dates_of(book, book.products[event.product])[0]) < event.day:
        forex_part(book).postponed[event.product] = planned
    forex_part(book).fixed[event.product] = event
    forex_part(book).dates[event.product] = event.day, event.settlement


@on(PositionSettled)
def _position_settled(book: Book, event: PositionSettled) -> None:
    forex = forex_part(book)
    if event.product not in forex.settled:
        forex.settled[event.product] = SettledContract(forex.fixed[event.product])
    forex.settled[event.product].positions[event.account] = event


@on(TradesReplaced)
def _settled(book: Book, event: TradesReplaced) -> None:
    name = event.closed[0].product if forex_part(book).dates and event.closed else ""
    if name in forex_part(book).fixed and not holders(book, name):
        del forex_part(book).fixed[name], forex_part(book).dates[name]


@on(ProductsRetired)
def _products_retired(book: Book, event: ProductsRetired) -> None:
    for name in event.products:
        forex_part(book).dates.pop(name, None)
        forex_part(book).fixed.pop(name, None)
        forex_part(book).postponed.pop(name, None)
        forex_part(book).settled.pop(name, None)
