"""Credit default swaps and index swaptions: their models, coupons and maturity (CDS 3.18(a))."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypedDict

from novate.clearing.cdsclear.state import cds_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import dated_step, on
from novate.clearing.kernel.incidents import attempt, step_positions
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.history import past_levels
from novate.clearing.reference.models import (
    VALUED_TOGETHER,
    Flow,
    Model,
    Valued,
    curve,
    paid_out,
    to_decimal,
)
from novate.clearing.trading.trades import end_product
from novate.clearing.trading.variation import exchange
from novate.risk.cds_dates import Period, coupon_periods
from novate.risk.errors import ModelError, sifted
from novate_events.money import ONE, ZERO
from novate_events.products import Product, ProductsRetired
from novate_events.trades import TradesReplaced

_CASH_SETTLEMENT_DAYS = 3
if TYPE_CHECKING:
    from novate.risk.cds import Cds, CdsValue

SWAPS = ("cds_index", "cds_single_name")
TRIGGERED = ":triggered"
"""Ends the name of the product that holds a restructured name's triggered trades."""


class OptionTerms(TypedDict):
    """What Black's model takes. `factor` is what is left of the index, `losses` what has gone."""

    day: date
    maturity: date
    coupon: float
    recovery: float
    curve: list[tuple[date, float]]
    expiry: date
    spread: float
    strike: float
    volatility: float
    payer: bool
    factor: float
    losses: float


def _at_spread(book: Book, product: Product, spread: Decimal) -> "Cds":
    from novate.risk.cds import Cds

    return Cds(
        day=book.today,
        maturity=product.maturity,
        coupon=float(product.coupon),
        spread=float(spread),
        recovery=float(product.recovery),
        curve=tuple(curve(book, product.currency)),
    )


def _quoted(book: Book, products: Iterable[Product], times: Decimal = ONE) -> "dict[str, Cds]":
    """Those that have a spread and a curve, at so many times that spread."""
    found = {}
    for product in products:
        quote = book.pricing.quotes.get(product.product)
        if quote and quote.level is not None:
            with suppress(ModelError):
                found[product.product] = _at_spread(book, product, quote.level * times)
    return found


def value_together(book: Book, products: Sequence[Product], *multiples: Decimal) -> None:
    """Have `value_at` ready for these multiples of each one's quoted spread."""
    known = _known_values(book)
    asked = (cds for times in multiples for cds in _quoted(book, products, times).values())
    if batch := [cds for cds in asked if cds not in known]:
        from novate.risk.cds import cds_values

        found = zip(batch, sifted(cds_values, batch), strict=True)
        known.update({cds: value for cds, value in found if not isinstance(value, ModelError)})


def value_at(book: Book, product: Product, spread: Decimal) -> "CdsValue":
    cds = _at_spread(book, product, spread)
    if (value := cds_part(book).values.get(cds)) is None:
        from novate.risk.cds import cds_values

        value = _known_values(book)[cds] = cds_values([cds])[0]
    return value


def _known_values(book: Book) -> "dict[Cds, CdsValue]":
    """With room for more."""
    known = cds_part(book).values
    if len(known) > 4 * VALUED_TOGETHER:
        known.clear()
    return known


def option_terms(book: Book, option: Product, volatility: Decimal) -> OptionTerms | None:
    """None if the index has no quote."""
    index = book.products[option.underlying or ""]
    quote = book.pricing.quotes.get(index.product)
    if quote is None or quote.level is None or option.strike is None or option.expiry is None:
        return None
    rates = curve(book, option.currency)
    factor, losses = departed_terms(book, option)
    return OptionTerms(
        day=book.today,
        expiry=option.expiry,
        maturity=option.maturity,
        coupon=float(option.coupon),
        spread=float(quote.level),
        strike=float(option.strike),
        volatility=float(volatility),
        recovery=float(index.recovery),
        curve=rates,
        payer=option.option == "payer",
        factor=factor,
        losses=losses,
    )


