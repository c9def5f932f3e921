"""Deposit rates, the charges on collateral, and their tax (FCM 3.3.4, 3.5, 3.7, 4.1.5)."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from novate.clearing.fcm.application import apply_collateral
from novate.clearing.fcm.state import fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY, in_force
from novate.clearing.kernel.engine import dated_step, on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.cover import spare
from novate.clearing.payments.accruals import (
    CONTRIBUTION_INTEREST,
    accrued,
    post_accrual,
    year_days,
)
from novate.clearing.payments.obligations import obligation
from novate.clearing.reference.market import fx_rate, has_fx_rate
from novate_events.charges import (
    DepositSpreadSet,
    ExcessChargeSet,
    InvestmentSet,
    NotifyExcessCharge,
    SetDepositSpread,
    SetInvestment,
    VatCharged,
)
from novate_events.collateral import CollateralLodged
from novate_events.ids import group_of, member_of
from novate_events.income import AccrualPosted
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code

_INVESTMENT, _RATES, _EXCESS = "FCM 3.3.4", "FCM 3.5.1", "FCM 4.1.5"


@rule(SetDepositSpread)
def set_deposit_spread(book: Book, command: SetDepositSpread) -> Events:
    earliest = book.today + timedelta(book.rules.pps.spread_notice_days)
    effective = book.require_near("effective", command.effective or earliest)
    if effective < earliest:
        message = f"members' notice of a new spread runs until {earliest}"
        raise Rejection(Code.DEADLINE_MISSED, message, _RATES, earliest=earliest)
    yield DepositSpreadSet(command.rate, command.currency, command.spread, effective, clause=_RATES)


@rule(SetInvestment)
def set_investment(book: Book, command: SetInvestment) -> Events:
    member, invested = book.member(command.member).id, book.rules.pps.invested_currencies
    if command.currency not in invested:
        message = f"only client cash in {' and '.join(invested)} is ever invested"
        raise Rejection(Code.INELIGIBLE, message, _INVESTMENT)
    yield InvestmentSet(member, command.currency, command.invest, clause=_INVESTMENT)


@rule(NotifyExcessCharge)
def notify_excess_charge(book: Book, command: NotifyExcessCharge) -> Events:
    member = book.member(command.member).id
    if book.require_near("start", command.start) <= book.today:
        raise Rejection(Code.INVALID, "start must leave time to remove the excess", _EXCESS)
    yield ExcessChargeSet(
        member, command.start, rounded(command.allowance, book.base), clause=_EXCESS
    )


@dated_step
def accrue_charges(book: Book, subject: str) -> Events:
    """At midnight, for the day that has ended."""
    day, tariff = book.step_day - DAY, book.market.tariff
    if rate := tariff.get("accommodation"):
        yield from _accommodation(book, day, rate)
    if rate := tariff.get("cash_management"):
        yield from _cash_management(book, day, rate)
    for member, (start, allowance) in list(fcm_part(book).excess_charges.items()):
        if start <= day:
            yield from _excess(book, day, member, allowance)


def _accommodation(book: Book, day: date, rate: Decimal) -> Events:
    """On securities that cover margin, in the liability's currency. Excess is free (FCM 3.5.3)."""
    for pool in (each for each in book.pools() if each.cover.requirement):
        used: dict[str, Decimal] = {}
        for use in apply_collateral(book, pool, pool.cover.requirement).uses:
            if use.cover == "securities":
                used[use.liability] = used.get(use.liability, ZERO) + use.value
        for currency, worth in used.items():
            basis = rounded(worth * fx_rate(book, currency), currency)
            owed = basis * rate / year_days(book, currency)
            item = "accommodation_charge"
            yield accrued(
                pool.name,
                item,
                currency,
                day=day,
                basis=basis,
                rate=rate,
                owed=owed,
                clause="FCM 3.5.3",
            )


def _cash_management(book: Book, day: date, rate: Decimal) -> Events:
    for pool in (each for each in book.pools() if group_of(each.name) != "house"):
        for currency in fcm_part(book).uninvested.get(member_of(pool.name), ()):
            if cash := holdings.quantity(pool, currency):
                owed, item = cash * rate / year_days(book, currency), "cash_management_fee"
                yield accrued(
                    pool.name,
                    item,
                    currency,
                    day=day,
                    basis=cash,
                    rate=rate,
                    owed=owed,
                    clause=_INVESTMENT,
                )


