"""A seeded book of distinct dollar SOFR swaps, as commands and as QuantLib's instruments.

`python -m benchmarks.swaps WHO COUNT FOLDER` takes such a book through a day, in a process of its
own, and prints what each part took. WHO is `quantlib`, or a ledger's `compact` or `itemised` close.
"""

import gc
import json
import math
import random
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from itertools import islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.harness import Bench, Result, require
from benchmarks.harness import rate as per_second
from benchmarks.workload import FIRST_DAY, Command

MEMBERS = [f"M{number:02}" for number in range(20)]
MORNING, EVENING, NIGHT = (f"{FIRST_DAY}T{hour}:00+01:00" for hour in ("10:00", "23:00", "23:59"))

_YEARS = (0.25, 0.5, 1, 2, 3, 5, 10, 20, 30, 50)
_MOVE = 0.0007
_FIXINGS = {
    FIRST_DAY - timedelta(back): f"0.04{30 + back % 7}"
    for back in range(1, 380)
    if (FIRST_DAY - timedelta(back)).weekday() < 5
}


class Deal(NamedTuple):
    start: date
    end: date
    rate: str
    notional: int
    buyer: str
    seller: str


def deals(count: int) -> Iterator[Deal]:
    """Each has its own rate, began on a weekday of the last year, and runs for 1 to 30 years."""
    rng, days = random.Random(0), (FIRST_DAY + timedelta(n) for n in range(-364, 1))
    starts = [day for day in days if day.weekday() < 5]
    for number in range(count):
        start = rng.choice(starts)
        end = start.replace(year=start.year + rng.randint(1, 30))
        fixed = f"0.0{35_000_000 + number * 7919 % 10_000_000}"
        yield Deal(start, end, fixed, rng.randint(1, 100) * 10**6, *rng.sample(MEMBERS, 2))


def curve(shift: float) -> list[tuple[date, float]]:
    return [
        (FIRST_DAY + timedelta(round(365 * years)), round(0.038 + 0.0004 * n + shift, 6))
        for n, years in enumerate(_YEARS)
    ]


def _command(kind: str, name: str, at: str = MORNING, /, **fields: object) -> Command:
    return {"type": kind, "id": f"{kind}/{name}", "at": at, **fields}


def _set_curve(shift: float, at: str) -> Command:
    points = [{"date": str(day), "rate": str(rate)} for day, rate in curve(shift)]
    return _command("set_curve", at, at, currency="USD", points=points)


def opening(*, compact: bool = True) -> Iterator[Command]:
    """Members with ample collateral, a curve, a year's fixings, and history for 500 scenarios."""
    for member in MEMBERS:
        cash = {"account": f"{member}/house", "asset": "USD", "amount": "1000000000000"}
        yield _command("admit_member", member, member=member, name=member, kind="fcm")
        yield _command("lodge_collateral", member, **cash)
        yield _command("confirm_lodgement", member, lodgement=f"lodge_collateral/{member}")
    yield _command("set_parameters", "close", values={"compact_close": compact})
    yield _set_curve(0, MORNING)
    fixings = {str(day): rate for day, rate in _FIXINGS.items()}
    yield _command("set_fixings", "SOFR", series="USD-SOFR", fixings=fixings)
    rng, level, slope, rows = random.Random(0), 0.0, 0.0, []
    for _ in range(510):
        rows.append([f"{rate + level + slope * n:.6f}" for n, (_, rate) in enumerate(curve(0))])
        level, slope = level + rng.gauss(0, 0.0005), slope + rng.gauss(0, 0.00003)
    history = {"curve": "USD", "last": str(FIRST_DAY), "years": list(map(str, _YEARS))}
    yield _command("load_curve_history", "USD", rates=rows[::-1], **history)


