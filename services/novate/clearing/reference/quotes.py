"""The market data that feeds the models: curves, quotes, history and scenarios (CDS 5.18.4)."""

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.history import KEPT_DAYS, require_past
from novate.clearing.reference.models import model_of, modelled, refresh_scenarios
from novate.risk.rate_indices import series_named
from novate_events.futures import Listed
from novate_events.marks import (
    LOSS_SCALE,
    CurveSet,
    FactorScenariosSet,
    LoadPriceHistory,
    PriceHistoryLoaded,
    ProductValued,
    Quote,
    QuoteSet,
    ScenariosSet,
    SensitivitiesSet,
    SetCurve,
    SetQuote,
    SetScenarios,
)
from novate_events.money import to_places
from novate_events.outcomes import Code

_PRICES = "CDS 5.18.4"
_MARGIN = "CDS 3.2"
_QUOTATIONS = "FCM 2.3.5(d)"
_RANKS = {"inherited": 0, "composite": 1, "fallback": 2, "contributed": 2, "supplied": 3}


@rule(SetCurve)
def set_curve(book: Book, command: SetCurve) -> Events:
    for point in (command.points[0], command.points[-1]):
        book.require_near("a point's date", point.date, years=100)
    index = series_named(command.index) if command.index else None
    if command.index and not (index or "").startswith(command.currency):
        raise Rejection(Code.INVALID, f"{command.index} is no known index of {command.currency}")
    yield CurveSet(command.currency, command.points, index, clause=_PRICES)


@rule(SetQuote)
def set_quote(book: Book, command: SetQuote) -> Events:
    product, observed = book.product(command.product), command.observed or book.today
    require_past(book, observed)
    level, price = command.spread, command.price
    if isinstance(product.contract, Listed):
        if price is None:
            raise Rejection(Code.INVALID, f"{product.product} is quoted by price", _QUOTATIONS)
        quote = Quote(product.product, observed, "supplied", value=product.contract.worth(price))
        yield QuoteSet(quote, clause=_QUOTATIONS)
        return
    if command.value is None and (command.volatility is None) == bool(product.option):
        wanted = "volatility" if product.option else "spread or price"
        raise Rejection(Code.INVALID, f"{product.product} is quoted by {wanted}, or by value")
    if price is not None:
        level = modelled(lambda: model_of(book, product).level(book, product, price, observed))
    source = "composite" if command.value is None else "supplied"
    quote = Quote(
        product=product.product,
        observed=observed,
        source=source,
        level=level,
        volatility=command.volatility,
        value=command.value,
    )
    yield QuoteSet(quote, clause=_PRICES)


@rule(LoadPriceHistory)
def load_price_history(book: Book, command: LoadPriceHistory) -> Events:
    product = book.product(command.product)
    require_past(book, command.last)
    if not book.calendar.is_open(command.last) or product.option:
        raise Rejection(
            Code.INVALID, "history ends on a business day, and an option has its index's"
        )
    yield PriceHistoryLoaded(product.product, command.last, command.levels, clause=_MARGIN)
    for each in book.products.values():
        if product.product in (each.product, each.underlying):
            yield from refresh_scenarios(book, each)


@rule(SetScenarios)
def set_scenarios(book: Book, command: SetScenarios) -> Events:
    product, count = book.product(command.product), book.parameters.scenario_count
    if len(command.losses) not in (0, count):
        raise Rejection(Code.INVALID, f"give {count} losses, as scenario_count says, or none")
    scaled = tuple(int(to_places(loss * LOSS_SCALE, 0)) for loss in command.losses)
    if least := round(book.parameters.supplied_floor * product.margin_rate * LOSS_SCALE):
        from novate.risk.scenarios import tail_size, with_least_move

        scaled = tuple(map(int, with_least_move(scaled, least, tail_size(book.parameters))))
    yield ScenariosSet(product.product, scaled, bool(scaled), clause=_MARGIN)
    yield from refresh_scenarios(book, product)


def _remember(book: Book, quote: Quote) -> None:
    """Keep the latest quote, and the last level and volatility, which scenarios and options need.

    Of one day's quotes, the house's own value comes first, then members' prices, then composites.
    """
    known = book.pricing.quotes.get(quote.product) or quote
    is_outranked = known.observed == quote.observed and _RANKS[known.source] > _RANKS[quote.source]
    if quote.level and not (is_outranked and known.value is None):
        history = book.pricing.history.setdefault(quote.product, {})
        history[quote.observed] = quote.level
        if len(history) > KEPT_DAYS:
            del history[min(history)]
    if known.observed <= quote.observed:
        book.pricing.quotes[quote.product] = replace(
            known if is_outranked else quote,
            level=book.pricing.history.get(quote.product, {}).get(quote.observed, known.level),
            volatility=known.volatility if quote.volatility is None else quote.volatility,
        )


@on(CurveSet)
def _curve_set(book: Book, event: CurveSet) -> None:
    book.pricing.curves[event.index or event.currency] = event.points


@on(QuoteSet)
def _quote_set(book: Book, event: QuoteSet) -> None:
    _remember(book, event.quote)


@on(PriceHistoryLoaded)
def _price_history_loaded(book: Book, event: PriceHistoryLoaded) -> None:
    day = event.last
    for level in reversed(event.levels):
        _remember(book, Quote(event.product, day, "composite", level))
        day = book.calendar.add(day, -1)


@on(ScenariosSet)
def _scenarios_set(book: Book, event: ScenariosSet) -> None:
    book.pricing.scenarios[event.product] = event
    book.reassess_all()


@on(SensitivitiesSet)
def _sensitivities_set(book: Book, event: SensitivitiesSet) -> None:
    book.pricing.sensitivities[event.product] = event
    # With no risk worked out and every pool due for assessment, who holds it makes no difference.
    if (book.scratch.risks or not book.scratch.is_all_unassessed) and book.is_held(event.product):
        book.reassess_all()
    else:
        book.forget_product(event.product)


@on(FactorScenariosSet)
def _factor_scenarios_set(book: Book, event: FactorScenariosSet) -> None:
    book.pricing.factors[event.factor] = event.moves
    book.scratch.moves.clear()
    book.reassess_all()


@on(ProductValued)
def _product_valued(book: Book, event: ProductValued) -> None:
    if event.value is not None:
        book.pricing.values[event.product] = event.value
