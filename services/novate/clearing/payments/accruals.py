"""Interest on cash (CDS 3.7(e), 3.8(e)) and fees: accrued day by day, and booked monthly."""

from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import dated_step, on, rule
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import RETURN, obligation
from novate.clearing.reference.market import fx_rate, overnight_rate
from novate_events.books import CASH
from novate_events.futures import Listed
from novate_events.ids import group_of, is_currency, member_of
from novate_events.income import (
    AccrualPosted,
    Accrued,
    InterestRateSet,
    SetInterestRate,
    SetTariff,
    TariffSet,
)
from novate_events.money import ONE, ZERO, rounded, to_places
from novate_events.outcomes import Code
from novate_events.products import Product

_PLACES = 8
_FEES = "CDS 3.18(a)"

Balances = Iterable[tuple[str, str, str, Decimal]]
"""Cash that earns interest: an account, an item, a currency and an amount."""
EARNING = Hook[Callable[[Book], Balances]]()
NOT_YET_EARNING = Hook[Callable[[Book], Iterable[tuple[str, str, Decimal]]]]()
"""Cash collateral that has no value yet: an account, a currency and an amount."""
SPREADS = Hook[Callable[[Book, str, str, date], Decimal | None]]()
"""What is kept from the overnight rate, given a named rate, its currency and the day."""
WHEN_POSTED = Hook[Callable[[Book, AccrualPosted, str, date], Events]]()
"""What follows a monthly amount, given the account that pays it and the day on which it is due."""
CONTRIBUTION_INTEREST = "contribution_interest"


@rule(SetInterestRate)
def set_interest_rate(book: Book, command: SetInterestRate) -> Events:
    """Days that have accrued already stay as they were."""
    effective = command.effective or book.today
    yield InterestRateSet(command.currency, command.rate, effective, clause="CDS 3.7(e)")


@rule(SetTariff)
def set_tariff(book: Book, command: SetTariff) -> Events:
    if command.item not in ("clearing", "custody", "membership") and not book.provides("pps"):
        raise Rejection(Code.NOT_OFFERED, f"this rulebook has no {command.item} tariff", _FEES)
    yield TariffSet(command.item, command.rate, clause=_FEES)


def year_days(book: Book, currency: str) -> int:
    return book.rules.year_days.get(currency, 360)


@dated_step
def accrue(book: Book, subject: str) -> Events:
    """At midnight, accrue the day that has ended; on the first of a month, book the last one."""
    day = book.step_day - DAY
    if book.market.interest_rates:
        yield from _interest(book, day, [e for source in EARNING.of(book) for e in source(book)])
    if custody := book.market.tariff.get("custody"):
        for pool in book.pools():
            valued = (h.valuation for h in pool.holdings.values() if not is_currency(h.asset))
            if worth := sum((each.value for each in valued if each), ZERO):
                fee = worth * custody / year_days(book, book.base)
                yield accrued(
                    pool.name,
                    "custody_fee",
                    book.base,
                    day=day,
                    basis=worth,
                    rate=custody,
                    owed=fee,
                )
    if book.step_day.day == 1:
        if monthly := book.market.tariff.get("membership"):
            for member in book.contributors():
                house = f"{member}/house"
                yield accrued(
                    house,
                    "membership_fee",
                    book.base,
                    day=day,
                    basis=ONE,
                    rate=monthly,
                    owed=monthly,
                )
        yield from post_accruals(book, day)


def _interest(book: Book, day: date, balances: Balances) -> Events:
    rates = {each: overnight_rate(book, each, day) for each in book.market.interest_rates}
    for account, item, currency, cash in balances:
        if cash and (overnight := rates.get(currency)) is not None:
            rate = overnight - _spread(book, account, item, currency, day)
            owed = -cash * rate / year_days(book, currency)
            event = accrued(account, item, currency, day=day, basis=cash, rate=rate, owed=owed)
            yield event if currency == book.base else replace(event, clause="CDS 3.8(e)")


