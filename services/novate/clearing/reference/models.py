"""The one interface to pricing and margin models.

A family's model values one unit of a product and gives its scenario losses. A house that has its
own figures supplies them with `set_quote` and `set_scenarios`, and those come first.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.extensions import Table
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.market import overnight_rate
from novate.risk.errors import ModelError
from novate_events.marks import (
    LOSS_SCALE,
    ModelValue,
    ProductValued,
    QuoteSet,
    ScenariosSet,
    SensitivitiesSet,
)
from novate_events.money import MAX_RATE_DECIMALS, ONE, to_places
from novate_events.outcomes import Code
from novate_events.products import Product

VALUED_TOGETHER = 250
_PRICES = "CDS 5.18.4"
_MARGIN = "CDS 3.2"
_STALE = "stale_price"


class Valued(NamedTuple):
    """A unit's value to the buyer, and the day of the oldest quote that went into it."""

    value: float
    observed: date
    flag: str = ""


class Flow(NamedTuple):
    """What the buyer pays per unit of notional. `name` tells it from the others due that day.

    It is `provisional` if a missing fixing had to be estimated. `period` is the same for it
    whatever the holidays. A non-deliverable one was converted at the exchange rate `fx`.
    """

    name: str
    due: date
    amount: Decimal
    provisional: bool = False
    kind: str = "coupon"
    period: int = 0
    fx: Decimal = ONE


class Model:
    """All that is particular to a family. A subtype overrides what its products need.

    `value`, `losses` and `gains` return None without the market data they need, or raise
    `ModelError`. A product is margined on its `losses`, or else its `gains`, or else a flat rate.
    """

    needs_contract = False
    """Whether a product registered without a contract is beyond this model."""

    must_have_value = False
    """Whether a held product with no value is an incident even without `require_values`."""

    registered_under = "CDS 5.11"

    @cached_property
    def gives_losses(self) -> bool:
        return type(self).losses is not Model.losses

    def admit(self, book: Book, product: Product) -> Product:
        """Reject a contract that is not eligible; fill in `margin_rate` if zero, and `unpriced`."""
        return product

    def prepare(self, book: Book, products: Sequence[Product]) -> None:
        """These are about to be valued, which may be quicker together. It changes no result."""

    def closing(self, book: Book, products: Sequence[Product]) -> Iterable[ModelValue]:
        """A quicker way to what `value` and `gains` give: see `model_values`.

        Whichever it leaves out are valued one by one.
        """
        return ()

    def value(self, book: Book, product: Product) -> Valued | None:
        """At the close. It leaves out the flows that the close books."""
        return None

    def losses(self, book: Book, product: Product) -> Sequence[float] | None:
        """The buyer's loss per unit in each scenario: for families with few products."""
        return None

    def losses_together(
        self, book: Book, products: Sequence[Product]
    ) -> Mapping[str, Sequence[float]]:
        """By product, just what `losses` gives, if this is quicker. The rest are asked alone."""
        return {}

    def gains(self, book: Book, product: Product) -> Mapping[str, Sequence[float]] | None:
        """The buyer's gain per unit, in its currency, for a basis point at each factor's points."""
        return None

    def flows(self, book: Book, product: Product, after: date, through: date) -> Iterable[Flow]:
        """The cash flows due after one day and up to another."""
        return ()

    def is_idle(self, book: Book, product: Product, after: date, through: date) -> bool:
        """A quick way to be sure that it has no flow in these days, and does not end tonight."""
        return False

    def require_flows(self, book: Book, product: Product, after: date, through: date) -> None:
        """Raise `ModelError` if something falls due in these days that `flows` cannot give."""

    def missed(self, book: Book, product: Product, traded: date) -> Iterable[Flow]:
        """Flows still to come that a trade of an earlier day has a share in, booked without it."""
        return ()

    def has_ended(self, book: Book, product: Product) -> bool:
        """Whether tonight's close ends the product's trades."""
        return False

    def level(self, book: Book, product: Product, price: Decimal, day: date) -> float:
        """The level at which the product is quoted, given its clean price per 100."""
        raise ModelError(f"no model prices {product.family}: quote it by value")


MODELS = Table[str, Model]()
"""By product family."""
_NO_MODEL = Model()


