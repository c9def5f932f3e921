"""Listed futures and options: eligibility, risk, and each contract's timetable (FCM 2.3.5)."""

from collections.abc import Generator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from hashlib import sha256
from random import Random
from typing import Literal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.kernel.state import Account, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.losses import cents_per_unit
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.models import Model
from novate.clearing.swapclear.fixings import market
from novate.clearing.trading.trades import end_product, holders
from novate.clearing.trading.variation import carry_at
from novate.risk.rate_indices import series_named
from novate_events.base import Event
from novate_events.futures import Future, FutureOption, Listed
from novate_events.listed import LotsDrawn
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.products import Product

FAMILIES = ("future", "future_option")
_ELIGIBILITY = "FCM 2.3.1(c)"
# Points of price: about a 50 basis point move in a three-month rate, or in a ten-year bond's yield.
_RATE_POINTS, _BOND_POINTS = Decimal("0.5"), Decimal(4)


def listed(book: Book, name: str) -> Listed:
    contract = book.product(name).contract
    if not isinstance(contract, Listed):
        raise Rejection(Code.INVALID, f"{name} is no listed contract", _ELIGIBILITY)
    return contract


def option_of(book: Book, name: str) -> FutureOption:
    if not isinstance(contract := listed(book, name), FutureOption):
        raise Rejection(Code.INVALID, f"{name} is no option", "FCM 2.3.7(a)")
    return contract


def kind_of(contract: Listed) -> str:
    """Whose timetable a contract follows: `option`, `cash`, `gilt` or `german`."""
    return contract.delivery if isinstance(contract, Future) else "option"


def due(book: Book, contract: Listed, what: str, early: date | None = None) -> datetime:
    """A moment of a contract's expiry, or of a gilt's delivery on an `early` notice day."""
    notice = book.rules.deadlines[f"{'early' if early else kind_of(contract)}_{what}"]
    day = book.calendar_for(contract.currency).add(early or contract.last_trading, notice.days)
    return book.calendar.at(day, notice.time, notice.zone)


def closing_time(book: Book, day: date) -> datetime:
    [session] = (each for each in book.rules.sessions if FAMILIES[0] in each.families)
    return book.calendar.at(day, session.closes.time, session.closes.zone)


def first_notice_day(book: Book, contract: Listed) -> date:
    """A gilt future's is two business days before its month. Any other's is its last day."""
    if kind_of(contract) != "gilt":
        return contract.last_trading
    return book.calendar_for(contract.currency).add(contract.last_trading.replace(day=1), -2)


def quotation(book: Book, name: str) -> Decimal | None:
    """The last official quotation."""
    quote = book.pricing.quotes.get(name)
    return (
        quote.value / listed(book, name).point_value if quote and quote.value is not None else None
    )


def held_overnight(book: Book, account: Account, product: str, sign: int) -> Decimal:
    """The lots bought, or with -1 sold, that were held at the last close and still are."""
    net = account.positions.get(product, ZERO)
    new = sum(t.notional for t in open_trades(account, product) if t.executed == book.today)
    return max(ZERO, min(sign * net, sign * (net - new)))


def close_at(book: Book, product: Product, price: Decimal, reason: str, clause: str) -> Events:
    """End every position. The close then settles the difference between its mark and the price."""
    for account, net in holders(book, product.product).items():
        yield from carry_at(account, product, -net, price)
    yield from end_product(book, product.product, reason, clause)


def draw(
    book: Book,
    product: str,
    purpose: Literal["assignment", "delivery"],
    clause: str,
    day: date | None = None,
) -> Generator[Event, None, Random]:
    """Chance, seeded by the ledger and the number of its last event."""
    seed = sha256(f"{book.ledger}/{book.seq}/{product}".encode()).hexdigest()[:32]
    yield LotsDrawn(product, purpose, seed, day, clause=clause)
    return Random(int(seed, 16))


class ListedModel(Model):
    needs_contract = True
    registered_under = "FCM 2.3.3(a)"

    def admit(self, book: Book, product: Product) -> Product:
        contract = _terms(product)
        day = book.require_near("last_trading", contract.last_trading, years=12)
        if not book.calendar_for(contract.currency).is_open(day):
            message = f"the last trading day, {day}, is no business day for {contract.currency}"
            raise Rejection(Code.INELIGIBLE, message, _ELIGIBILITY)
        if isinstance(contract, FutureOption):
            flat = _underlying(book, contract).margin_rate
            product = replace(product, underlying=contract.underlying, option=contract.option)
        elif isinstance(contract, Future):
            series = series_named(contract.index) if contract.index else contract.currency
            if not (series or "").startswith(contract.currency):
                message = f"{contract.index} is no known index of {contract.currency}"
                raise Rejection(Code.INVALID, message, _ELIGIBILITY)
            is_bond = contract.years or contract.delivery != "cash"
            flat = contract.worth(_BOND_POINTS if is_bond else _RATE_POINTS)
        # A delivery's timetable, and an option's expiry, run on after the last trade.
        ends = book.calendar_for(contract.currency).add(day, 1)
        return replace(product, margin_rate=product.margin_rate or flat, maturity=ends)

    def gains(self, book: Book, product: Product) -> Mapping[str, Sequence[float]] | None:
        from novate.risk.futures import price_gains

        if not isinstance(future := product.contract, Future):
            return None
        price, points = quotation(book, product.product), float(future.point_value)
        gains = price_gains(future, market(book), float(price) if price else None)
        return {curve: [points * each for each in row] for curve, row in gains.items()}

    def losses(self, book: Book, product: Product) -> Sequence[float] | None:
        """An option is valued anew at its underlying's price in each scenario."""
        from novate.risk.futures import option_falls

        if not isinstance(option := product.contract, FutureOption):
            return None
        own, price = quotation(book, product.product), quotation(book, option.underlying)
        cents = cents_per_unit(book, book.products[option.underlying])
        if own is None or price is None or cents is None:
            return None
        points = float(option.point_value)
        moves = (cents * (-float(fx_rate(book, option.currency)) / 100 / points)).tolist()
        falls = option_falls(option, book.today, (float(own), float(price)), moves)
        return [points * each for each in falls]


def _terms(product: Product) -> Listed:
    if not isinstance(product.contract, Listed):
        raise BrokenInvariantError(f"{product.product} is no listed contract")
    return product.contract


def _underlying(book: Book, option: FutureOption) -> Product:
    future = listed(book, option.underlying)
    same = future.currency, future.point_value, future.exchange
    if kind_of(future) == "option" or same != (
        option.currency,
        option.point_value,
        option.exchange,
    ):
        message = f"{option.underlying} is no future of this exchange, currency and point value"
        raise Rejection(Code.INVALID, message, _ELIGIBILITY)
    is_cash = kind_of(future) == "cash"
    if option.last_trading >= first_notice_day(book, future) and not (
        is_cash and option.last_trading == future.last_trading
    ):
        message = f"the option must expire before {option.underlying} ends or can be delivered"
        raise Rejection(Code.INVALID, message, _ELIGIBILITY)
    return book.products[option.underlying]
