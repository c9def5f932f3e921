"""Market data for products, the values that follow from it, and variation margin."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Annotated

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Event, Fact, Input
from novate_events.ids import Currency, ProductId, Text
from novate_events.money import check_rate

MAX_SCENARIOS = 2500
LOSS_SCALE = 10**9
"""Scenario losses are whole numbers per this much notional."""
MOVE_SCALE = 1000
"""A risk factor's moves are whole numbers of thousandths of a basis point."""


class CurvePoint(Input, frozen=True):
    """A continuously compounded ACT/365F zero rate."""

    date: date
    rate: Decimal

    def __post_init__(self) -> None:
        check_rate("rate", self.rate, -1)


def check_points(name: str, points: tuple[CurvePoint, ...]) -> None:
    dates = [point.date for point in points]
    if dates != sorted(set(dates)):
        raise ValueError(f"{name}: the dates must rise")


class SetCurve(Command, frozen=True, tag="set_curve"):
    """Set a currency's discount curve. Without one, the overnight rate serves as a flat curve.

    With `index`, such as `EUR-EURIBOR-6M`, it is the curve that projects that index instead.
    """

    currency: Currency
    points: Annotated[tuple[CurvePoint, ...], Meta(min_length=1, max_length=500)]
    index: Text | None = None

    def __post_init__(self) -> None:
        check_points("points", self.points)


class SetQuote(Command, frozen=True, tag="set_quote"):
    """Give a product's market level, from which its positions are valued."""

    product: ProductId
    spread: Decimal | None = None
    price: Decimal | None = None
    volatility: Decimal | None = None
    value: Decimal | None = None
    observed: date | None = None

    def __post_init__(self) -> None:
        check_rate("spread", self.spread, 0, 10, above=True)
        check_rate("price", self.price, 0, 1000)
        check_rate("volatility", self.volatility, 0, 10)
        check_rate("value", self.value, -(10**9), 10**9)
        given = (self.spread, self.price, self.volatility, self.value)
        if sum(each is not None for each in given) != 1:
            raise ValueError("give one of spread, price, volatility and value")


class LoadPriceHistory(Command, frozen=True, tag="load_price_history"):
    """Give a product's quotes for the business days up to `last`, oldest first."""

    product: ProductId
    last: date
    levels: Annotated[tuple[Decimal, ...], Meta(min_length=1, max_length=MAX_SCENARIOS + 250)]

    def __post_init__(self) -> None:
        for number, level in enumerate(self.levels):
            check_rate(f"levels.{number}", level, 0, 10**9, above=True)


class SetScenarios(Command, frozen=True, tag="set_scenarios"):
    """Give the buyer's loss per unit of notional in each scenario, instead of the ledger's own.

    An empty list hands the product back to the ledger's model.
    """

    product: ProductId
    losses: Annotated[tuple[Decimal, ...], Meta(max_length=MAX_SCENARIOS)]

    def __post_init__(self) -> None:
        for number, loss in enumerate(self.losses):
            check_rate(f"losses.{number}", loss, -(10**6), 10**6)


class Quote(Fact, frozen=True):
    """A product's market level on a day.

    It is `composite`, `contributed`, a `fallback`, `supplied` by the house, or `inherited`.
    """

    product: str
    observed: date
    source: str
    level: Decimal | None = None
    volatility: Decimal | None = None
    value: Decimal | None = None


class CurveSet(Event, frozen=True, tag="curve_set"):
    """A currency's discount curve from now on, or the curve of one of its indices."""

    currency: str
    points: tuple[CurvePoint, ...]
    index: str | None = None


class QuoteSet(Event, frozen=True, tag="quote_set"):
    """A product's quote."""

    quote: Quote


class PriceHistoryLoaded(Event, frozen=True, tag="price_history_loaded"):
    """A product's past quotes, one for each business day up to `last`."""

    product: str
    last: date
    levels: tuple[Decimal, ...]