def trades(count: int) -> Iterator[Command]:
    adjust = {"centres": ["USGS"]}
    for number, deal in enumerate(deals(count)):
        leg = {"start": str(deal.start), "end": str(deal.end), "frequency": "1Y"}
        leg |= {"day_count": "ACT/360", "adjust": adjust, "adjust_start": adjust, "payment_lag": 2}
        legs = {"pays": leg | {"rate": deal.rate}, "receives": leg | {"index": "USD-SOFR"}}
        yield _command(
            "submit_trade",
            f"{number:07}",
            buyer=f"{deal.buyer}/house",
            seller=f"{deal.seller}/house",
            notional=str(deal.notional),
            contract={"kind": "swap", "currency": "USD", **legs},
        )


def evening() -> Command:
    """The curve moves."""
    return _set_curve(_MOVE, EVENING)


def night() -> Command:
    """The timetable runs the close."""
    return _command("advance_clock", "night", NIGHT)


class Stopwatch(dict[str, list[float]]):
    """By part, the wall time and the CPU time that it took."""

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        wall, cpu = time.perf_counter(), time.process_time()
        yield
        so_far = self.get(part, [0, 0])
        self[part] = [so_far[0] + time.perf_counter() - wall, so_far[1] + time.process_time() - cpu]


def in_novate(count: int, folder: str, *, compact: bool) -> dict[str, object]:
    """A running ledger takes 1,000 trades at a time, and then closes."""
    from novate import Ledger

    watch, journal, commands = Stopwatch(), Path(folder) / "journal.sqlite", trades(count)
    with Ledger.create(folder, rulebook="fcm", clock="manual") as ledger:

        def submit(part: str, batch: list[Command]) -> int:
            with watch.timing(part):
                answers = ledger.submit(batch)
            for answer in answers:
                require(answer.outcome == "accepted", f"{answer} is an acceptance")
            return answers[-1].seq

        submit("opening", list(opening(compact=compact)))
        while batch := list(islice(commands, 1000)):
            submit("register", batch)
        before = submit("opening", [evening()])
        with watch.timing("close"):
            answers = ledger.submit_in_batches([night()])
            next(answers)
            with watch.timing("snapshot"):
                require(not list(answers), "the close was one batch")
    return {**watch, **closed(journal, before, count)}


def closed(journal: Path, before: int, count: int) -> dict[str, float]:
    """The bytes that follow an event, and the first member's book at the close among them."""
    from novate.journal.sqlite import RecordFile

    file, size, marks, value = RecordFile(journal), 0, 0, 0.0
    # One at a time, so that this check adds nothing to the process's peak memory.
    for seq in range(before, file.head().seq):
        [stored] = file.stored(seq, seq + 1)
        size += len(stored)
        require(b'"incident_raised"' not in stored, "the close had no incident")
        if b'"positions_marked"' in stored:
            event = json.loads(stored)["event"]
            marks += len(event["marks"])
            if event["account"] == f"{MEMBERS[0]}/house":
                value += sum(float(mark["value"]) for mark in event["marks"])
    file.close()
    require(marks == 2 * count, "both sides of every swap were marked")
    return {"bytes": size, "value": value}


def in_quantlib(count: int) -> dict[str, object]:
    """Build and value each swap, move the curve, and value each again."""
    import QuantLib as ql

    day, basis, watch = ql.Date.from_date, ql.Actual360(), Stopwatch()
    ql.Settings.instance().evaluationDate = day(FIRST_DAY)
    discounts = ql.RelinkableYieldTermStructureHandle()

    def move_to(shift: float) -> None:
        points = [(FIRST_DAY, 0.0), *curve(shift)]
        factors = [math.exp(-rate * (when - FIRST_DAY).days / 365) for when, rate in points]
        discounts.linkTo(ql.DiscountCurve([day(when) for when, _ in points], factors, basis))

    move_to(0)
    sofr, engine = ql.Sofr(discounts), ql.DiscountingSwapEngine(discounts)
    calendar, rolled = sofr.fixingCalendar(), ql.ModifiedFollowing
    for when, rate in _FIXINGS.items():
        if calendar.isBusinessDay(day(when)):
            sofr.addFixing(day(when), float(rate))
    book, swaps = list(deals(count)), []
    with watch.timing("register"):
        for deal in book:
            dates = day(deal.start), day(deal.end), ql.Period(1, ql.Years), calendar
            schedule = ql.Schedule(*dates, rolled, rolled, ql.DateGeneration.Backward, False)
            terms = deal.notional, schedule, float(deal.rate), basis, sofr, 0.0, 2
            swap = ql.OvernightIndexedSwap(ql.Swap.Payer, *terms, ql.Following, calendar, True)
            swap.setPricingEngine(engine)
            swap.NPV()
            swaps.append(swap)
    with watch.timing("close"):
        move_to(_MOVE)
        values = [swap.NPV() for swap in swaps]
    sides = ((deal.buyer == MEMBERS[0]) - (deal.seller == MEMBERS[0]) for deal in book)
    return {**watch, "value": sum(side * value for side, value in zip(sides, values, strict=True))}


