"""Non-deliverable forwards and options: eligibility, value and risk (FCM 2.2.9(b), 2.2.12)."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache

from msgspec.structs import replace

from novate.clearing.forexclear.market import require_pair
from novate.clearing.forexclear.state import forex_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import add_months
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.reference.criteria import require_criteria
from novate.clearing.reference.models import Model, Valued, curve, model_values
from novate.risk.errors import ModelError
from novate_events.forex import ContractFixed, ForwardCurveSet
from novate_events.forwards import DOLLAR, Ndo, NonDeliverable, pair_of
from novate_events.marks import MOVE_SCALE, CurvePoint, ModelValue
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.stress import StressScenario

FAMILIES = ("ndf", "ndo")

# The standardised schedule for uncleared FX swaps (17 CFR 23.154(c)).
_FLAT_RATE = Decimal("0.06")
_LONGEST_MONTHS = 60
"""In a ledger that has no `product_criteria`."""
_BASIS_POINT = 1e-4
_BUMPS = -_BASIS_POINT / 2, _BASIS_POINT / 2


def contract_of(product: Product) -> NonDeliverable:
    if not isinstance(product.contract, NonDeliverable):
        raise BrokenInvariantError(f"{product.product} is no FX contract")
    return product.contract


def is_forex(book: Book, product: str) -> bool:
    return isinstance(book.products[product].contract, NonDeliverable)


def forex_positions(book: Book, account: Account) -> dict[str, Decimal]:
    return {name: net for name, net in account.positions.items() if is_forex(book, name)}


def dates_of(book: Book, product: Product) -> tuple[date, date]:
    """The valuation and settlement dates, as holidays have moved them."""
    contract = contract_of(product)
    return forex_part(book).dates.get(product.product, (contract.valuation, contract.settlement))


def payoff(contract: NonDeliverable, fixed: ContractFixed, net: Decimal) -> Decimal:
    """What a position gets, before rounding. Dividing last keeps an exact half cent exact."""
    if fixed.outcome == "expired":
        return ZERO
    sign = -1 if isinstance(contract, Ndo) and contract.option == "put" else 1
    return sign * net * (fixed.rate - contract.rate) / fixed.rate


def forward_rate(book: Book, currency: str, due: date) -> float:
    market = forex_part(book).curves.get(currency)
    if market is None:
        raise ModelError(f"there is no curve for {pair_of(currency)}: send set_forward_curve")
    return _forward(book.today, market, due)


@lru_cache(maxsize=1 << 14)
def _forward(day: date, market: ForwardCurveSet, due: date) -> float:
    """Contracts that settle on one day share it."""
    from novate.risk.forex import forward

    outrights = [(point.date, float(market.spot + point.points)) for point in market.points]
    return forward(day, float(market.spot), outrights, due)


def _discount(book: Book, due: date) -> float:
    points = book.pricing.curves.get(DOLLAR)
    if points:
        return _discount_on(book.today, points, due)
    from novate.risk.forex import discount

    return discount(book.today, curve(book, DOLLAR), due)


@lru_cache(maxsize=1 << 14)
def _discount_on(day: date, points: tuple[CurvePoint, ...], due: date) -> float:
    from novate.risk.forex import discount

    return discount(day, [(point.date, float(point.rate)) for point in points], due)


def _values(book: Book, product: Product, moves: Sequence[float]) -> list[float]:
    """An unfixed contract's value after each move in the logarithm of its forward rate."""
    from novate.risk.forex import worths

    contract, (valuation, settlement) = contract_of(product), dates_of(book, product)
    rate, deviation = forward_rate(book, contract.currency, settlement), 0.0
    factor, strike = _discount(book, settlement), float(contract.rate)
    if product.option:
        quote = book.pricing.quotes.get(product.product)
        volatility = quote.volatility if quote else None
        if volatility is None:
            volatility = forex_part(book).curves[contract.currency].volatility
        if volatility is None:
            raise ModelError(f"{pair_of(contract.currency)} has no volatility")
        deviation = float(volatility) * math.sqrt(max(0, (valuation - book.today).days) / 365)
    return [factor * each for each in worths(strike, rate, moves, product.option, deviation)]


