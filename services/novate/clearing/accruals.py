"""Interest on cash (CDS 3.7(e), 3.8(e)) and fees: accrued day by day, and booked monthly."""

from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal

from novate.clearing.book import Book
from novate.clearing.calendar import DAY
from novate.clearing.engine import Events, on, rule, step
from novate.clearing.market import fx_rate
from novate.clearing.obligations import RETURN, obligation
from novate_events.books import CASH
from novate_events.ids import is_currency
from novate_events.income import (
    AccrualPosted,
    Accrued,
    InterestRateSet,
    SetInterestRate,
    SetTariff,
    TariffSet,
)
from novate_events.money import ONE, ZERO, rounded, to_places

_PLACES = 8
_FEES = "CDS 3.18(a)"

Balances = Iterable[tuple[str, str, str, Decimal]]
"""Cash that earns interest: an account, an item, a currency and an amount."""
EARNING: list[Callable[[Book], Balances]] = []


@rule(SetInterestRate)
def set_interest_rate(book: Book, command: SetInterestRate) -> Events:
    """Days that have accrued already stay as they were."""
    effective = command.effective or book.today
    yield InterestRateSet(command.currency, command.rate, effective, clause="CDS 3.7(e)")


@rule(SetTariff)
def set_tariff(book: Book, command: SetTariff) -> Events:
    yield TariffSet(command.item, command.rate, clause=_FEES)


def overnight_rate(book: Book, currency: str, day: date) -> Decimal | None:
    """The last rate set for that day or before."""
    rates = book.market.interest_rates.get(currency, {})
    latest = max((each for each in rates if each <= day), default=None)
    return rates[latest] if latest else None


def year_days(book: Book, currency: str) -> int:
    return book.rules.year_days.get(currency, 360)


@step
def accrue(book: Book, subject: str) -> Events:
    """At midnight, accrue the day that has ended; on the first of a month, book the last one."""
    day = book.today - DAY
    if book.market.interest_rates:
        yield from _interest(book, day)
    if custody := book.market.tariff.get("custody"):
        for pool in book.pools():
            valued = (h.valuation for h in pool.holdings.values() if not is_currency(h.asset))
            if worth := sum((each.value for each in valued if each), ZERO):
                fee = worth * custody / year_days(book, book.base)
                yield _accrued(pool.name, "custody_fee", book.base, day, worth, custody, fee)
    if book.today.day == 1:
        if monthly := book.market.tariff.get("membership"):
            for member in book.contributors():
                house = f"{member}/house"
                yield _accrued(house, "membership_fee", book.base, day, ONE, monthly, monthly)
        yield from post_accruals(book, day)


def _interest(book: Book, day: date) -> Events:
    rates = {each: overnight_rate(book, each, day) for each in book.market.interest_rates}
    for account, item, currency, cash in [each for source in EARNING for each in source(book)]:
        if cash and (overnight := rates.get(currency)) is not None:
            rate = overnight - book.parameters.interest_spread
            owed = -cash * rate / year_days(book, currency)
            yield _accrued(account, item, currency, day, cash, rate, owed)


def _cash_collateral(book: Book) -> Balances:
    """Cash held, and cash asked back that the house has not yet paid."""
    cash = {
        (pool.name, holding.asset): holding.quantity
        for pool in book.pools()
        for holding in pool.holdings.values()
        if holding.method == CASH
    }
    for each in book.obligations.values():
        if each.kind == RETURN:
            key = each.account, each.currency
            cash[key] = cash.get(key, ZERO) - each.amount
    return [(account, "interest", currency, n) for (account, currency), n in sorted(cash.items())]


EARNING.append(_cash_collateral)


def clearing_fee(book: Book, account: str, currency: str, notional: Decimal) -> Events:
    if rate := book.market.tariff.get("clearing"):
        basis = rounded(abs(notional) / fx_rate(book, currency), book.base)
        fee = basis * rate / 1_000_000
        yield _accrued(account, "clearing_fee", book.base, book.today, basis, rate, fee)


def _accrued(
    account: str, item: str, currency: str, day: date, basis: Decimal, rate: Decimal, owed: Decimal
) -> Accrued:
    clause = _FEES if item.endswith("_fee") else "CDS 3.7(e)"
    amount = to_places(owed, _PLACES)
    return Accrued(account, item, currency, day, basis, rate, amount, clause=clause)


def post_accruals(
    book: Book, last_day: date, only: str | None = None, member: str | None = None
) -> Events:
    """Book a month's accruals, in every currency or `only` one, for all or for one `member`.

    Interest is paid on the third business day of the next month, and fees on the tenth.
    """
    for account in book.accounts_of(member) if member else book.accounts.values():
        for key, total in sorted(account.accruals.items()):
            item, currency = key.split("/")
            if only not in (None, currency):
                continue
            kind, days = ("fee", 10) if item.endswith("_fee") else ("interest", 3)
            amount, month = rounded(total, currency), f"{last_day:%Y-%m}"
            yield AccrualPosted(account.name, item, currency, month, amount, clause="CDS 5.16(d)")
            if amount:
                due, reference = book.calendar.add(last_day, days), f"{item} {month}"
                yield obligation(account.name, kind, currency, amount, due, _FEES, reference)


@on(InterestRateSet)
def _interest_rate_set(book: Book, event: InterestRateSet) -> None:
    book.market.interest_rates.setdefault(event.currency, {})[event.effective] = event.rate


@on(TariffSet)
def _tariff_set(book: Book, event: TariffSet) -> None:
    book.market.tariff[event.item] = event.rate


@on(Accrued)
def _add_accrual(book: Book, event: Accrued) -> None:
    accruals, key = book.accounts[event.account].accruals, f"{event.item}/{event.currency}"
    accruals[key] = accruals.get(key, ZERO) + event.amount


@on(AccrualPosted)
def _accrual_posted(book: Book, event: AccrualPosted) -> None:
    del book.accounts[event.account].accruals[f"{event.item}/{event.currency}"]
