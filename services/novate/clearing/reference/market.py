"""Securities, prices, and the house's additions to the notice (CDS 3.2, 3.9)."""

from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.corrections import differences
from novate.clearing.reference.membership import require_check_digits
from novate_events.market import (
    AdditionalHaircutSet,
    ConcentrationLimitSet,
    Price,
    PricesSet,
    RegisterSecurity,
    Security,
    SecurityRegistered,
    SecuritySuspended,
    SetAdditionalHaircut,
    SetConcentrationLimit,
    SetPrices,
    SuspendSecurity,
)
from novate_events.money import ONE, rounded
from novate_events.outcomes import Code


@rule(RegisterSecurity)
def register_security(book: Book, command: RegisterSecurity) -> Events:
    require_check_digits("isin", command.isin)
    security = Security(
        isin=command.isin,
        issuer=command.issuer,
        currency=command.currency,
        maturity=command.maturity,
        coupon=command.coupon,
        outstanding=rounded(command.outstanding, command.currency),
        features=tuple(sorted(set(command.features))),
    )
    known = book.market.securities.get(command.isin)
    is_other = (
        known and replace(security, outstanding=known.outstanding, coupon=known.coupon) != known
    )
    if is_other and not command.correction:
        message = (
            f"{command.isin} is registered with another issuer, currency, maturity or features"
        )
        raise Rejection(Code.ALREADY_EXISTS, f"{message}; to change them, give a `correction`")
    yield SecurityRegistered(security, clause="CDS 3.9")
    if known and command.correction and known != security:
        yield differences("security", command.isin, known, security, command.correction)


@rule(SetPrices)
def set_prices(book: Book, command: SetPrices) -> Events:
    observed = command.observed or book.today
    if observed > book.today:
        raise Rejection(Code.INVALID, f"prices of {observed} cannot be known on {book.today}")
    if command.fx.get(book.base, 1) != 1:
        raise Rejection(Code.INVALID, f"FX rates are units per {book.base}, whose own rate is 1")
    prices = [Price(currency, rate, observed) for currency, rate in command.fx.items()]
    for quote in command.securities:
        prices.append(Price(book.security(quote.isin).isin, quote.price, observed, quote.duration))
    known = book.market.prices
    fresh = (p for p in prices if p.asset not in known or known[p.asset].observed <= observed)
    yield PricesSet(tuple(fresh), clause="CDS 3.2")


@rule(SuspendSecurity)
def suspend_security(book: Book, command: SuspendSecurity) -> Events:
    isin, latest = book.security(command.isin).isin, book.calendar.add(book.today, 2)
    effective = None if command.lift else command.effective or book.today
    if effective and effective > latest:
        raise Rejection(Code.INVALID, f"a suspension takes effect by {latest}", "CDS 3.9(c)")
    yield SecuritySuspended(isin, effective, clause="CDS 3.9(c)")


@rule(SetAdditionalHaircut)
def set_additional_haircut(book: Book, command: SetAdditionalHaircut) -> Events:
    yield AdditionalHaircutSet(_known(book, command.subject), command.haircut, clause="CDS 3.9(b)")


@rule(SetConcentrationLimit)
def set_concentration_limit(book: Book, command: SetConcentrationLimit) -> Events:
    limit = None if command.limit is None else rounded(command.limit, book.base)
    yield ConcentrationLimitSet(_known(book, command.subject), limit, clause="CDS 3.9")


def _known(book: Book, subject: str) -> str:
    if subject in book.market.securities or any(subject in n.issuers for n in book.notices):
        return subject
    raise Rejection(Code.UNKNOWN_SECURITY, f"{subject} is no registered ISIN or eligible issuer")


def fx_rate(book: Book, currency: str) -> Decimal:
    """Units of a currency per unit of base currency."""
    if currency == book.base:
        return ONE
    if price := book.market.prices.get(currency):
        return price.price
    raise Rejection(Code.MISSING_PRICE, f"no FX rate for {currency}: send set_prices", "CDS 3.2")


def overnight_rate(book: Book, currency: str, day: date) -> Decimal | None:
    """The last rate set for that day or before."""
    rates = book.market.interest_rates.get(currency, {})
    latest = max((each for each in rates if each <= day), default=None)
    return rates[latest] if latest else None


def has_fx_rate(book: Book, currency: str) -> bool:
    return currency == book.base or currency in book.market.prices


@on(SecurityRegistered)
def _security_registered(book: Book, event: SecurityRegistered) -> None:
    if event.security.isin in book.market.securities:
        book.reassess_all()
    book.market.securities[event.security.isin] = event.security


@on(PricesSet)
def _prices_set(book: Book, event: PricesSet) -> None:
    book.market.prices.update((price.asset, price) for price in event.prices)
    book.reassess_all()


@on(SecuritySuspended)
def _security_suspended(book: Book, event: SecuritySuspended) -> None:
    book.market.suspended.pop(event.isin, None)
    if event.effective:
        book.market.suspended[event.isin] = event.effective
    book.reassess_all()


@on(AdditionalHaircutSet)
def _additional_haircut_set(book: Book, event: AdditionalHaircutSet) -> None:
    book.market.additional_haircuts[event.subject] = event.haircut
    book.reassess_all()


@on(ConcentrationLimitSet)
def _concentration_limit_set(book: Book, event: ConcentrationLimitSet) -> None:
    book.market.concentration_limits.pop(event.subject, None)
    if event.limit is not None:
        book.market.concentration_limits[event.subject] = event.limit
    book.reassess_all()