def _day(bench: Bench, who: str, count: int) -> dict[str, float]:
    used = bench.python("-m", __name__, who, count, bench.fresh("ledger"))
    found = json.loads(used.output.read_text())
    times = {part: figure[bench.cpu] for part, figure in found.items() if isinstance(figure, list)}
    return {**found, **times, "memory": used.peak_mb}


def _medians(bench: Bench, *runs: tuple[str, int]) -> list[dict[str, float]]:
    rounds = [[_day(bench, *run) for run in runs] for _ in range(bench.repeat)]
    by_run = zip(*rounds, strict=True)
    return [{name: median(day[name] for day in days) for name in days[0]} for days in by_run]


def swap_book(bench: Bench) -> Iterator[Result]:
    """Register and close 50,000 distinct swaps, beside QuantLib and beside a tenth as many."""
    count = bench.size(50_000)
    runs = ("itemised", count), ("quantlib", count), ("compact", count), ("itemised", count // 10)
    ours, theirs, compact, tenth = _medians(bench, *runs)
    # Each of the member's marks is rounded to a cent.
    require(abs(ours["value"] - theirs["value"]) < count / 100, "both gave a member the same value")
    yield Result(
        work=f"Registering {count:,} swaps, with the cover check",
        novate=per_second(count, ours["register"]),
        beside=f"QuantLib builds and values: {per_second(count, theirs['register'])}",
        ratio=theirs["register"] / ours["register"],
        at_least=1 / 3,
    )
    closes = {"Their close, after the curve has moved": ours, "With `compact_close`": compact}
    for work, day in closes.items():
        yield Result(
            work=work,
            novate=f"{day['close']:.1f} s",
            beside=f"QuantLib values them again: {theirs['close']:.2f} s",
            ratio=day["close"] / theirs["close"],
            at_most=5,
        )
        yield Result("Of that, the snapshot that follows the answer", f"{day['snapshot']:.1f} s")
        memory, limit = day["memory"], 400
        yield Result(
            "Peak memory", f"{memory:.0f} MB", f"Allowed: {limit} MB", memory / limit, at_most=1
        )
    yield Result(
        work="Journal written by a compact close",
        novate=f"{compact['bytes'] / 1e6:.1f} MB",
        beside=f"Itemised: {ours['bytes'] / 1e6:.1f} MB",
        ratio=compact["bytes"] / ours["bytes"],
        at_most=0.5,
    )
    for work, name, unit in (
        ("Registering", "register", "s"),
        ("The close", "close", "s"),
        ("Memory", "memory", "MB"),
    ):
        yield Result(
            work=f"{work}, with ten times the book",
            novate=f"{ours[name]:.1f} {unit}",
            beside=f"{count // 10:,} swaps: {tenth[name]:.1f} {unit}",
            ratio=ours[name] / tenth[name],
            at_most=12,
        )


if __name__ == "__main__":
    # As the command line does.
    gc.set_threshold(50_000, 20, 100)
    who, size, place = sys.argv[1:]
    if who == "quantlib":
        print(json.dumps(in_quantlib(int(size))))
    else:
        print(json.dumps(in_novate(int(size), place, compact=who == "compact")))
