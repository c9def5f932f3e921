"""A seeded market, for a demo without files: products, their past spreads, trades and quotes."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from math import exp
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from novate.demo.stage import Stage
from novate.gateways.dtcc.credit import DtccTrade, rough_upfront
from novate_events.money import ZERO, rounded, to_places
from novate_events.products import Family, RegisterProduct

ENTITY = "Example Industries"
_TRADES_A_DAY = 120
_HISTORY_DAYS = 520
_DAILY_MOVE = 0.025


class Listed(NamedTuple):
    """A product, and its spread before the first day."""

    name: str
    family: Family
    currency: str
    coupon: str
    margin_rate: str
    spread: float


EUROPE = Listed(
    name="ITRAXX-EUROPE-5Y",
    family="cds_index",
    currency="EUR",
    coupon="0.01",
    margin_rate="0.02",
    spread=0.0058,
)
CROSSOVER = Listed(
    name="ITRAXX-CROSSOVER-5Y",
    family="cds_index",
    currency="EUR",
    coupon="0.05",
    margin_rate="0.05",
    spread=0.0300,
)
AMERICA = Listed(
    name="CDX.NA.IG-5Y",
    family="cds_index",
    currency="USD",
    coupon="0.01",
    margin_rate="0.02",
    spread=0.0056,
)
SINGLE = Listed(
    name="EXAMPLE-INDUSTRIES-5Y",
    family="cds_single_name",
    currency="EUR",
    coupon="0.05",
    margin_rate="0.15",
    spread=0.0900,
)
LISTED = (EUROPE, CROSSOVER, AMERICA, SINGLE)


def product(listed: Listed) -> RegisterProduct:
    entity = ENTITY if listed.family == "cds_single_name" else None
    return RegisterProduct(
        product=listed.name,
        family=listed.family,
        currency=listed.currency,
        coupon=Decimal(listed.coupon),
        maturity=date(2030, 6, 20),
        margin_rate=Decimal(listed.margin_rate),
        entity=entity,
        id=f"list-{listed.name}",
    )


def load_history(stage: Stage, day: date, seed: int, products: Sequence[Listed] = LISTED) -> None:
    """Two years of spreads up to the day before, so that margin comes from scenarios."""
    at, last = stage.at(day, "07:05"), stage.calendar.add(day, -1)
    for listed in products:
        random, away, levels = Random(f"{seed}/{listed.name}"), 0.0, []
        for _ in range(_HISTORY_DAYS):
            levels.append(_spread(listed.spread * exp(away)))
            away = 0.98 * away + random.gauss(0, _DAILY_MOVE)
        stage.plan_all([replace(product(listed), at=at)])
        stage.plan(at, "load_price_history", product=listed.name, last=last, levels=levels[::-1])


def trades(stage: Stage, days: Sequence[date], seed: int) -> list[DtccTrade]:
    """Trades in the form of those read from DTCC. The single name trades on day one only."""
    random, found = Random(seed), list[DtccTrade]()
    spreads = {listed: listed.spread for listed in LISTED}
    for day in days:
        minutes = sorted(random.sample(range(11 * 60), _TRADES_A_DAY))
        for minute in minutes:
            [listed] = random.choices(LISTED, (5, 3, 4, 1 if day == days[0] else 0))
            spreads[listed] *= exp(random.gauss(0, _DAILY_MOVE / 5))
            terms, spread = product(listed), _spread(spreads[listed])
            size = random.choice((5, 10, 10, 25, 50)) // (5 if listed is SINGLE else 1)
            notional = ZERO + size * 1_000_000
            upfront = rounded(notional * rough_upfront(terms, day, spread, False), listed.currency)
            at = stage.at(day, "08:15") + timedelta(minutes=minute)
            found.append(
                DtccTrade(
                    id=str(len(found) + 1),
                    at=at,
                    product=terms,
                    notional=notional,
                    capped=False,
                    upfront=upfront,
                    spread=spread,
                )
            )
    return found


def _spread(level: float) -> Decimal:
    return to_places(Decimal(level), 6)
