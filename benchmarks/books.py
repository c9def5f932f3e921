"""The close of a seeded book of distinct CDS, and of distinct forwards, beside QuantLib."""

import json
import math
import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import accumulate, islice
from pathlib import Path
from typing import Any, NamedTuple

import QuantLib as ql

from benchmarks.harness import Bench, Result, require
from benchmarks.quantlib_cds import QuantLibCds, discount_curve
from benchmarks.swaps import MEMBERS, MORNING, curve, night
from benchmarks.workload import FIRST_DAY, Command
from novate import Ledger
from novate.journal.sqlite import RecordFile
from novate.risk.cds_dates import standard_maturity
from novate.rulebooks.centres import seeded
from novate_events.calendars import centres_of

EVENING = f"{FIRST_DAY}T22:00:00+01:00"

_MOVE = 0.0007
_HISTORY_DAYS = 510
_SPOTS = {"BRL": 5.6, "INR": 85.5, "KRW": 1380.0, "TWD": 30.0}
_CARRY, _VOLATILITY = 0.02, 0.1
_OPTION_EVERY = 10

Events = dict[str, list[dict[str, Any]]]
"""By their type."""


def _command(kind: str, name: object, at: str = MORNING, /, **fields: object) -> Command:
    return {"type": kind, "id": f"{kind}/{name}", "at": at, **fields}


def _members(kind: str, currency: str) -> Iterator[Command]:
    for member in MEMBERS:
        cash = {"account": f"{member}/house", "asset": currency, "amount": "1000000000000"}
        yield _command("admit_member", member, member=member, name=member, kind=kind)
        yield _command("lodge_collateral", member, **cash)
        yield _command("confirm_lodgement", member, lodgement=f"lodge_collateral/{member}")


def _set_curve(currency: str, shift: float, at: str) -> Command:
    points = [{"date": str(day), "rate": str(rate)} for day, rate in curve(shift)]
    return _command("set_curve", at, at, currency=currency, points=points)


def _history(rng: random.Random, last: float, volatility: float) -> list[str]:
    moves = accumulate((rng.gauss(0, volatility) for _ in range(_HISTORY_DAYS - 1)), initial=0.0)
    return [f"{last * math.exp(move):.6f}" for move in moves][::-1]


def _trade(rng: random.Random, number: int, **what: object) -> Command:
    buyer, seller = (f"{member}/house" for member in rng.sample(MEMBERS, 2))
    notional = f"{rng.randint(1, 50)}000000"
    return _command("submit_trade", number, buyer=buyer, seller=seller, notional=notional, **what)


class Closes:
    """A ledger on the evening of its first day, and copies of it that close."""

    def __init__(self, bench: Bench, rulebook: str, commands: Iterable[Command]) -> None:
        self._bench, self._open, waiting = bench, bench.fresh("open"), iter(commands)
        with Ledger.create(self._open, rulebook=rulebook, clock="manual") as ledger:
            while batch := list(islice(waiting, 1000)):
                for answer in ledger.submit(batch):
                    require(answer.outcome == "accepted", f"{answer} is an acceptance")
            self._before = ledger.checkpoint().seq

    def close(self) -> float:
        with Ledger(self._bench.fresh("closed", copy_of=self._open)) as ledger:
            # The first command reads the book in, which a running ledger has done.
            ledger.submit([_command("advance_clock", "evening", EVENING)])
            return _timed(self._bench, lambda: ledger.submit([night()]))

    def events(self) -> Events:
        """What the last close recorded."""
        file = RecordFile(Path(self._bench.folder, "closed", "journal.sqlite"))
        found: Events = defaultdict(list)
        for stored in file.stored(self._before, file.head().seq):
            event = json.loads(stored)["event"]
            found[event["type"]].append(event)
        file.close()
        require("incident_raised" not in found, "the close had no incident")
        return found


def _timed(bench: Bench, work: Callable[[], object]) -> float:
    clock = time.process_time if bench.cpu else time.perf_counter
    started = clock()
    work()
    return clock() - started


def _require_agreement(events: Events, theirs: Sequence[float]) -> None:
    """The ledger names a forward itself, so the values are compared in order of size."""
    ours = sorted(float(each["value"]) for each in events["product_valued"])
    gaps = (abs(one - other) for one, other in zip(ours, sorted(theirs), strict=True))
    require(max(gaps) < 1e-11, "both gave every contract the same value")


def _row(work: str, ours: float, theirs: float) -> Result:
    return Result(work, f"{ours:.2f} s", f"QuantLib values them: {theirs:.2f} s", ours / theirs)


class Name(NamedTuple):
    maturity: date
    coupon: float
    recovery: float
    spread: float


def names(count: int) -> list[Name]:
    """Each has its own spread, and runs for three months to ten years."""
    rng = random.Random(0)
    return [
        Name(
            maturity=standard_maturity(FIRST_DAY, 3 * rng.randint(1, 40)),
            coupon=rng.choice((0.01, 0.05)),
            recovery=rng.choice((0.2, 0.4)),
            spread=round(rng.lognormvariate(math.log(0.012), 0.9), 6),
        )
        for _ in range(count)
    ]


def cds_day(book: Sequence[Name]) -> Iterator[Command]:
    """A trade in each name, and a history for its 500 scenarios. In the evening the curve moves."""
    rng = random.Random(1)
    yield from _members("ccm", "EUR")
    yield _set_curve("EUR", 0, MORNING)
    for number, name in enumerate(book):
        terms = {field: str(getattr(name, field)) for field in ("maturity", "coupon", "recovery")}
        terms |= {"family": "cds_single_name", "currency": "EUR", "margin_rate": "0.02"}
        yield _command("register_product", number, product=f"NAME-{number}", **terms)
        history = {"last": str(FIRST_DAY), "levels": _history(rng, name.spread, 0.02)}
        yield _command("load_price_history", number, product=f"NAME-{number}", **history)
    for number in range(len(book)):
        yield _trade(rng, number, product=f"NAME-{number}")
    yield _set_curve("EUR", _MOVE, EVENING)


