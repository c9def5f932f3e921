"""Rate swaps, inflation swaps and FRAs: eligibility, value, risk and coupons (FCM 2.1.8, 2.1.9)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.models import VALUED_TOGETHER, Flow, Model, Valued, model_values
from novate.clearing.swapclear.fixings import market
from novate.clearing.swapclear.state import swap_part
from novate.clearing.trading.flows import booked_through
from novate.risk.errors import ModelError
from novate_events.marks import ModelValue
from novate_events.money import ONE
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.swaps import Fra, Leg, Swap

if TYPE_CHECKING:
    from novate.risk.swaps import Asked, Worth

FAMILIES = ("swap", "basis_swap", "fra", "inflation_swap")

_CONTRACTS = Swap, Fra
_FLAGS = {True: "", False: "missing_fixing"}
"""By whether all of a contract's fixings are known."""

# The standardised schedule for uncleared rate swaps (17 CFR 23.154(c)): up to so many years.
_FLAT_RATES = ((2, Decimal("0.01")), (5, Decimal("0.02")), (51, Decimal("0.04")))


def contract_of(product: Product) -> Swap | Fra:
    if not isinstance(product.contract, _CONTRACTS):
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
    """A value is asked for and then its gains, so the last results are kept, with their inputs."""
    cached = swap_part(book).cached
    known = cached.worths.get(product.product)
    if known is None or known[0] is not market(book) or known[1] != _asked(book, product):
        _value_together(book, [product])
        known = cached.worths[product.product]
    found: Worth | ModelError = known[2]
    if isinstance(found, ModelError):
        raise ModelError(*found.args)
    return found


def _asked(book: Book, product: Product) -> "Asked":
    through = booked_through(book, product, book.today)
    return contract_of(product), through, _spot_as_float(book, product)


def _spot_as_float(book: Book, product: Product) -> float:
    return float(spot(book, product)) if product.notional_currency else 1.0


def _value_together(book: Book, products: Sequence[Product]) -> None:
    today, asked = market(book), [_asked(book, product) for product in products]
    found = zip(products, asked, _model().worths(asked, today), strict=True)
    known = swap_part(book).cached.worths
    if len(known) > 4 * VALUED_TOGETHER:
        known.clear()
    known.update({product.product: (today, what, worth) for product, what, worth in found})


def _next_payment(book: Book, product: Product, after: date) -> date | None:
    """Each close asks this of the whole book, so an answer is kept until its day comes."""
    kept, contract, holidays = swap_part(book).cached.payments, product.contract, book.holidays
    if known := kept.get(product.product):
        terms, calendar, since, due = known
        if terms is contract and calendar is holidays and since <= after < due:
            return due
    found: date | None = _model().next_payment(contract_of(product), holidays, after)
    if len(kept) > 2 * len(book.products):
        kept.clear()
    if found:
        kept[product.product] = contract, holidays, after, found
    return found


def _observed(book: Book, curves: Iterable[str]) -> date:
    return min(map(swap_part(book).curve_days.__getitem__, curves))


@cache
def _model() -> Any:
    """It brings NumPy, which a ledger without swaps never has to load."""
    from novate.risk import swaps

    return swaps


class RatesModel(Model):
    needs_contract = must_have_value = True

    def admit(self, book: Book, product: Product) -> Product:
        contract = contract_of(product)
        years = (product.maturity - book.today).days / 365.25
        flat = next((rate for most, rate in _FLAT_RATES if years <= most), None)
        if flat is None:
            message = f"it ends on {product.maturity}, more than {_FLAT_RATES[-1][0]} years away"
            raise Rejection(Code.INELIGIBLE, message, "FCM 2.1.3(g)")
        for leg in legs_of(contract):
            _require_eligible_inflation(leg)
        try:
            _model().check(contract, book.holidays)
        except ModelError as error:
            product = replace(product, unpriced=str(error))
        largest = max([ONE, *(each.value for leg in legs_of(contract) for each in leg.notionals)])
        rate = flat if largest is ONE else flat * largest
        return replace(product, margin_rate=product.margin_rate or rate)

    def prepare(self, book: Book, products: Sequence[Product]) -> None:
        if len(priced := [product for product in products if not product.unpriced]) > 1:
            _value_together(book, priced)

    def closing(self, book: Book, products: Sequence[Product]) -> Iterator[ModelValue]:
        asked = [_asked(book, product) for product in products]
        tables, _ = _model().tables(asked, market(book))
        for places, curves, values, gains, are_known in tables:
            yield from model_values(
                book,
                [products[place] for place in places],
                values=values / [asked[place][2] for place in places],
                flags=map(_FLAGS.__getitem__, are_known),
                observed=_observed(book, curves),
                gains={curve: gains[:, number] for number, curve in enumerate(curves)},
            )

    def value(self, book: Book, product: Product) -> Valued:
        found = worth_of(book, product)
        value = found.value / _spot_as_float(book, product)
        return Valued(value, _observed(book, found.gains), _FLAGS[found.is_known])

    def gains(self, book: Book, product: Product) -> Mapping[str, Sequence[float]]:
        return worth_of(book, product).gains

    def flows(self, book: Book, product: Product, after: date, through: date) -> Iterator[Flow]:
        if product.unpriced:
            given = swap_part(book).coupons.get(product.product, {})
            yield from (supplied_flow(due, given[due]) for due in given if after < due <= through)
            return
        contract, today, model = contract_of(product), market(book), _model()
        for leg, due, amount, is_known, period in model.payments(contract, today, after, through):
            fx = ONE
            if isinstance(contract, Swap) and contract.settlement:
                fixing = model.fx_fixing(contract.currency, contract.settlement, due, book.holidays)
                rate = today.known(*fixing)
                fx, is_known = rate or spot(book, product), is_known and bool(rate)
            yield Flow(leg, due, amount / fx, provisional=not is_known, period=period, fx=fx)

    def is_idle(self, book: Book, product: Product, after: date, through: date) -> bool:
        if product.unpriced:
            return False
        due = _next_payment(book, product, after)
        return due is not None and due > max(through, book.today)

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
        return _model().next_payment(contract_of(product), book.holidays, book.today) is None


def supplied_flow(due: date, amount: Decimal) -> Flow:
    return Flow("net", due, amount, period=due.toordinal())


def _coupon_dates(book: Book, product: Product) -> list[date]:
    """If even its schedule is beyond the model, something is at least due at its end."""
    try:
        legs = _model().payment_days(contract_of(product), book.holidays)
    except ModelError:
        return [product.maturity]
    return [date.fromordinal(day) for day in sorted({d for days in legs.values() for d in days})]


def _require_eligible_inflation(leg: Leg) -> None:
    if leg.inflation and leg.inflation.floor is not None:
        raise Rejection(Code.INELIGIBLE, "it has an inflation floor", "FCM 2.1.3(i)")
    if leg.inflation and not leg.inflation.bond and not leg.is_zero_coupon():
        message = "a standard coupon inflation swap needs its related bond's ISIN"
        raise Rejection(Code.INELIGIBLE, message, "FCM 2.1.3(i)")