class ScenariosSet(Event, frozen=True, tag="scenarios_set"):
    """The buyer's loss per billion of notional in each scenario, the most recent first."""

    product: str
    losses: tuple[int, ...]
    supplied: bool = False


class SensitivitiesSet(Event, frozen=True, tag="sensitivities_set"):
    """The buyer's gain in `currency` per billion of notional if a point rises by a basis point.

    `gains` has a row for each risk factor, such as a curve. Points left off its end gain nothing.
    """

    product: str
    day: date
    currency: str
    gains: dict[str, tuple[int, ...]]


class FactorScenariosSet(Event, frozen=True, tag="factor_scenarios_set"):
    """Each point of a risk factor: its move in each scenario, in thousandths of a basis point."""

    factor: str
    moves: tuple[tuple[int, ...], ...]


class ProductValued(Event, frozen=True, tag="product_valued"):
    """A product's closing value to the buyer per unit of notional, or None if there is none yet.

    `flag` says if the quote was stale or missing, or why the model failed.
    """

    product: str
    value: Decimal | None
    source: str
    flag: str = ""


class ModelValue(Fact, frozen=True):
    """One product's `value` and `flag`, and its `gains` in `currency`, from the ledger's model."""

    product: str
    value: Decimal
    currency: str
    gains: dict[str, tuple[int, ...]]
    flag: str = ""


class ProductsValued(Event, frozen=True, tag="products_valued"):
    """Stands for a `product_valued` and a `sensitivities_set` of each of these products.

    Only a ledger that has set the parameter `compact_close` records it.
    """

    day: date
    products: tuple[ModelValue, ...]

    def itemised(self) -> Iterator[tuple[ProductValued, SensitivitiesSet]]:
        """The events that it stands for."""
        day, clause = self.day, self.clause
        for each in self.products:
            yield (
                ProductValued(each.product, each.value, "model", each.flag, clause=clause),
                SensitivitiesSet(each.product, day, each.currency, each.gains, clause=clause),
            )


class ProductsRevalued(Event, frozen=True, tag="products_revalued"):
    """What products are worth between two closes, per unit and with the flows not yet booked.

    Nothing is paid on these values. They say what positions have lost since they were marked.
    """

    values: dict[str, Decimal]


class Mark(Fact, frozen=True):
    """A position's `value` to the member, all of which has now been booked, and its `change`."""

    product: str
    currency: str
    net: Decimal
    price: Decimal
    value: Decimal
    change: Decimal


class PositionsMarked(AccountEvent, frozen=True, tag="positions_marked"):
    """An account's positions at the close. The changes are booked as variation margin."""

    marks: tuple[Mark, ...]


class MarksCarried(AccountEvent, frozen=True, tag="marks_carried"):
    """Accumulated variation margin followed trades into or out of the account, by product."""

    values: dict[str, Decimal]


class RoundingBooked(Event, frozen=True, tag="rounding_booked"):
    """What members' rounded amounts of one kind add up to. The house keeps it, or makes it up."""

    kind: str
    currency: str
    amount: Decimal


class FlowBooked(AccountEvent, frozen=True, tag="flow_booked"):
    """A position's `amount` of one of its product's cash flows, owed by the member.

    If it is `provisional`, a fixing was missing. It is then booked again when the fixing comes,
    and only the difference is paid. So it is after a change of holidays, which may have moved it
    from the day `was_due`.
    """

    product: str
    flow: str
    due: date
    currency: str
    net: Decimal
    amount: Decimal
    provisional: bool = False
    was_due: date | None = None


class MarginSimulated(AccountEvent, frozen=True, tag="margin_simulated"):
    """An account's `requirement`, and what it would be with the trades that await backloading."""

    requirement: Decimal
    simulated: Decimal


class MarginedAlone(AccountEvent, frozen=True, tag="margined_alone"):
    """The margin that a client, or one `branch` of it, would need alone. It is never called."""

    margin: Decimal
    branch: str | None = None
