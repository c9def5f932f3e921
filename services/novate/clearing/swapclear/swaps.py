"""Rate swaps, inflation swaps and FRAs: eligibility, value, risk and coupons (FCM 2.1.8, 2.1.9)."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.models import Flow, Model, Valued
from novate.clearing.swapclear.fixings import market
from novate.clearing.swapclear.state import swap_part
from novate.clearing.trading.flows import booked_through
from novate.risk.errors import ModelError
from novate_events.money import ONE
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.swaps import Fra, Leg, Swap

if TYPE_CHECKING:
    from novate.risk.swaps import Worth

FAMILIES = ("swap", "basis_swap", "fra", "inflation_swap")

# The standardised schedule for uncleared rate swaps (17 CFR 23.154(c)): up to so many years.
_FLAT_RATES = ((2, Decimal("0.01")), (5, Decimal("0.02")), (51, Decimal("0.04")))


def contract_of(product: Product) -> Swap | Fra:
    if not isinstance(product.contract, Swap | Fra):
        raise BrokenInvariantError(f"{product.product} is no swap or FRA")
    return product.contract


def legs_of(contract: Swap | Fra) -> tuple[Leg, ...]:
    return (contract.pays, contract.receives) if isinstance(contract, Swap) else ()


def spot(book: Book, product: Product) -> Decimal:
    """Units of a product's notional currency per unit of the one in which it settles."""
    if product.notional_currency is None:
        return ONE
    return fx_rate(book, product.notional_currency) / fx_rate(book, product.currency)


def worth_of(book: Book, product: Product) -> "Worth":
    """The close asks for a value and then for gains, so the last result is kept."""
    from novate.risk.swaps import worth

    today, rate = market(book), float(spot(book, product))
    through = booked_through(book, product, book.today)
    asked, last = (today, product.contract, rate, through), swap_part(book).cached.last_worth
    if last is None or last[0] != asked:
        found = worth(contract_of(product), today, through, rate)
        last = swap_part(book).cached.last_worth = asked, found
    result: Worth = last[1]
    return result


class RatesModel(Model):
    needs_contract = must_have_value = True

    def admit(self, book: Book, product: Product) -> Product:
        from novate.risk.swaps import check

        contract = contract_of(product)
        years = (product.maturity - book.today).days / 365.25
        flat = next((rate for most, rate in _FLAT_RATES if years <= most), None)
        if flat is None:
            message = f"it ends on {product.maturity}, more than {_FLAT_RATES[-1][0]} years away"
            raise Rejection(Code.INELIGIBLE, message, "FCM 2.1.3(g)")
        for leg in legs_of(contract):
            _require_eligible_inflation(leg)
        try:
            check(contract, book.holidays)
        except ModelError as error:
            product = replace(product, unpriced=str(error))
        largest = max([ONE, *(each.value for leg in legs_of(contract) for each in leg.notionals)])
        return replace(product, margin_rate=product.margin_rate or flat * largest)

    def value(self, book: Book, product: Product) -> Valued:
        found = worth_of(book, product)
        observed = min(swap_part(book).curve_days[curve] for curve in found.gains)
        flag = "" if found.is_known else "missing_fixing"
        return Valued(found.value / float(spot(book, product)), observed, flag)

    def gains(self, book: Book, product: Product) -> Mapping[str, Sequence[float]]:
        return worth_of(book, product).gains

    def flows(self, book: Book, product: Product, after: date, through: date) -> Iterator[Flow]:
        if product.unpriced:
            given = swap_part(book).coupons.get(product.product, {})
            yield from (supplied_flow(due, given[due]) for due in given if after < due <= through)
            return
        from novate.risk.swaps import fx_fixing, payments

        contract, today = contract_of(product), market(book)
        for leg, due, amount, is_known, period in payments(contract, today, after, through):
            fx = ONE
            if isinstance(contract, Swap) and contract.settlement:
                fixing = fx_fixing(contract.currency, contract.settlement, due, book.holidays)
                rate = today.known(*fixing)
                fx, is_known = rate or spot(book, product), is_known and bool(rate)
            yield Flow(leg, due, amount / fx, provisional=not is_known, period=period, fx=fx)

    def require_flows(self, book: Book, product: Product, after: date, through: date) -> None:
        if product.unpriced:
            given = swap_part(book).coupons.get(product.product, {})
            for due in _coupon_dates(book, product):
                if after < due <= through and due not in given:
                    raise ModelError(f"its coupon of {due} is not known: send set_coupon and retry")

    def has_ended(self, book: Book, product: Product) -> bool:
        if product.unpriced:
            given = swap_part(book).coupons.get(product.product, {})
            return max([*_coupon_dates(book, product), *given]) <= book.today
        from novate.risk.swaps import last_payment

        return last_payment(contract_of(product), book.holidays) <= book.today


def supplied_flow(due: date, amount: Decimal) -> Flow:
    return Flow("net", due, amount, period=due.toordinal())


def _coupon_dates(book: Book, product: Product) -> list[date]:
    """If even its schedule is beyond the model, something is at least due at its end."""
    from novate.risk.swaps import payment_days

    try:
        legs = payment_days(contract_of(product), book.holidays)
    except ModelError:
        return [product.maturity]
    return [date.fromordinal(day) for day in sorted({d for days in legs.values() for d in days})]


def _require_eligible_inflation(leg: Leg) -> None:
    if leg.inflation and leg.inflation.floor is not None:
        raise Rejection(Code.INELIGIBLE, "it has an inflation floor", "FCM 2.1.3(i)")
    if leg.inflation and not leg.inflation.bond and not leg.is_zero_coupon():
        message = "a standard coupon inflation swap needs its related bond's ISIN"
        raise Rejection(Code.INELIGIBLE, message, "FCM 2.1.3(i)")
