"""Margin for what the market has cost an account since the last close (FCM 2.1.8(a)).

Any collateral may cover it. The close releases it, and books the variation, which is paid in cash.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.close import end_of_day, is_close_ahead
from novate.clearing.kernel.engine import rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Obligation
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import INTRADAY_LOSS
from novate.clearing.margin.debts import unsettled
from novate.clearing.margin.requirements import set_additions
from novate.clearing.margin.values import moved_values, revalued
from novate.clearing.payments.obligations import UPFRONTS
from novate.clearing.reference.models import closing_value, prepared
from novate.clearing.trading.flows import flows_to_book
from novate.clearing.trading.variation import marks_at
from novate_events.collateral import RequirementSet
from novate_events.ids import member_of
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.pps import AccountRevalued, RevaluePositions
from novate_events.products import Product

_CLAUSE = "FCM 2.1.8(a)"


@rule(RevaluePositions)
def revalue_positions(book: Book, command: RevaluePositions) -> Events:
    """An account's currencies offset each other. Its gain is no margin, here or elsewhere."""
    _require_before_the_close(book)
    accounts = [a for a in book.accounts.values() if member_of(a.name) not in book.defaults]
    prices, flows = {}, {}
    held = sorted({name for account in accounts for name in account.trades})
    for name in chain.from_iterable(prepared(book, held)):
        product = book.products[name]
        if (value := closing_value(book, product).value) is not None:
            prices[name] = value
        flows[name] = unbooked_flows(book, product)
    booked = defaultdict(list)
    for each in book.obligations.values():
        if each.kind in (*UPFRONTS, "coupon") and each.value_date > book.today and not each.payment:
            booked[each.account].append(each)
    found = [e for a in accounts for e in _revalued(book, a, prices, flows, booked[a.name])]
    yield from found
    yield from revalued(moved_values(book, flows))
    yield from call_losses(book, accounts)


def call_losses(book: Book, accounts: Iterable[Account]) -> Events:
    """Have the next call ask for what these accounts would pay at the latest values."""
    for account in accounts:
        loss = unsettled(book, [account], (), {}).ahead
        if loss != account.additions.get(INTRADAY_LOSS, ZERO):
            yield RequirementSet(account.name, loss, INTRADAY_LOSS, clause=_CLAUSE)


def unbooked_flows(book: Book, product: Product) -> Decimal:
    return sum((flow.amount for flow in flows_to_book(book, product, book.today)), ZERO)


def _require_before_the_close(book: Book) -> None:
    if not is_close_ahead(book):
        [close] = (each for each in book.rules.timetable if each.action == end_of_day.__name__)
        message = f"positions are revalued on business days, before {close.time:%H:%M}"
        raise Rejection(Code.OUTSIDE_HOURS, message, _CLAUSE)
    if not any(account.trades or account.marked for account in book.accounts.values()):
        raise Rejection(Code.WRONG_STATE, "no account has a position", _CLAUSE)


def _revalued(
    book: Book,
    account: Account,
    prices: Mapping[str, Decimal],
    flows: Mapping[str, Decimal],
    booked: Sequence[Obligation],
) -> Iterator[AccountRevalued]:
    """A value leaves out tomorrow's coupons and any upfront, so alone it would mislead."""
    parts: dict[str, list[Decimal]] = defaultdict(lambda: [ZERO] * 3)
    for mark in marks_at(book, account, prices):
        parts[mark.currency][0] -= mark.change
    for name, net in account.positions.items():
        parts[book.products[name].currency][1] += net * flows[name]
    for each in booked:
        parts[each.currency][2] += each.amount
    for currency, amounts in sorted(parts.items()):
        variation, coupons, unpaid = (rounded(amount, currency) for amount in amounts)
        yield AccountRevalued(
            account=account.name,
            currency=currency,
            variation=variation,
            flows=coupons,
            booked=unpaid,
            clause=_CLAUSE,
        )


@step
def release_losses(book: Book, subject: str) -> Events:
    return set_additions(book, INTRADAY_LOSS, {}, _CLAUSE)
