"""What an account owes and has not paid, and has lost and not been marked for.

A credit answers only for debts that fall due no later than it does, because until then the house
can keep it back. Whatever falls due in the next few business days is taken together, since a
trade's upfront and its first variation margin answer each other.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple, TypeVar

from msgspec import Struct

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.conservation import PASSING
from novate.clearing.kernel.state import Account, Obligation
from novate.clearing.margin.values import latest_value, loss_now, loss_on, unmarked_losses
from novate.clearing.reference.market import fx_rate, has_fx_rate
from novate_events.money import ZERO, rounded_up

J = TypeVar("J")
K = TypeVar("K")

NEAR_DAYS = 5
_COLLATERAL = frozenset(
    ("margin_call", "collateral_deposit", "substitution_debit", "collateral_return")
)
"""These only move collateral, in or out."""


class Leg(NamedTuple):
    """A proposed change of position, with the mark that is `carried` along.

    `value` is the product's, if the journal is to have a later one.
    """

    account: Account
    product: str
    bought: Decimal
    carried: Decimal = ZERO
    value: Decimal | None = None


class Due(NamedTuple):
    """A proposed obligation."""

    account: Account
    currency: str
    amount: Decimal
    day: date
    price_of: str = ""
    as_price: Decimal = ZERO


Legs = Sequence[Leg | Due]


class Unsettled(Struct, frozen=True, gc=False):
    """In base currency, and none below zero. `ahead` leaves out what is due by today."""

    overdue: Decimal = ZERO
    owed: Decimal = ZERO
    lost: Decimal = ZERO
    ahead: Decimal = ZERO


def counts_while_pending(each: Obligation) -> bool:
    """Fees, interest and payments against delivery count only once they are overdue."""
    return (
        each.kind in PASSING
        or each.kind in ("auction_result", "reversed_payment")
        or (each.manual and each.kind != "fee")
    )


def count_debt(book: Book, each: Obligation, sign: int) -> None:
    """Add an obligation to its account's totals, or with -1 take it out."""
    debts = book.accounts[each.account].debts
    if each.overdue and each.kind not in _COLLATERAL:
        _add(debts.overdue, each.currency, sign * each.amount)
    elif counts_while_pending(each):
        _add_within(debts.due, each.value_date, each.currency, sign * each.amount)
        if each.as_price:
            _add_within(debts.prices, each.price_of, each.value_date, sign * each.as_price)
    else:
        return
    book.reassess_debts(each.account)


def handed_over(book: Book, ids: Iterable[int], target: Account) -> Iterator[Due]:
    """What it would do to both accounts if these obligations moved."""
    for each in (book.obligations[number] for number in ids):
        if counts_while_pending(each):
            for account, sign in ((book.accounts[each.account], -1), (target, 1)):
                yield Due(
                    account=account,
                    currency=each.currency,
                    amount=sign * each.amount,
                    day=each.value_date,
                    price_of=each.price_of,
                    as_price=sign * each.as_price,
                )


def unsettled(
    book: Book, accounts: Sequence[Account], legs: Legs, values: Mapping[str, Decimal]
) -> Unsettled:
    """Of accounts that answer for each other, after these legs and at these later values."""
    overdue: dict[str, Decimal] = {}
    lost: dict[str, Decimal] = {}
    spans: tuple[dict[str, Decimal], ...] = {}, {}, {}
    for account in accounts:
        theirs = [leg for leg in legs if leg.account is account] if legs else ()
        debts = account.debts
        for day, totals in debts.due.items():
            _add_all(spans[_span(book, day)], totals)
        if theirs or debts.prices:
            for day, currency, amount in _further_dues(book, account, theirs, values):
                _add(spans[_span(book, day)], currency, amount)
        if debts.overdue:
            _add_all(overdue, debts.overdue)
        if losses := unmarked_losses(book, account):
            _add_all(lost, losses)
        if theirs or values:
            for currency, amount in _further_losses(book, account, theirs, values):
                _add(lost, currency, amount)
    today, near, far = spans
    later = ahead = part = late = ZERO
    if near or far or lost:
        distant, loss = _in_base(book, far), _in_base(book, lost)
        later = distant + _in_base(book, near) + loss
        ahead, part = _up(book, max(distant, later)), _up(book, loss)
    whole = max(ahead, _up(book, later + _in_base(book, today))) if today else ahead
    if overdue:
        late = _up(book, _in_base(book, overdue))
    part = min(whole, part)
    return Unsettled(overdue=late, owed=whole - part, lost=part, ahead=ahead)