def _excess(book: Book, day: date, member: str, allowance: Decimal) -> Events:
    """A basis point a day, in sterling if there is a rate for it."""
    house, rules = book.accounts[f"{member}/house"], book.rules.pps
    excess = spare(book, house) - allowance
    if excess <= 0:
        yield ExcessChargeSet(member, clause=_EXCESS)
        return
    currency = _sterling(book)
    basis, rate = rounded(excess * fx_rate(book, currency), currency), rules.excess_charge
    yield accrued(
        house.name,
        "excess_charge",
        currency,
        day=day,
        basis=basis,
        rate=rate,
        owed=basis * rate,
        clause=_EXCESS,
    )


def _sterling(book: Book) -> str:
    home = book.rules.pps.home_currency
    return home if has_fx_rate(book, home) else book.base


def charge_vat(book: Book, posted: AccrualPosted, payer: str, due: date) -> Events:
    """On fees and accommodation charges, in sterling on their converted value."""
    rate, item, clause = book.market.tariff.get("vat"), posted.item, "FCM 3.5.4"
    if not rate or not (item.endswith("_fee") or item == "accommodation_charge"):
        return
    currency = _sterling(book) if has_fx_rate(book, posted.currency) else posted.currency
    vat = posted.amount * rate
    if currency != posted.currency:
        vat = vat * fx_rate(book, currency) / fx_rate(book, posted.currency)
    if vat := rounded(vat, currency):
        yield VatCharged(
            account=posted.account,
            item=item,
            currency=posted.currency,
            month=posted.month,
            rate=rate,
            vat=vat,
            vat_currency=currency,
            clause=clause,
        )
        reference = f"{item} {posted.month} {posted.currency}"
        yield obligation(payer, "vat", currency, vat, due=due, clause=clause, reference=reference)


@dated_step
def reset_contribution_interest(book: Book, subject: str) -> Events:
    """A period runs from one reset day to the eve of the next, and is paid a day later."""
    days, last_month = book.rules.posting_days, book.step_day.replace(day=1) - DAY
    if book.step_day == book.calendar.add(last_month, days["contribution"]):
        key = f"{CONTRIBUTION_INTEREST}/{book.base}"
        due = book.calendar.add(last_month, days[CONTRIBUTION_INTEREST])
        for account in (each for each in book.accounts.values() if key in each.accruals):
            yield from post_accrual(book, account.name, key, last_month, due)


def deposit_spread(book: Book, rate: str, currency: str, day: date) -> Decimal | None:
    return in_force(fcm_part(book).spreads.get(f"{rate}/{currency}", ()), day, None)


def forward_cash(book: Book) -> Iterator[tuple[str, str, Decimal]]:
    for value_date, account, currency, amount in fcm_part(book).forward_cash:
        if value_date >= book.today:
            yield account, currency, amount


@on(DepositSpreadSet)
def _deposit_spread_set(book: Book, event: DepositSpreadSet) -> None:
    changes = fcm_part(book).spreads.setdefault(f"{event.rate}/{event.currency}", [])
    changes.append((event.effective, event.spread))


@on(InvestmentSet)
def _investment_set(book: Book, event: InvestmentSet) -> None:
    others = set(fcm_part(book).uninvested.get(event.member, ())) - {event.currency}
    fcm_part(book).uninvested[event.member] = sorted(
        others if event.invest else {*others, event.currency}
    )


@on(ExcessChargeSet)
def _excess_charge_set(book: Book, event: ExcessChargeSet) -> None:
    fcm_part(book).excess_charges.pop(event.member, None)
    if event.start:
        fcm_part(book).excess_charges[event.member] = event.start, event.allowance


@on(CollateralLodged)
def _forward_cash_lodged(book: Book, event: CollateralLodged) -> None:
    """Cash called for later value covers margin at once, and earns nothing until then."""
    if event.value_date and event.value_date > book.today:
        waiting = [each for each in fcm_part(book).forward_cash if each[0] >= book.today]
        fcm_part(book).forward_cash = [
            *waiting,
            (event.value_date, event.account, event.asset, event.amount),
        ]
