"""ForexClear days: a day's forwards register, and the shortest are fixed and settled."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from math import exp
from pathlib import Path
from random import Random

from msgspec.structs import replace

from novate.demo.cast import HOUSES, MILLION
from novate.demo.fcm_cast import assemble, lodge_dollars, tell_what_was_paid
from novate.demo.rates_market import FX, SCENARIOS
from novate.demo.stage import Script, Stage
from novate.errors import InputError
from novate.gateways.dtcc.dissemination import tables_in
from novate.gateways.dtcc.forex import Forward, closing_curves, forwards, trade_commands
from novate.gateways.formats.options import Options
from novate_events.forex import SetForwardCurve
from novate_events.forwards import Ndf, pair_of
from novate_events.ids import member_of
from novate_events.money import ZERO, to_places

_CLIENTS = ["ALP/swaps/PENSION", "BOR/swaps/MACRO"]
_GENERATED, _TRADES = date(2025, 6, 9), 120
_DAYS, _LONGEST_DAYS = 5, 7
_DAILY_MOVE = 0.004


def prepare(files: Sequence[Path], seed: int) -> Script:
    rows, skipped, found = 0, Counter[str](), dict[str, Forward]()
    for table in tables_in(files):
        trades, reasons = forwards(table, Options())
        rows += len(table.rows)
        skipped.update(reasons)
        skipped.update("repeated row" for each in trades if each.id in found)
        found |= {each.id: each for each in trades}
    ordered = sorted(found.values(), key=lambda each: each.at)
    if files and not ordered:
        raise InputError(f"{files[0]}: has no new forward that is meant for clearing")
    if ordered and (span := (ordered[-1].at - ordered[0].at).days) > _LONGEST_DAYS:
        raise InputError(f"the files span {span} days; give files of {_LONGEST_DAYS} days at most")
    return partial(_play, ordered, rows, skipped, seed)


def _play(given: list[Forward], rows: int, skipped: Counter[str], seed: int, stage: Stage) -> None:
    trades = given or _generated(stage, seed)
    stage.rows = rows or len(trades)
    stage.skipped.update(skipped)
    first, last = (stage.calendar.day_of(trades[n].at) for n in (0, -1))
    eve, end = stage.calendar.add(first, -1), stage.calendar.add(last, _DAYS)
    assemble(stage, eve, _CLIENTS)
    # A client's excess goes to its member overnight, so the buffer backs its first trades.
    need = int(sum(each.notional for each in trades) / 100) // MILLION * MILLION + 5 * MILLION
    buffers = [f"{member_of(client)}/swaps/buffer" for client in _CLIENTS]
    lodge_dollars(stage, eve, dict.fromkeys((*HOUSES, *buffers), need))
    plan = partial(stage.plan, stage.at(eve, "07:00"))
    plan("set_interest_rate", currency="USD", rate="0.05")
    for account in HOUSES:
        plan("elect_compression", account=account, frequency="daily")
    [setting] = stage.show("settings", setting="forex_currencies")
    curves = [each for each in closing_curves(trades) if each.currency in str(setting["value"])]
    for each in (*trade_commands(trades, [*HOUSES, *_CLIENTS], seed), *curves):
        stage.plan_all([each if given else replace(each, id=each.id.replace("dtcc", "market"))])
    for curve in {each.currency: each for each in reversed(curves)}.values():
        _history(stage, curve, eve, seed)
    for curve in {each.currency: each for each in curves}.values():
        _later_days(stage, curve, stage.days(last + timedelta(1), end), seed)
    for day in stage.days(eve, end):
        stage.bank(day)
    if given:
        stage.notes.append(
            "The file names no parties, so a seeded rule drew each trade's buyer and seller. "
            "The first day's curves are from its own trades; history and later days are made up."
        )
    stage.play(stage.at(end, "09:30"))
    fixed, settled = stage.show("fx_contracts", status="fixed"), stage.show("fx_settlements")
    stage.notes.append(
        f"{len(fixed):,} contracts were fixed. {len(settled):,} positions settled, each net of the "
        "variation that it had been paid."
    )
    tell_what_was_paid(stage)


def _generated(stage: Stage, seed: int) -> list[Forward]:
    random, trades, add = Random(seed), [], stage.calendar.add
    for number, minute in enumerate(sorted(random.sample(range(20 * 60), _TRADES)), 1):
        currency, days = random.choice(("BRL", "INR", "KRW", "TWD")), random.choice((2, 20, 60))
        rate = to_places(Decimal(FX[currency]) * (1000 + random.randint(-2, 2)) / 1000, 3)
        contract = Ndf(currency, rate, add(_GENERATED, days), add(_GENERATED, days + 2))
        at = stage.at(_GENERATED, "01:00") + timedelta(minutes=minute)
        trades.append(
            Forward(str(number), at, contract, ZERO + random.choice((1, 5, 10)) * MILLION)
        )
    return trades


def _walk(start: Decimal, steps: int, seed: str) -> list[Decimal]:
    random, rates = Random(seed), [start]
    for _ in range(steps):
        rates.append(to_places(rates[-1] * Decimal(exp(random.gauss(0, _DAILY_MOVE))), 6))
    return rates


def _history(stage: Stage, curve: SetForwardCurve, eve: date, seed: int) -> None:
    at, rates = (
        stage.at(eve, "21:00"),
        _walk(curve.spot, SCENARIOS + 10, f"{seed}/{curve.currency}"),
    )
    stage.plan(at, "set_forward_curve", currency=curve.currency, spot=curve.spot)
    stage.plan(at, "load_spot_history", currency=curve.currency, last=eve, rates=rates[::-1])


def _later_days(stage: Stage, curve: SetForwardCurve, days: Sequence[date], seed: int) -> None:
    """Spot wanders, the forward points stay, and each day's fixing is its spot."""
    spots = _walk(curve.spot, len(days), f"{seed}/{curve.currency}/later")[1:]
    for day, spot in zip(days, spots, strict=True):
        plan = partial(stage.plan, stage.at(day, "17:00"))
        points = [point for point in curve.points if point.date > day]
        plan("set_forward_curve", currency=curve.currency, spot=spot, points=points)
        plan("set_fixings", series=pair_of(curve.currency), fixings={day: spot})
