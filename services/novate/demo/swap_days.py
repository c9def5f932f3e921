"""SwapClear days: registration, the close, and the next morning's call through the PPS."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from math import sqrt
from pathlib import Path

from msgspec.structs import replace

from novate.demo import rates_market
from novate.demo.cast import HOUSES, MEMBERS, MILLION
from novate.demo.fcm_cast import assemble, lodge_dollars, tell_what_was_paid
from novate.demo.rates_market import FX
from novate.demo.stage import Script, Stage
from novate.errors import InputError
from novate.gateways.dtcc.dissemination import tables_in
from novate.gateways.dtcc.rates import (
    RatesFile,
    closing_curves,
    curve_commands,
    rates_trades,
    trade_commands,
)
from novate.gateways.formats.options import Options
from novate_events.ids import member_of
from novate_events.trades import SubmitTrade

_GENERATED = date(2025, 6, 16), date(2025, 6, 18)
_LONGEST_DAYS = 7
_CLIENTS = ["ALP/swaps/PENSION", "ALP/swaps/INSURER", "BOR/swaps/MACRO", "EST/swaps/ENDOWMENT"]
_THIN = "CED/swaps/FUND"
_SHOCK = 0.01


def prepare(files: Sequence[Path], seed: int) -> Script:
    file = rates_trades(tables_in(files), Options()) if files else None
    if file and not file.trades:
        raise InputError(f"{files[0]}: has no new interest rate trade that is meant for clearing")
    if file and (span := (file.trades[-1].at - file.trades[0].at).days) > _LONGEST_DAYS:
        raise InputError(f"the files span {span} days; give files of {_LONGEST_DAYS} days at most")
    return partial(_play, file, seed)


def _play(given: RatesFile | None, seed: int, stage: Stage) -> None:
    file = given or rates_market.generated(stage, stage.days(*_GENERATED), seed)
    stage.rows = file.rows
    stage.skipped.update(file.skipped)
    trades = trade_commands(file.trades, [*HOUSES, *_CLIENTS, _THIN], seed, venues=True)
    first, last = (stage.calendar.day_of(trades[n].at or stage.now) for n in (0, -1))
    eve = stage.calendar.add(stage.calendar.following(first), -1)
    morning = stage.calendar.add(stage.calendar.following(last), 1)
    opening = {n: curve for day in reversed(file.curves.values()) for n, curve in day.items()}
    _assemble(stage, eve, trades)
    market = [*curve_commands(opening, stage.at(eve, "21:00")), *closing_curves(file)]
    for each in (*market, *trades):
        stage.plan_all([each if given else replace(each, id=each.id.replace("dtcc", "market"))])
    rates_market.load_history(stage, eve, opening, seed)
    for currency, curve in opening.items():
        if currency in ("USD", "EUR", "GBP"):
            rate = f"{curve[0][1]:.4f}"
            stage.plan(stage.at(eve, "21:00"), "set_interest_rate", currency=currency, rate=rate)
    for day in stage.days(eve, morning):
        stage.bank(day)
    if given:
        stage.notes.append(
            "The files name no parties, so a seeded rule drew each trade's buyer and seller. "
            "Curves are fitted to the files' own trades; their history and FX are made up."
        )
    else:
        rates_market.load_fixings(stage, eve)
        stage.meet(stage.at(stage.calendar.add(first, 1), "10:00"), partial(_maintain, stage))
    stage.meet(stage.at(morning, "09:30"), partial(_tell, stage, morning))
    stage.play(stage.at(morning, "09:30"))


def _assemble(stage: Stage, day: date, trades: Sequence[SubmitTrade]) -> None:
    """Members' buffers back their clients' trades. One has too little, and leans on tolerance."""
    plan = partial(stage.plan, stage.at(day, "07:00"))
    assemble(stage, day, [*_CLIENTS, _THIN])
    for venue in sorted({trade.venue for trade in trades if trade.venue}):
        for chooser in (None, *MEMBERS):
            plan("set_venue", venue=venue, member=chooser)
    needs = _needs(trades, day)
    needs[_THIN] = needs[_THIN] // (8 * MILLION) * MILLION + MILLION
    plan("set_tolerance", member=member_of(_THIN), limit=needs[_THIN])
    amounts = Counter[str]()
    for account, need in needs.items():
        amounts[account if account in HOUSES else f"{member_of(account)}/swaps/buffer"] += need
    lodge_dollars(stage, day, amounts)
    for account in HOUSES:
        plan("elect_compression", account=account, frequency="daily")


def _needs(trades: Sequence[SubmitTrade], day: date) -> dict[str, int]:
    """In whole millions of dollars. Sides are drawn at random, so risks add up as their squares."""
    squares: dict[str, float] = defaultdict(float)
    for trade in trades:
        if contract := trade.contract:
            years = max(1, min(20, (contract.outline().maturity - day).days / 365))
            risk = float(trade.notional) / float(FX.get(contract.currency, 1)) * years * _SHOCK
            for account in (trade.buyer, trade.seller):
                squares[account] += risk * risk
    accounts = *HOUSES, *_CLIENTS, _THIN
    return {each: (int(sqrt(squares[each]) / MILLION) + 1) * MILLION for each in accounts}


def _maintain(stage: Stage) -> None:
    """A member splits its basis swap, and a client hands a trade to another member's house."""
    [basis] = stage.show("products", family="basis_swap")
    for held in stage.show("trades", product=basis["product"], status="open")[:1]:
        terms = {"account": held["account"], "trades": [held["trade"]]}
        stage.do("split_basis_swaps", **terms, rate=Decimal("0.02"))
        stage.notes.append(f"{held['account']} split a basis swap into two outright swaps.")
    for held in stage.show("trades", account=_CLIENTS[0], status="open")[:1]:
        stage.do("transfer_trades", from_=_CLIENTS[0], to=HOUSES[-1], trades=[held["trade"]])
        stage.notes.append(f"{_CLIENTS[0]} transferred {held['trade']} to {HOUSES[-1]}.")


def _tell(stage: Stage, morning: date) -> None:
    """Say what happened, from the views and not from the plan."""
    waited = {row["submission"]: row["status"] for row in stage.show("submissions")}
    if unfunded := sum(status != "novated" for status in waited.values()):
        stage.novated -= unfunded
        stage.rejections["not backloaded"] += unfunded
    if waited:
        stage.notes.append(f"{len(waited)} trades were over ten days old, and went to backloading.")
    products = stage.show("products")
    if unpriced := sum(bool(row["unpriced"]) for row in products):
        stage.notes.append(
            f"{unpriced:,} of {len(products):,} products are beyond the model, and are marked so: "
            "they pay a flat margin rate, and wait for values from outside."
        )
    tell_what_was_paid(stage)
    calls = stage.show("netting", date=morning, status="settled")
    currencies = len({row["currency"] for row in calls})
    stage.notes.append(
        f"The morning call of {morning} settled {len(calls)} payments in {currencies} currencies."
    )
