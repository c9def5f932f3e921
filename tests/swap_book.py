"""A seeded market, and a book with every kind of leg that the swap model prices."""

from datetime import date, timedelta
from decimal import Decimal
from random import Random

from msgspec.structs import replace

from novate.gateways.holidays import usual_holidays
from novate.risk.rate_market import Market
from novate_events.swaps import (
    Adjustment,
    Change,
    Fra,
    Inflation,
    Leg,
    NonDeliverable,
    Successor,
    Swap,
)

TODAY = date(2025, 6, 2)
HOLIDAYS = usual_holidays()
LEVELS = {"USD": 0.04, "EUR": 0.02, "EUR-EURIBOR": 0.024, "BRL": 0.12, "GBP": 0.04, "GBP-RPI": 0.03}
CURVES = {
    name: [(TODAY + timedelta(days), level + n / 2000) for n, days in enumerate((200, 900, 20_000))]
    for name, level in LEVELS.items()
}
_PAST = [TODAY - timedelta(back) for back in range(1, 800)]
FIXINGS = {
    series: {day: Decimal(200 + day.toordinal() % 37).scaleb(-4) for day in _PAST}
    for series in ("USD-SOFR", "EUR-ESTR", "EUR-EURIBOR-3M", "BRL-CDI")
}
FIXINGS["GBP-RPI"] = {day: Decimal(day.toordinal()) / 2000 for day in _PAST[40:] if day.day == 1}
FIXINGS["USD/BRL"] = {}


def market(fixings=FIXINGS):
    return Market(TODAY, CURVES.get, fixings, HOLIDAYS)


def _fixed(random, centre, frequency, day_count="ACT/360", years=30):
    """Half have started."""
    start = TODAY + timedelta(random.randint(-360, 360))
    start, adjust = start.replace(day=min(start.day, 28)), Adjustment(centres=(centre,))
    end = start.replace(start.year + random.randint(2, years))
    rate = Decimal(random.randint(100, 600)).scaleb(-4)
    return Leg(start, end, frequency, day_count, adjust, rate=rate, adjust_start=adjust)


def _spread(random):
    return random.choice((None, Decimal("0.0015")))


def overnight(random):
    fixed = replace(_fixed(random, "USGS", "12M"), payment_lag=random.choice((0, 2)))
    if random.random() < 0.3:
        fixed = replace(fixed, notionals=(Change(fixed.start + timedelta(300), Decimal("0.6")),))
    return Swap("USD", fixed, replace(fixed, index="USD-SOFR", rate=_spread(random)))


def term(random):
    fixed = _fixed(random, "EUTA", "12M", "30/360")
    floating = replace(fixed, frequency="3M", day_count="ACT/360", index="EUR-EURIBOR")
    return Swap("EUR", fixed, replace(floating, rate=_spread(random), fixing_lag=2))


def compounding(random):
    swap, how = term(random), random.choice(("flat", "straight", "spread_exclusive"))
    paid = random.choice(("6M", "12M", "1T"))
    return replace(swap, receives=replace(swap.receives, payment_frequency=paid, compounding=how))


def brazilian(random):
    fixed = _fixed(random, "BRBD", "1T", "BUS/252", years=10)
    floating = replace(fixed, index="BRL-CDI", rate=None)
    return Swap("BRL", fixed, floating, NonDeliverable(centres=("BRBD",)))


def inflation(random):
    fixed = replace(_fixed(random, "GBLO", "12M", "1/1"), payment_frequency="1T")
    rise = replace(fixed, index="GBP-RPI", rate=None, inflation=Inflation())
    return Swap("GBP", fixed, replace(rise, frequency="1T", payment_frequency=None))


def fra(random):
    start = TODAY + timedelta(random.randint(1, 700))
    how, rate = random.choice(("ISDA", "NONE")), Decimal(random.randint(100, 300)).scaleb(-4)
    terms = start, start + timedelta(91), rate, "EUR-EURIBOR", ("3M",), "ACT/360"
    return Fra("EUR", *terms, fixing_lag=2, discounting=how)


def unusual(random):
    """Terms that QuantLib has no instrument for."""
    swap = random.choice((overnight, term, compounding))(random)
    leg, later = swap.receives, TODAY + timedelta(random.randint(-200, 900))
    heir = Successor(later, "EUR-ESTR", Decimal("0.001"), 2, restated=leg.payment_frequency == "1T")
    choices = [
        {"initial_rate": Decimal("0.031")},
        {"fixing_lag": 5},
        {"rates": (Change(later, Decimal("0.002")),)},
        {"start": leg.start - timedelta(random.randint(1, 80))},
        *([{"successor": heir}] * 3 + [{"in_arrears": True}] if swap.currency == "EUR" else []),
    ]
    return replace(swap, receives=replace(leg, **random.choice(choices)))


KINDS = (overnight, term, compounding, brazilian, inflation, fra, unusual)


def book(count, seed=0):
    random = Random(seed)
    return [random.choice(KINDS)(random) for _ in range(count)]