def spin_offs(book: Book, option: Product) -> list[tuple[Product, Decimal]]:
    """The single names that restructurings have cut from an option's index, with their weights."""
    since = book.products[option.underlying or ""].departed[len(option.departed) :]
    return [(book.products[each.single], each.weight) for each in since if each.single]


def past_losses(book: Book, option: Product) -> Decimal:
    """What credit events have paid, per unit, on the names in an option's index."""
    own = book.products[option.underlying or ""].losses - option.losses
    return own + sum(weight * single.losses for single, weight in spin_offs(book, option))


def departed_terms(book: Book, option: Product) -> tuple[float, float]:
    """What is left of the index, and what the rest is worth."""

    worth = past_losses(book, option)
    for single, weight in spin_offs(book, option):
        if single.factor and (quote := book.pricing.quotes.get(single.product)) and quote.level:
            worth += weight * to_decimal(value_at(book, single, quote.level).clean)
    left = book.products[option.underlying or ""].factor
    return float(left / option.factor), float(worth / option.factor)


def _awaiting_auction(book: Book, name: str) -> Decimal:
    """The weight in a product of the names whose credit events have not settled."""
    name = name.removesuffix(TRIGGERED)
    return sum(
        (each.weights.get(name, ZERO) for each in cds_part(book).credit_events.values()), ZERO
    )


def _returns(book: Book, name: str) -> Any:
    levels, parameters = past_levels(book, name), book.parameters
    if levels is None:
        return None
    from novate.risk.scenarios import margin_returns

    return margin_returns(levels, parameters, parameters.least_spread_move)


def _coupon(product: Product, period: Period) -> Decimal:
    return product.coupon * product.factor * period.days / 360


def _leaving(book: Book, product: Product) -> Decimal:
    tomorrow = book.calendar.add(book.today, 1)
    periods = coupon_periods(book.today, product.maturity)[:1]
    return sum((_coupon(product, each) for each in periods if each.payment <= tomorrow), ZERO)


def unbooked_coupon(book: Book, product: Product) -> Decimal:
    """Before a weekend, a coupon leaves the model's value sooner than it is booked."""
    quote = book.pricing.quotes.get(product.product)
    is_modelled = product.family in SWAPS and quote and quote.value is None
    return _leaving(book, product) if is_modelled else ZERO


class CdsModel(Model):
    def prepare(self, book: Book, products: Sequence[Product]) -> None:
        value_together(book, products, ONE)

    def value(self, book: Book, product: Product) -> Valued | None:
        quote = book.pricing.quotes.get(product.product)
        if quote is None or quote.level is None:
            return None
        if book.today >= product.maturity:
            claim = _awaiting_auction(book, product.product) * (1 - product.recovery)
            return Valued(float(claim), book.today)

        dirty = value_at(book, product, quote.level).dirty * float(product.factor)
        # A coupon that moves with tomorrow's variation margin has left tonight's value.
        return Valued(dirty + float(_leaving(book, product)), quote.observed)

    def missed(self, book: Book, product: Product, traded: date) -> Iterator[Flow]:
        """Its upfront rebated the buyer for the period that was running when it was made.

        On the coupon's own day only a new trade pays it here. An older one has paid it bilaterally.
        """
        is_new = traded >= book.calendar.add(book.today, -_CASH_SETTLEMENT_DAYS)
        running = coupon_periods(book.today, product.maturity)[:1]
        for period in coupon_periods(max(traded, book.today - 7 * DAY), product.maturity):
            if period in running:
                break
            if period.payment > book.today or (is_new and period.payment == book.today):
                yield Flow("coupon", period.payment, _coupon(product, period))

    def losses(self, book: Book, product: Product) -> Sequence[float] | None:
        quote, returns = book.pricing.quotes.get(product.product), _returns(book, product.product)
        if quote is None or quote.level is None or returns is None:
            return None
        from novate.risk.credit_losses import losses_of_each

        [losses] = losses_of_each([(_at_spread(book, product, quote.level), returns)])
        return _on_what_is_left(product, losses)

    def losses_together(
        self, book: Book, products: Sequence[Product]
    ) -> Mapping[str, Sequence[float]]:
        asked = {}
        for name, cds in _quoted(book, products).items():
            with suppress(ModelError):
                if (returns := _returns(book, name)) is not None:
                    asked[name] = cds, returns
        if not asked:
            return {}
        from novate.risk.credit_losses import losses_of_each

        return {
            name: _on_what_is_left(book.products[name], losses)
            for name, losses in zip(asked, sifted(losses_of_each, [*asked.values()]), strict=True)
            if not isinstance(losses, ModelError)
        }

    def level(self, book: Book, product: Product, price: Decimal, day: date) -> float:
        from novate.risk.cds import spread_from_upfront

        return spread_from_upfront(
            day=day,
            maturity=product.maturity,
            coupon=float(product.coupon),
            clean_upfront=float(1 - price / 100),
            recovery=float(product.recovery),
            curve=curve(book, product.currency),
        )