def _forwards_together(book: Book, currency: str, products: Sequence[Product]) -> list[ModelValue]:
    """Unfixed forwards in one currency."""
    import numpy

    from novate.risk.forex import forward_worth

    valuations, dues = zip(*(dates_of(book, product) for product in products), strict=True)
    by_day = {due: (forward_rate(book, currency, due), _discount(book, due)) for due in set(dues)}
    rates, factors = numpy.array([by_day[due] for due in dues]).T
    strikes = numpy.array([float(contract_of(product).rate) for product in products])
    today, down, up = (factors * forward_worth(strikes, rates, move) for move in (0, *_BUMPS))
    return model_values(
        book,
        products,
        values=today,
        flags=(_flag(book, valuation) for valuation in valuations),
        observed=forex_part(book).curves[currency].day,
        gains={pair_of(currency): (up - down)[:, None]},
    )


def _flag(book: Book, valuation: date) -> str:
    return "missing_fixing" if valuation <= book.today else ""


def stressed_gain(book: Book, product: Product, scenario: StressScenario) -> float | None:
    """Valued anew with all its forward rates moved. A contract that has fixed is past such risk."""
    if product.contract is None:
        return None
    if product.product in forex_part(book).fixed:
        return 0.0
    move = math.log1p(scenario.fx.get(contract_of(product).currency, 0))
    today, stressed = _values(book, product, (0, move))
    return stressed - today


class ForexModel(Model):
    needs_contract = must_have_value = True
    registered_under = "FCM 2.2.9"

    def admit(self, book: Book, product: Product) -> Product:
        contract, clause = contract_of(product), "FCM 2.2.9(b)"
        require_pair(book, contract.currency)
        require_criteria(book, replace(product, expiry=contract.valuation))
        is_far = contract.valuation > add_months(book.today, _LONGEST_MONTHS)
        if is_far and not book.parameters.product_criteria:
            message = f"it fixes on {contract.valuation}, more than {_LONGEST_MONTHS} months away"
            raise Rejection(Code.INELIGIBLE, message, clause)
        for name, currency in (("valuation", contract.currency), ("settlement", DOLLAR)):
            if not book.calendar_for(currency).is_open(day := getattr(contract, name)):
                message = f"the {name} date, {day}, is no business day for {currency}"
                raise Rejection(Code.INELIGIBLE, message, clause)
        option = contract.option if isinstance(contract, Ndo) else None
        rate = product.margin_rate or _FLAT_RATE
        return replace(product, margin_rate=rate, expiry=contract.valuation, option=option)

    def closing(self, book: Book, products: Sequence[Product]) -> Iterator[ModelValue]:
        by_currency: dict[str, list[Product]] = defaultdict(list)
        for product in products:
            if not product.option and product.product not in forex_part(book).fixed:
                by_currency[contract_of(product).currency].append(product)
        for currency, theirs in by_currency.items():
            with suppress(ModelError):
                yield from _forwards_together(book, currency, theirs)

    def value(self, book: Book, product: Product) -> Valued:
        """While its valuation is postponed, a contract keeps to the forward rate."""
        contract = contract_of(product)
        if fixed := forex_part(book).fixed.get(product.product):
            factor = _discount(book, dates_of(book, product)[1])
            return Valued(factor * float(payoff(contract, fixed, Decimal(1))), book.today)
        flag = _flag(book, dates_of(book, product)[0])
        [value] = _values(book, product, (0,))
        return Valued(value, forex_part(book).curves[contract.currency].day, flag)

    def gains(self, book: Book, product: Product) -> Mapping[str, Sequence[float]]:
        if product.product in forex_part(book).fixed:
            return {}
        down, up = _values(book, product, _BUMPS)
        return {pair_of(contract_of(product).currency): [up - down]}

    def losses(self, book: Book, product: Product) -> Sequence[float] | None:
        """An option is valued anew in each scenario. A forward is near enough to its delta."""
        moves = book.pricing.factors.get(pair_of(contract_of(product).currency))
        if not (product.option and moves):
            return None
        if product.product in forex_part(book).fixed:
            return [0.0] * len(moves[0])
        logs = [move * _BASIS_POINT / MOVE_SCALE for move in moves[0]]
        today, *values = _values(book, product, [0, *logs])
        return [today - value for value in values]
