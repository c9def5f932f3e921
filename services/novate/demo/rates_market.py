"""A seeded rates market: curves and their history, fixings, and swaps for a demo without files."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from random import Random

from novate.clearing.kernel.calendar import add_months
from novate.demo.stage import Stage
from novate.gateways.dtcc.rates import RatesFile, RatesTrade
from novate.risk.curves import Curve
from novate.risk.rate_indices import Index, currency_of_curve, index_named
from novate.risk.rate_market import PILLARS
from novate_events.money import ZERO, to_places
from novate_events.swaps import Adjustment, Fra, Leg, NonDeliverable, Swap

FX = {
    "AUD": "1.52", "BRL": "4.93", "CAD": "1.34", "CHF": "0.87", "CLP": "910", "CNY": "7.19",
    "COP": "3910", "CZK": "22.7", "DKK": "6.85", "EUR": "0.92", "GBP": "0.79", "HKD": "7.82",
    "HUF": "352", "ILS": "3.77", "INR": "83.1", "JPY": "148", "KRW": "1339", "MXN": "17.1",
    "NOK": "10.5", "NZD": "1.63", "PLN": "4.01", "SEK": "10.4", "SGD": "1.34", "THB": "35.6",
    "TWD": "31.4", "ZAR": "19.2",
}  # fmt: skip
SCENARIOS = 250
VENUE = "DEMO-SEF"

_LEVELS = {
    "USD": 0.043, "EUR": 0.02, "GBP": 0.042, "KRW": 0.026,
    "EUR-EURIBOR-3M": 0.021, "EUR-EURIBOR-6M": 0.022, "KRW-CD-3M": 0.026,
}  # fmt: skip
_TRADED = {"USD-SOFR": "USD", "GBP-SONIA": "GBP", "EUR-EURIBOR": "EUR-EURIBOR-6M"}
_TRADED |= {"KRW-CD": "KRW-CD-3M"}
_TRADES_A_DAY = 80
_DAILY_MOVE = 0.0005


def generated(stage: Stage, days: Sequence[date], seed: int) -> RatesFile:
    """Trades in the form of those read from DTCC. Terms repeat, so that there is much to net."""
    random, trades, shift = Random(seed), list[RatesTrade](), 0.0
    curves: dict[date, dict[str, Curve]] = {}
    start = days[-1] + timedelta(7)
    for day in days:
        shift += random.gauss(0, _DAILY_MOVE)
        ahead = [day + timedelta(round(365 * years)) for years in PILLARS]
        curves[day] = {
            name: [(when, round(level + shift, 6)) for when in ahead]
            for name, level in _LEVELS.items()
        }
        contracts: list[Swap | Fra] = [_swap(random, start) for _ in range(_TRADES_A_DAY)]
        if day == days[0]:
            contracts += _unusual(start, days[1])
        minutes = sorted(random.sample(range(11 * 60), len(contracts)))
        for minute, contract in zip(minutes, contracts, strict=True):
            size = random.choice((10, 25, 25, 50, 100)) * (
                1000 if contract.currency == "KRW" else 1
            )
            at, name = stage.at(day, "09:15") + timedelta(minutes=minute), str(len(trades) + 1)
            venue = random.choice((VENUE, None))
            trades.append(
                RatesTrade(
                    id=name,
                    at=at,
                    contract=contract,
                    notional=ZERO + size * 10**6,
                    upfront=None,
                    trade_date=day,
                    venue=venue,
                    is_block=size == 100,
                )
            )
    return RatesFile(len(trades), trades, {}, curves)


def _swap(random: Random, start: date) -> Swap:
    name, years = random.choice(list(_TRADED)), random.choice((2, 5, 10, 30))
    rate = to_places(Decimal(_LEVELS[_TRADED[name]]), 4) + random.choice((0, Decimal("0.0005")))
    return _fixed_against(name, start, add_months(start, 12 * years), rate)


def _fixed_against(name: str, start: date, end: date, rate: Decimal) -> Swap:
    floating = _leg(name, start, end)
    fixed = Leg(
        start=start,
        end=end,
        frequency="1Y",
        day_count=floating.day_count,
        adjust=floating.adjust,
        rate=rate,
    )
    currency = currency_of_curve(name)
    return Swap(currency, fixed, floating, NonDeliverable() if currency == "KRW" else None)


def _leg(name: str, start: date, end: date, tenor: str | None = None) -> Leg:
    index: Index = index_named(name) or Index(name, "USNY", 360)
    day_count = "ACT/360" if index.year_days == 360 else "ACT/365.FIXED"
    tenor, adjust = tenor or index.tenor, Adjustment(centres=(index.centre,))
    return Leg(
        start=start,
        end=end,
        frequency=tenor or "1Y",
        day_count=day_count,
        adjust=adjust,
        rate=None,
        index=name,
        tenor=tenor,
        fixing_lag=index.lag,
    )


def _unusual(start: date, second: date) -> Iterator[Swap | Fra]:
    """A FRA, a basis swap, and a seasoned swap whose coupons fall due on the second day."""
    end = add_months(start, 6)
    yield Fra(
        currency="EUR",
        start=start,
        end=end,
        rate=Decimal("0.022"),
        index="EUR-EURIBOR",
        tenors=("6M",),
        day_count="ACT/360",
        fixing_lag=2,
    )
    three, six = (_leg("EUR-EURIBOR", start, add_months(start, 60), each) for each in ("3M", "6M"))
    yield Swap("EUR", three, six)
    yield _fixed_against(
        "USD-SOFR", start=add_months(second, -12), end=add_months(second, 24), rate=Decimal("0.04")
    )


def load_fixings(stage: Stage, day: date) -> None:
    """A year of dollar overnight rates, for the seasoned swap."""
    days = stage.days(add_months(day, -13), day)
    fixings = {each: Decimal(430 + each.toordinal() % 4).scaleb(-4) for each in days}
    stage.plan(stage.at(day, "22:00"), "set_fixings", series="USD-SOFR", fixings=fixings)


def load_history(stage: Stage, day: date, curves: Mapping[str, Curve], seed: int) -> None:
    """A year of moves that end at these curves. A currency's curves share their level and slope."""
    for name, curve in curves.items():
        shared, own = Random(f"{seed}/{currency_of_curve(name)}"), Random(f"{seed}/{name}/basis")
        level, slope, rows = 0.0, 0.0, []
        for _ in range(SCENARIOS + 10):
            moved = (rate + level + slope * n for n, (_, rate) in enumerate(curve))
            rows.append([f"{rate:.6f}" for rate in moved])
            level += shared.gauss(0, _DAILY_MOVE) + own.gauss(0, _DAILY_MOVE / 10)
            slope += shared.gauss(0, _DAILY_MOVE / 20)
        terms = {"curve": name, "last": day, "years": list(map(str, PILLARS)), "rates": rows[::-1]}
        stage.plan(stage.at(day, "22:00"), "load_curve_history", **terms)