def unearn(book: Book, account: str, parcel: Parcel, since: date, item: str = "interest") -> Events:
    """Take back, day by day, the interest on cash that turns out never to have come."""
    for days in range((book.today - since).days if parcel.method == CASH else 0):
        never = account, item, parcel.asset, -parcel.amount
        yield from _interest(book, since + days * DAY, [never])


def _spread(book: Book, account: str, item: str, currency: str, day: date) -> Decimal:
    """House cash, client cash and contributions may each have a rate of their own (FCM 3.5.1)."""
    rate = "london" if group_of(account) == "house" else "client"
    rate = "default_fund" if item == CONTRIBUTION_INTEREST else rate
    for spread_of in SPREADS.of(book):
        if (spread := spread_of(book, rate, currency, day)) is not None:
            return spread
    return book.parameters.interest_spread


def cash_collateral(book: Book) -> Balances:
    """Cash held, and cash asked back that the house has not yet paid, but no forward cash."""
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
    for source in NOT_YET_EARNING.of(book):
        for account, currency, amount in source(book):
            if (account, currency) in cash:
                cash[account, currency] = max(ZERO, cash[account, currency] - amount)
    return [(account, "interest", currency, n) for (account, currency), n in sorted(cash.items())]


def clearing_fee(book: Book, account: str, product: Product, notional: Decimal) -> Events:
    if rate := book.market.tariff.get("clearing"):
        currency = product.notional_currency or product.currency
        size = product.contract.size if isinstance(product.contract, Listed) else 1
        basis = rounded(abs(notional * size) / fx_rate(book, currency), book.base)
        fee = basis * rate / 1_000_000
        yield accrued(
            account, "clearing_fee", book.base, day=book.today, basis=basis, rate=rate, owed=fee
        )


def accrued(
    account: str,
    item: str,
    currency: str,
    day: date,
    basis: Decimal,
    rate: Decimal,
    owed: Decimal,
    clause: str = "",
) -> Accrued:
    clause = clause or (_FEES if item.endswith("_fee") else "CDS 3.7(e)")
    amount = to_places(owed, _PLACES)
    return Accrued(
        account=account,
        item=item,
        currency=currency,
        day=day,
        basis=basis,
        rate=rate,
        amount=amount,
        clause=clause,
    )


def post_accruals(
    book: Book, last_day: date, only: str | None = None, member: str | None = None
) -> Events:
    """Book a month's accruals, in every currency or `only` one, for all or for one `member`.

    Interest on contributions may have a period of its own, and then waits for its end (FCM 3.7).
    """
    days = book.rules.posting_days
    for account in book.accounts_of(member) if member else book.accounts.values():
        for key in sorted(account.accruals):
            item, currency = key.split("/")
            waits = item == CONTRIBUTION_INTEREST and item in days and not member
            if only in (None, currency) and not waits:
                due = book.calendar.add(last_day, days[_kind(item)])
                yield from post_accrual(book, account.name, key, last_day, due)


def _kind(item: str) -> str:
    last = item.rpartition("_")[2]
    return last if last in ("fee", "charge") else "interest"


def post_accrual(book: Book, account: str, key: str, last_day: date, due: date) -> Events:
    (item, currency), month = key.split("/"), f"{last_day:%Y-%m}"
    kind, amount = _kind(item), rounded(book.accounts[account].accruals[key], currency)
    yield (
        posted := AccrualPosted(
            account=account,
            item=item,
            currency=currency,
            month=month,
            amount=amount,
            clause="CDS 5.16(d)",
        )
    )
    if amount:
        is_members = kind == "fee" and book.provides("house_fees")
        payer = f"{member_of(account)}/house" if is_members else account
        yield obligation(
            payer, kind, currency, amount, due=due, clause=_FEES, reference=f"{item} {month}"
        )
        for sequel in WHEN_POSTED.of(book):
            yield from sequel(book, posted, payer, due)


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
