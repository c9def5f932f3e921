"""What a new trade costs each side at once: its upfront, its value and any coupon it missed."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.margin.debts import Due, Leg, Legs
from novate.clearing.margin.values import current_value, latest_value
from novate.clearing.payments.obligations import obligation
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.models import Flow, model_of
from novate.clearing.trading.variation import lots_worth
from novate_events.futures import Listed
from novate_events.money import rounded
from novate_events.payments import ObligationBooked
from novate_events.trades import Side

_CLAUSE = "CDS 3.18(a)"


def legs_of(book: Book, sides: Iterable[Side]) -> Legs:
    """What novating these sides would do, for the cover check."""
    listed = list(sides)
    values = values_for(book, listed)
    legs: list[Leg | Due] = []
    for side in listed:
        account, product = book.accounts[side.account], book.products[side.product]
        carried = lots_worth(product, side.notional, side.price)
        legs.append(Leg(account, side.product, side.notional, carried, values.get(side.product)))
        legs += (
            Due(
                account=account,
                currency=each.currency,
                amount=each.amount,
                day=each.value_date,
                price_of=each.price_of,
                as_price=each.as_price,
            )
            for each in amounts_due(book, side, "")
        )
    return legs


def values_for(book: Book, sides: Iterable[Side]) -> dict[str, Decimal]:
    """Their products' values, where they are news. An unquoted future is worth its last price."""
    values = {}
    for side in sides:
        name, contract = side.product, book.products[side.product].contract
        value = current_value(book, name)
        is_quoted = name in book.pricing.quotes or name in book.pricing.values
        if side.price is not None and isinstance(contract, Listed) and not is_quoted:
            value = contract.worth(side.price)
        if value is not None and value != latest_value(book, name):
            values[name] = value
    return values


def amounts_due(book: Book, side: Side, trade: str) -> Iterator[ObligationBooked]:
    if side.upfront:
        yield _upfront(book, side, trade)
    product = book.products[side.product]
    for flow in _missed(book, side):
        if amount := rounded(side.notional * flow.amount, product.currency):
            yield obligation(
                side.account,
                flow.kind,
                product.currency,
                amount,
                due=flow.due,
                clause=_CLAUSE,
                reference=side.product,
            )


def _missed(book: Book, side: Side) -> Iterable[Flow]:
    if side.traded is None:
        return ()
    product = book.products[side.product]
    return model_of(book, product).missed(book, product, side.traded)


def _upfront(book: Book, side: Side, trade: str) -> ObligationBooked:
    """Due today, one side's credit could be paid a slot before the other's debit comes in."""
    product, lag = book.products[side.product], book.parameters.upfront_lag_days
    named = side.upfront_date or book.calendar.add(book.today, lag)
    due = max(named, book.calendar.add(book.today, 1) if lag else book.today)
    kind = "premium" if product.option else "upfront"
    booked = obligation(
        side.account, kind, product.currency, side.upfront, due=due, clause=_CLAUSE, reference=trade
    )
    if current_value(book, side.product) is not None:
        return booked
    size = abs(side.notional) * book.parameters.unvalued_price_limit
    if product.notional_currency:
        size *= fx_rate(book, product.currency) / fx_rate(book, product.notional_currency)
    price = min(abs(side.upfront), rounded(size, product.currency)).copy_sign(side.upfront)
    return replace(booked, price_of=side.product, as_price=price)
