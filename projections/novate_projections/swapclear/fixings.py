"""Fixings, and what each product gains when its curves move."""

from datetime import date
from decimal import Decimal

from novate_events.fixings import FixingsSet
from novate_events.marks import ProductsValued, SensitivitiesSet
from novate_projections.fold import Projection, Row, Rows


class Fixing(Row):
    """An index or an exchange rate as published for a day."""

    series: str
    day: date
    rate: Decimal


class Sensitivity(Row):
    """The buyer's gain per billion of notional if a whole curve rises by a basis point."""

    product: str
    day: date
    currency: str
    gains: dict[str, int]


FIXINGS = Projection("fixings", Fixing, prefixes={"series": lambda series: f"{series}|"})
SENSITIVITIES = Projection("sensitivities", Sensitivity, prefixes={"product": str})


@FIXINGS.on(FixingsSet)
def _fixed(rows: Rows[Fixing], event: FixingsSet) -> None:
    for day, rate in event.fixings.items():
        rows.put(f"{event.series}|{day}", Fixing(event.series, day, rate))


@SENSITIVITIES.on(SensitivitiesSet)
def _measured(rows: Rows[Sensitivity], event: SensitivitiesSet) -> None:
    gains = {factor: sum(points) for factor, points in event.gains.items()}
    rows.put(event.product, Sensitivity(event.product, event.day, event.currency, gains))


@SENSITIVITIES.on(ProductsValued)
def _all_measured(rows: Rows[Sensitivity], event: ProductsValued) -> None:
    for _, measured in event.itemised():
        _measured(rows, measured)