def model_of(book: Book, product: Product) -> Model:
    """A family with no model takes all its values and scenarios from outside."""
    found = MODELS.of(book).get(product.family)
    return found if found and (product.contract or not found.needs_contract) else _NO_MODEL


def _by_model(book: Book, products: Iterable[Product]) -> Iterable[tuple[Model, list[Product]]]:
    found: dict[Model, list[Product]] = defaultdict(list)
    for product in products:
        found[model_of(book, product)].append(product)
    return found.items()


def prepare(book: Book, products: Iterable[Product]) -> None:
    """Have their models make these ready to be valued: up to `VALUED_TOGETHER` of them."""
    for model, theirs in _by_model(book, products):
        # One product's fault must hold up no other. It shows again when that one is valued.
        with suppress(Exception):
            model.prepare(book, theirs)


def closed_together(book: Book, products: Iterable[Product]) -> dict[str, ModelValue]:
    """What `market_value` and `measure` give, for those that their models can value at once."""
    quotes, found = book.pricing.quotes, dict[str, ModelValue]()
    plain = (each for each in products if not each.unpriced and each.product not in quotes)
    for model, theirs in _by_model(book, plain):
        with suppress(Exception):
            found |= {each.product: each for each in model.closing(book, theirs)}
    return found


def model_values(
    book: Book,
    products: Sequence[Product],
    *,
    values: Any,
    flags: Iterable[str],
    observed: date,
    gains: Mapping[str, Any],
) -> list[ModelValue]:
    """Round many products' figures, from arrays with a row a product. `gains` are by factor."""
    _require_plain(values)
    rows = zip(*map(_whole_rows, gains.values()), strict=True)
    is_stale = observed < book.today
    return [
        ModelValue(
            product.product,
            to_decimal(value),
            product.notional_currency or product.currency,
            {factor: row for factor, row in zip(gains, own, strict=False) if row},
            _STALE if is_stale else flag,
        )
        for product, value, flag, own in zip(products, values.tolist(), flags, rows, strict=True)
    ]


def _whole_rows(gains: Any) -> list[tuple[int, ...]]:
    """As `measure` records them: per billion, and without the zeros at their ends."""
    import numpy

    whole = numpy.rint(gains * LOSS_SCALE)
    _require_plain(whole)
    lengths = ((whole != 0) * numpy.arange(1, whole.shape[1] + 1)).max(axis=1).tolist()
    rows = whole.astype(numpy.int64).tolist()
    return [tuple(row[:length]) for row, length in zip(rows, lengths, strict=True)]


def _require_plain(figures: Any) -> None:
    """One that might not be fit to record must fail alone, in its own product's unit."""
    if not abs(figures).max() < 2**53:
        raise ModelError("a figure is too large, or is no number")


def prepared(book: Book, names: Sequence[str]) -> Iterator[Sequence[str]]:
    """Products in portions, each of which has just been prepared."""
    for start in range(0, len(names), VALUED_TOGETHER):
        portion = names[start : start + VALUED_TOGETHER]
        prepare(book, map(book.products.__getitem__, portion))
        yield portion


def to_decimal(figure: float) -> Decimal:
    """The one rounding of a model's result."""
    return to_places(Decimal(figure), MAX_RATE_DECIMALS)


def curve(book: Book, currency: str) -> list[tuple[date, float]]:
    if points := book.pricing.curves.get(currency):
        return [(point.date, float(point.rate)) for point in points]
    rate = overnight_rate(book, currency, book.today)
    if rate is None:
        raise ModelError(f"there is no curve for {currency}: send set_curve")
    return [(book.calendar.add(book.today, 250), float(rate))]


def closing_value(book: Book, product: Product) -> ProductValued:
    """A product's value today. Failing that it keeps its last one, and is flagged."""
    found = market_value(book, product)
    if found.value is None:
        return replace(found, value=book.pricing.values.get(product.product))
    return found


