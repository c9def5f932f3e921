"""Replacing an eligible currency by another (CDS 3.6)."""

from novate.clearing.collateral.instructions import advanced
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY, add_months
from novate.clearing.kernel.engine import rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.payments.accruals import post_accruals
from novate.clearing.payments.obligations import convert, waiting
from novate.clearing.reference.market import fx_rate, has_fx_rate
from novate.clearing.reference.valuation import notice_in_force
from novate_events.books import CASH
from novate_events.collateral import CurrencySubstituted, SubstituteCurrency
from novate_events.market import Price, PricesSet
from novate_events.money import MAX_RATE_DECIMALS, rounded, to_places
from novate_events.outcomes import Code
from novate_events.rulebook import ParametersSet

_CLAUSE = "CDS 3.6"


@rule(SubstituteCurrency)
def substitute_currency(book: Book, command: SubstituteCurrency) -> Events:
    """Convert cash, its interest and waiting obligations, at a rate rounded to four decimals."""
    old, new, eligible = command.old, command.new, book.parameters.eligible_currencies
    notice = notice_in_force(book)
    if old not in eligible or old in (book.base, new):
        raise Rejection(Code.INVALID, f"{old} is not a foreign eligible currency", _CLAUSE)
    if new != book.base and (notice is None or new not in notice.currencies):
        raise Rejection(Code.INELIGIBLE, f"publish a notice with a haircut for {new}", _CLAUSE)
    moving = any(each.currency == old and each.payment for each in book.obligations.values())
    asked = [each for each in book.instructions.values() if each.terms.asset == old]
    if moving or any(each.status != "notified" for each in asked):
        raise Rejection(Code.WRONG_STATE, f"{old} is being paid; wait for its slot", _CLAUSE)
    rate = to_places(command.rate or fx_rate(book, new) / fx_rate(book, old), 4)
    implied = None
    if not has_fx_rate(book, new):
        implied = to_places(fx_rate(book, old) * rate, MAX_RATE_DECIMALS)
    if not rate or implied == 0:
        raise Rejection(Code.INVALID, "the rate rounds to zero", _CLAUSE)
    yield CurrencySubstituted(old, new, rate, clause=_CLAUSE)
    currencies = sorted({*eligible, new} - {old})
    yield ParametersSet({"eligible_currencies": currencies}, clause=_CLAUSE)
    if implied:
        yield PricesSet((Price(new, implied, book.today),), clause=_CLAUSE)
    for each in asked:
        yield advanced(book, each.terms.id, "void", f"{old} was replaced by {new}")
    for pool in book.pools():
        if held := holdings.quantity(pool, old):
            yield holdings.returned(pool.name, Parcel(old, CASH, held), clause=_CLAUSE)
            if converted := rounded(held * rate, new):
                yield holdings.lodged(pool.name, Parcel(new, CASH, converted), clause=_CLAUSE)
    yield from post_accruals(book, add_months(book.today.replace(day=1), 1) - DAY, only=old)
    for number, owed in waiting(book):
        if owed.currency == old:
            yield from convert(book, number, new, rounded(owed.amount * rate, new), _CLAUSE)
