"""The default demo: one trade's life, from novation to audit, while other firms trade around it.

This is what happens. `narration` says it, from the ledger.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from novate.demo import cast, market
from novate.demo.cast import CLIENTS, HOUSES, MILLION
from novate.demo.narration import BUYER, SELLER, Narrator
from novate.demo.stage import Script, Stage
from novate.errors import InputError
from novate.gateways.dtcc.credit import closing_quotes, rough_upfront, trade_commands
from novate_events.money import rounded
from novate_events.trades import SubmitTrade

_DAYS = date(2025, 6, 17), date(2025, 6, 23)
_CALM, _TROUBLED = Decimal("0.05"), Decimal("0.09")
_NAME = market.SINGLE._replace(spread=float(_CALM))
_INDICES = market.EUROPE, market.CROSSOVER, market.AMERICA
_OTHERS = [account for account in (*HOUSES, *CLIENTS) if account not in (BUYER, SELLER)]
_NOTIONAL = 20 * MILLION


def prepare(files: Sequence[Path], seed: int) -> Script:
    if files:
        raise InputError("the story brings its own trades: leave out --trades or --scenario")
    return partial(_play, seed)


def _play(seed: int, stage: Stage) -> None:
    days = stage.days(*_DAYS)
    eve, wednesday, thursday, friday, monday = days
    cast.assemble(stage, eve)
    cast.name_bank_accounts(stage, eve)
    for day in days:
        cast.open_day(stage, day)
    _other_firms(stage, eve, [wednesday, thursday, friday], seed)
    _default_fund(stage, eve, friday)
    narrator = Narrator(stage, _NAME.name)
    _trade(stage, narrator, eve, wednesday)
    _call(stage, narrator, wednesday, thursday)
    _credit_event(stage, narrator, thursday, friday)
    stage.meet(stage.at(monday, "10:00"), partial(narrator.audit, stage.at(friday, "12:00")))
    stage.play(stage.at(monday, "10:00"))


def _trade(stage: Stage, narrator: Narrator, eve: date, day: date) -> None:
    # The seed is for the other firms. This trade's figures are the same in every run.
    market.load_history(stage, eve, 0, [_NAME])
    plan = partial(stage.plan, stage.at(eve, "07:10"), "lodge_collateral")
    plan(account=BUYER, asset="EUR", amount=3 * MILLION)
    plan(account=BUYER, asset=cast.BUND, amount=5 * MILLION)
    plan(account=SELLER, asset="EUR", amount=MILLION)
    fee = {"kind": "fee", "currency": "EUR", "amount": 25_000, "reason": "the month's membership"}
    stage.plan(stage.at(eve, "07:10"), "book_cash_flow", account=SELLER, **fee)
    upfront = rounded(_NOTIONAL * rough_upfront(market.product(_NAME), day, _CALM, False), "EUR")
    stage.plan(stage.at(day, "08:30"), "set_quote", product=_NAME.name, spread=_CALM)
    terms = {"product": _NAME.name, "notional": _NOTIONAL, "upfront": upfront}
    stage.plan(stage.at(day, "10:00"), "submit_trade", buyer=BUYER, seller=SELLER, **terms)
    stage.rows += 1
    stage.meet(stage.at(day, "10:00"), narrator.novation)


def _call(stage: Stage, narrator: Narrator, eve: date, day: date) -> None:
    """The price moves, and the seller's bank refuses the next morning's call."""
    stage.plan(stage.at(eve, "19:00"), "set_quote", product=_NAME.name, spread=_TROUBLED)
    stage.meet(stage.at(eve, "23:30"), narrator.mark)
    called = f"{day}/initial/{SELLER}/EUR"
    stage.meet(stage.at(day, "05:45"), partial(narrator.look_ahead, called))
    stage.meet(stage.at(day, "08:00"), partial(narrator.call, called))
    stage.withholds = lambda payment: payment["payment"] == called
    stage.meet(stage.at(day, "11:35"), partial(narrator.cure, called))


def _credit_event(stage: Stage, narrator: Narrator, eve: date, day: date) -> None:
    """The firm fails. Its auction's price is keyed in with two digits swapped, and put right."""
    terms = {"entity": market.ENTITY, "event": "failure_to_pay", "determined": eve}
    event = stage.plan(stage.at(eve, "14:00"), "declare_credit_event", **terms)
    plan = partial(stage.plan, stage.at(day, "10:00"))
    plan("settle_credit_event", credit_event=event, final_price="65.2", value_date=day)
    plan("request_return", account=SELLER, asset="EUR", amount=5 * MILLION)
    netted = f"{day}/first_intraday/{SELLER}/EUR"
    stage.meet(stage.at(day, "11:25"), partial(narrator.netting, netted))
    right = {"final_price": "62.5", "reason": "two digits were swapped"}
    stage.plan(stage.at(day, "14:00"), "correct_credit_event", credit_event=event, **right)
    stage.meet(stage.at(day, "14:00"), narrator.correction)


def _other_firms(stage: Stage, eve: date, days: Sequence[date], seed: int) -> None:
    """They trade indices all day, and compress each morning."""
    market.load_history(stage, eve, seed, _INDICES)
    trades = [each for each in market.trades(stage, days, seed) if each.product.entity is None]
    commands = trade_commands(trades, _OTHERS, seed)
    stage.rows += len(trades)
    stage.plan_all(
        replace(each, id=each.id.replace("dtcc", "trade"))
        for each in commands
        if isinstance(each, SubmitTrade)
    )
    stage.plan_all(replace(q, id=q.id.replace("dtcc", "quote")) for q in closing_quotes(trades))
    needs = cast.peak_margins(commands)
    cast.lodge(stage, eve, {account: need * Decimal("0.7") for account, need in needs.items()})
    for account in _OTHERS:
        stage.plan(stage.at(eve, "09:00"), "elect_compression", account=account, frequency="daily")
    moved = {"from_": "BOR/house", "to": "BOR/client/INSURER", "asset": "EUR", "amount": MILLION}
    stage.plan(stage.at(eve, "10:00"), "transfer_collateral", **moved)


def _default_fund(stage: Stage, eve: date, last: date) -> None:
    """All pay in before the first trade, and the shares are set again once there is risk."""
    plan = partial(stage.plan, stage.at(eve, "07:05"))
    terms = {"floor": 50 * MILLION, "cap": 200 * MILLION, "minimum": 5 * MILLION}
    plan("set_fund_terms", terms=terms | {"house_capital": 5 * MILLION})
    for name, move in (("spreads_double", "1"), ("spreads_halve", "-0.5")):
        plan("set_stress_scenario", name=name, scenario={"spreads": move})
    plan("determine_contributions")
    stage.plan(stage.at(last, "07:45"), "determine_contributions")