def _span(book: Book, day: date) -> int:
    """0 for what is due by today, 1 for the next few business days, and 2 for what comes later."""
    if day <= book.today:
        return 0
    return 1 if day <= book.calendar.add(book.today, NEAR_DAYS) else 2


def has_unrated_debt(book: Book, account: Account) -> bool:
    """Whether it owes a currency that has no FX rate, so that its exposure cannot be known."""
    for totals in (account.debts.overdue, *account.debts.due.values()):
        if any(amount > 0 and not has_fx_rate(book, each) for each, amount in totals.items()):
            return True
    return False


def _further_dues(
    book: Book, account: Account, legs: Legs, values: Mapping[str, Decimal]
) -> Iterator[tuple[date, str, Decimal]]:
    """What these legs would add to its dues, less what stands as the price of a product."""
    for product, by_day in account.debts.prices.items():
        if _is_unvalued(book, product, values):
            for day, paid in by_day.items():
                yield day, book.products[product].currency, -paid
    for leg in legs:
        if isinstance(leg, Due):
            is_price = leg.as_price and _is_unvalued(book, leg.price_of, values)
            yield leg.day, leg.currency, leg.amount - (leg.as_price if is_price else ZERO)


def _is_unvalued(book: Book, product: str, values: Mapping[str, Decimal]) -> bool:
    return product not in values and latest_value(book, product) is None


def _further_losses(
    book: Book, account: Account, legs: Legs, values: Mapping[str, Decimal]
) -> Iterator[tuple[str, Decimal]]:
    """What these legs and values would add to its unmarked losses."""
    changes = {name: (ZERO, ZERO) for name in values if name in account.positions}
    for leg in legs:
        if isinstance(leg, Leg):
            bought, carried = changes.get(leg.product, (ZERO, ZERO))
            changes[leg.product] = bought + leg.bought, carried + leg.carried
    for name, (bought, carried) in changes.items():
        net = account.positions.get(name, ZERO) + bought
        marked = account.marked.get(name, ZERO) + carried
        value = values[name] if name in values else latest_value(book, name)
        after = loss_on(book, name, net, marked, value)
        yield book.products[name].currency, after - loss_now(book, account, name)


def _in_base(book: Book, amounts: Mapping[str, Decimal]) -> Decimal:
    if len(amounts) == 1 and (only := amounts.get(book.base)):
        return only
    total = ZERO
    for currency, amount in sorted(amounts.items()):
        if currency == book.base:
            total += amount
        elif has_fx_rate(book, currency):
            total += amount / fx_rate(book, currency)
    return total


def _up(book: Book, amount: Decimal) -> Decimal:
    return rounded_up(amount, book.base) if amount > 0 else ZERO


def _add(totals: dict[K, Decimal], key: K, amount: Decimal) -> None:
    if total := totals.pop(key, ZERO) + amount:
        totals[key] = total


def _add_all(totals: dict[str, Decimal], amounts: Mapping[str, Decimal]) -> None:
    for currency, amount in amounts.items():
        _add(totals, currency, amount)


def _add_within(totals: dict[J, dict[K, Decimal]], outer: J, key: K, amount: Decimal) -> None:
    _add(inner := totals.setdefault(outer, {}), key, amount)
    if not inner:
        del totals[outer]