def cds_book(bench: Bench) -> Iterator[Result]:
    """Close 2,000 distinct CDS with 500 scenarios each, beside QuantLib valuing them."""
    book, values = names(bench.size(2000)), list[float]()
    closes = Closes(bench, "cdsclear", cds_day(book))
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date.from_date(FIRST_DAY)
        discounts = ql.YieldTermStructureHandle(discount_curve(FIRST_DAY, curve(_MOVE)))
        swaps = [QuantLibCds(FIRST_DAY, each.maturity, each.recovery, discounts) for each in book]

        def in_quantlib() -> None:
            pairs = zip(swaps, book, strict=True)
            values[:] = [swap.dirty(name.coupon, name.spread) for swap, name in pairs]

        ours, theirs = bench.medians(closes.close, lambda: _timed(bench, in_quantlib))
    events = closes.events()
    _require_agreement(events, values)
    scenarios = [len(each["losses"]) for each in events["scenarios_set"]]
    require(scenarios == [500] * len(book), "every contract got its scenarios")
    yield _row(f"A close of {len(book):,} CDS, each in 500 scenarios too", ours, theirs)


class Forward(NamedTuple):
    currency: str
    rate: float
    valuation: date
    settlement: date
    option: str | None


def forwards(count: int) -> list[Forward]:
    """Each has its own rate, and fixes within two years. One in ten is an option."""
    rng, book = random.Random(0), []
    centres = (seeded()[centres_of(currency)[0]] for currency in ("USD", *_SPOTS))
    closed = {day for centre in centres for day in centre.holidays()}
    days = [FIRST_DAY + timedelta(ahead) for ahead in range(7, 730)]
    days = [day for day in days if day.weekday() < 5 and day not in closed]
    for number in range(count):
        currency, fixes = rng.choice(list(_SPOTS)), rng.randrange(len(days) - 2)
        rate = round(_SPOTS[currency] * (0.9 + 0.2 * number / count), 8)
        option = None if number % _OPTION_EVERY else rng.choice(("call", "put"))
        book.append(Forward(currency, rate, days[fixes], days[fixes + 2], option))
    return book


def _outrights(currency: str) -> list[tuple[date, float]]:
    """The other currency's interest is a little further above the dollar's at each point."""
    terms = enumerate((30, 91, 182, 365, 730))
    rises = ((days, math.expm1((_CARRY + 0.001 * n) * days / 365)) for n, days in terms)
    return [(FIRST_DAY + timedelta(days), round(_SPOTS[currency] * r, 6)) for days, r in rises]


def forex_day(book: Sequence[Forward]) -> Iterator[Command]:
    rng = random.Random(1)
    yield from _members("fcm", "USD")
    yield _set_curve("USD", 0, MORNING)
    for currency, spot in _SPOTS.items():
        points = [{"date": str(day), "points": str(each)} for day, each in _outrights(currency)]
        market = {"spot": str(spot), "points": points, "volatility": str(_VOLATILITY)}
        yield _command("set_forward_curve", currency, currency=currency, **market)
        history = {"last": str(FIRST_DAY), "rates": _history(rng, spot, 0.006)}
        yield _command("load_spot_history", currency, currency=currency, **history)
    for number, each in enumerate(book):
        terms = {field: str(value) for field, value in each._asdict().items() if value}
        yield _trade(rng, number, contract={"kind": "ndo" if each.option else "ndf", **terms})
    yield _set_curve("USD", _MOVE, EVENING)


def _zero_curve(points: Sequence[tuple[date, float]]) -> ql.ZeroCurve:
    days, rates = zip((FIRST_DAY, points[0][1]), *points, strict=True)
    return ql.ZeroCurve(list(map(ql.Date.from_date, days)), rates, ql.Actual365Fixed())


def forward_book(bench: Bench) -> Iterator[Result]:
    """Close 10,000 distinct forwards and options, beside QuantLib valuing them."""
    book, values = forwards(bench.size(10_000)), list[float]()
    closes = Closes(bench, "fcm", forex_day(book))
    dollar, carries = _zero_curve(curve(_MOVE)), {}
    for currency, spot in _SPOTS.items():
        logs = [(day, math.log1p(points / spot)) for day, points in _outrights(currency)]
        carries[currency] = _zero_curve([(d, log * 365 / (d - FIRST_DAY).days) for d, log in logs])

    def value(each: Forward) -> float:
        due = ql.Date.from_date(each.settlement)
        dollars = each.rate * carries[each.currency].discount(due) / _SPOTS[each.currency]
        if each.option is None:
            return float(dollar.discount(due) * (1 - dollars))
        kind = ql.Option.Put if each.option == "call" else ql.Option.Call
        deviation = _VOLATILITY * math.sqrt((each.valuation - FIRST_DAY).days / 365)
        return float(ql.blackFormula(kind, 1.0, dollars, deviation, dollar.discount(due)))

    def in_quantlib() -> None:
        values[:] = map(value, book)

    ours, theirs = bench.medians(closes.close, lambda: _timed(bench, in_quantlib))
    events = closes.events()
    _require_agreement(events, values)
    options = sum(each.option is not None for each in book)
    require(len(events["scenarios_set"]) == options, "every option got its scenarios")
    yield _row(f"A close of {len(book):,} forwards, {options:,} of them options", ours, theirs)