def market_value(book: Book, product: Product) -> ProductValued:
    """A split basis swap and its halves take no quote, since only one model's values add up."""
    name, quote = product.product, book.pricing.quotes.get(product.product)
    if quote and quote.value is not None and name not in book.uneven:
        value, observed, source, flag = quote.value, quote.observed, quote.source, ""
    elif product.unpriced:
        return ProductValued(name, None, "supplied", "missing_price", clause=_PRICES)
    else:
        try:
            found = model_of(book, product).value(book, product)
        except ModelError as error:
            return ProductValued(name, None, "model", str(error), clause=_PRICES)
        if found is None:
            return ProductValued(name, None, "model", "missing_price", clause=_PRICES)
        value, observed, source, flag = to_decimal(found.value), found.observed, "model", found.flag
    flag = _STALE if observed < book.today else flag
    return ProductValued(name, value, source, flag, clause=_PRICES)


def paid_out(book: Book, name: str, cash: Decimal, clause: str) -> Events:
    """Take out of a product's last value what has since gone to its buyers, per unit of notional.

    Otherwise a trade that is transferred before the next close, or that has no price then, would
    be paid for twice.
    """
    if (last := book.pricing.values.get(name)) is not None and cash:
        left = to_places(last - cash, MAX_RATE_DECIMALS)
        yield ProductValued(name, left, "adjusted", clause=clause)


def inherit_prices(book: Book, heir: Product, parent: Product, clause: str) -> Events:
    """A product cut from another starts at that one's quote and value, unless it has its own."""

    def per_unit(value: Decimal) -> Decimal:
        return to_places(value / parent.factor, MAX_RATE_DECIMALS)

    name, pricing = heir.product, book.pricing
    if name not in pricing.quotes and (quote := pricing.quotes.get(parent.product)):
        value = None if quote.value is None else per_unit(quote.value)
        yield QuoteSet(replace(quote, product=name, source="inherited", value=value), clause=clause)
    if name not in pricing.values and parent.product in pricing.values:
        value = per_unit(pricing.values[parent.product])
        yield ProductValued(name, value, "inherited", clause=clause)


def refresh_scenarios(book: Book, product: Product) -> Events:
    """If the model fails, the product keeps the scenarios that it has."""
    if _has_supplied_scenarios(book, product):
        return
    try:
        losses = model_of(book, product).losses(book, product)
    except ModelError:
        return
    if losses is not None:
        yield _scenarios_set(product.product, losses)


def scenarios_together(book: Book, products: Iterable[Product]) -> dict[str, ScenariosSet]:
    """What `refresh_scenarios` would record, for those whose models can find it in one go."""
    found: dict[str, ScenariosSet] = {}
    wanted = (product for product in products if not _has_supplied_scenarios(book, product))
    for model, theirs in _by_model(book, wanted):
        # As in `prepare`, a fault shows again when its product is asked alone.
        with suppress(Exception):
            for name, losses in model.losses_together(book, theirs).items():
                found[name] = _scenarios_set(name, losses)
    return found


def _has_supplied_scenarios(book: Book, product: Product) -> bool:
    known = book.pricing.scenarios.get(product.product)
    return known is not None and known.supplied


def _scenarios_set(name: str, losses: Sequence[float]) -> ScenariosSet:
    return ScenariosSet(name, tuple([round(loss * LOSS_SCALE) for loss in losses]), clause=_MARGIN)


def measure(book: Book, product: Product) -> Iterator[SensitivitiesSet]:
    """If the model fails, the product keeps the sensitivities that it has."""
    try:
        gains = None if product.unpriced else model_of(book, product).gains(book, product)
    except ModelError:
        return
    if gains is not None:
        scaled = {}
        for factor, row in gains.items():
            whole = [round(each * LOSS_SCALE) for each in row]
            while whole and not whole[-1]:
                whole.pop()
            if whole:
                scaled[factor] = tuple(whole)
        currency = product.notional_currency or product.currency
        yield SensitivitiesSet(product.product, book.today, currency, scaled, clause=_MARGIN)


def itemised(book: Book, found: ModelValue) -> tuple[ProductValued, SensitivitiesSet]:
    """The events of `market_value` and of `measure`."""
    return (
        ProductValued(found.product, found.value, "model", found.flag, clause=_PRICES),
        SensitivitiesSet(found.product, book.today, found.currency, found.gains, clause=_MARGIN),
    )


def modelled(calculation: Callable[[], float]) -> Decimal:
    """A model's figure for a command, which is rejected if there is none."""
    try:
        return to_decimal(calculation())
    except ModelError as error:
        raise Rejection(Code.MISSING_PRICE, str(error), _PRICES) from None
