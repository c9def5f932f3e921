"""Credit event margin: what an auction could still cost, from a declaration until it settles.

The final price is unknown, so a seller is margined as if it were zero, and a buyer as if it were
par. What variation margin has already moved for the name is taken off.
"""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from novate.clearing.cdsclear.cds import TRIGGERED
from novate.clearing.cdsclear.state import cds_part, held_at_maturity
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on
from novate.clearing.kernel.state import Account
from novate.clearing.margin.debts import Leg
from novate.clearing.margin.initial import margin_account, risk_of
from novate.clearing.margin.values import latest_value
from novate.clearing.reference.market import fx_rate
from novate_events.credit import CreditEventDeclared, CreditEventSettled
from novate_events.money import ONE, ZERO, rounded_up


def event_margin(
    book: Book, account: Account, legs: Sequence[Leg], values: Mapping[str, Decimal]
) -> Decimal:
    if not cds_part(book).credit_events:
        return ZERO
    total, positions = ZERO, risk_of(book, account).positions
    for name, weight in _weights(book):
        if sold := _sold_at_maturity(book, account, name):
            total += sold * weight / fx_rate(book, book.products[name].currency)
        net = positions.get(name, ZERO) + sum(leg.bought for leg in legs if leg.product == name)
        if net:
            product = book.products[name]
            value = values.get(name, latest_value(book, name)) or ZERO
            # An index's value is mostly that of its other names.
            marked = min(value, ONE) if product.family == "cds_single_name" else ZERO
            at_stake = -net * (weight - marked) if net < 0 else net * max(marked, ZERO)
            total += at_stake / fx_rate(book, product.currency)
    return rounded_up(total, book.base) if total else ZERO


def _sold_at_maturity(book: Book, account: Account, name: str) -> Decimal:
    """Its variation margin has flowed back, so all of such a position is at stake."""
    nets = held_at_maturity(book, name).items()
    theirs = (net for each, net in nets if margin_account(book, book.accounts[each]) is account)
    return max(ZERO, -sum(theirs, ZERO))


def _weights(book: Book) -> Iterator[tuple[str, Decimal]]:
    """Each product that an auction can settle: also triggered trades, and payer swaptions."""
    weights: dict[str, Decimal] = {}
    for terms in cds_part(book).credit_events.values():
        for name, weight in terms.weights.items():
            weights[name] = min(ONE, weights.get(name, ZERO) + weight)
    for name, weight in weights.items():
        yield name, weight
        yield name + TRIGGERED, weight
    for product in book.products.values():
        if product.option == "payer" and product.underlying in weights:
            yield product.product, weights[product.underlying]


@on(CreditEventDeclared)
def _declared(book: Book, event: CreditEventDeclared) -> None:
    book.reassess_pools()


@on(CreditEventSettled)
def _settled(book: Book, event: CreditEventSettled) -> None:
    book.reassess_pools()