def _on_what_is_left(product: Product, losses: Any) -> list[float]:
    scaled: list[float] = (losses * float(product.factor)).tolist()
    return scaled


class SwaptionModel(Model):
    def value(self, book: Book, product: Product) -> Valued | None:
        if (terms := self._terms(book, product)) is None:
            return None
        from novate.risk.swaption import swaption_value

        quotes = (book.pricing.quotes[name or ""] for name in (product.product, product.underlying))
        worth = swaption_value(**terms).value * float(product.factor)
        return Valued(worth, min(quote.observed for quote in quotes))

    def losses(self, book: Book, product: Product) -> Sequence[float] | None:
        terms, returns = self._terms(book, product), _returns(book, product.underlying or "")
        if terms is None or returns is None:
            return None
        from novate.risk.credit_losses import swaption_losses

        losses = swaption_losses(returns=returns, **terms)
        return [loss * float(product.factor) for loss in losses]

    def level(self, book: Book, product: Product, price: Decimal, day: date) -> float:
        raise ModelError("a swaption is quoted by volatility")

    def _terms(self, book: Book, product: Product) -> OptionTerms | None:
        quote = book.pricing.quotes.get(product.product)
        if quote is None or quote.volatility is None:
            return None
        return option_terms(book, product, quote.volatility)


@dated_step
def pay_coupons(book: Book, subject: str) -> Events:
    for name, nets in sorted(step_positions(book).items()):
        if book.products[name].family in SWAPS:
            yield from attempt(book, pay_coupon, name, _coupon_of(book, name, nets))


@dated_step
def pay_coupon(book: Book, name: str) -> Events:
    return _coupon_of(book, name, step_positions(book).get(name, {}))


def _coupon_of(book: Book, name: str, nets: Mapping[str, Decimal]) -> Events:
    """Book a coupon at the midnight from which new trades no longer pay it; end what has matured.

    A contract with a credit event pending lives until that has settled.
    """
    product, day, clause = book.products[name], book.step_day, "CDS 3.18(a)"
    before = coupon_periods(day - DAY, product.maturity)[:1]
    if before and before != coupon_periods(day, product.maturity)[:1]:
        rate = _coupon(product, before[0])
        due = book.calendar.following(max(before[0].payment, book.today))
        owed = {account: net * rate for account, net in sorted(nets.items())}
        yield from exchange(
            "coupon", product.currency, owed, due=due, clause=clause, reference=name
        )
        if due > book.calendar.following(book.today):
            yield from paid_out(book, name, -rate, clause)
    if product.maturity < book.today and not _awaiting_auction(book, name):
        yield from end_product(book, name, "matured", "CDS 5.8(a)")


@on(TradesReplaced)
def _matured(book: Book, event: TradesReplaced) -> None:
    for trade in event.closed if event.reason == "matured" else ():
        nets = cds_part(book).matured.setdefault(trade.product, {})
        nets[event.account] = nets.get(event.account, ZERO) + trade.notional


@on(ProductsRetired)
def _products_retired(book: Book, event: ProductsRetired) -> None:
    for name in event.products:
        cds_part(book).matured.pop(name, None)
