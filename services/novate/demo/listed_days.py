"""Listed rates: futures and options trade, are given up and exercised, and Bunds are delivered."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path
from random import Random

from novate.demo.cast import BUND, HOUSES, MEMBERS, MILLION
from novate.demo.fcm_cast import assemble, lodge_dollars, tell_what_was_paid
from novate.demo.stage import Script, Stage
from novate.errors import InputError

_EXCHANGE = "DEMO-EXCHANGE"
_CLIENTS = ["ALP/futures/PENSION", "BOR/futures/MACRO"]
_JUNE, _SEPTEMBER, _CALL, _SONIA = "BUND-JUN25", "BUND-SEP25", "BUND-SEP25-C130", "SONIA-JUN25"
_EXPIRY, _DELIVERY = date(2025, 6, 6), date(2025, 6, 10)
_BUND = {"symbol": "BUND", "currency": "EUR", "size": 100_000, "point_value": 1000}
_CONTRACTS = {
    _JUNE: _BUND | {"kind": "future", "last_trading": _EXPIRY, "delivery": "german"},
    _SEPTEMBER: _BUND | {"kind": "future", "last_trading": "2025-09-08", "delivery": "german"},
    _CALL: _BUND | {
        "kind": "future_option", "symbol": "OBUND", "last_trading": _EXPIRY,
        "underlying": _SEPTEMBER, "option": "call", "strike": 130,
    },
    _SONIA: {
        "kind": "future", "symbol": "SONIA", "currency": "GBP", "size": MILLION,
        "point_value": 2500, "last_trading": _EXPIRY,
    },
}  # fmt: skip
_CLOSES = {
    _JUNE: ("131.20", "131.05", "131.62"),
    _SEPTEMBER: ("130.50", "130.31", "130.90"),
    _CALL: ("0.72", "0.46", "0.90"),
    _SONIA: ("95.790", "95.795", "95.800"),
}
_TRADES_A_DAY = 30


def prepare(files: Sequence[Path], seed: int) -> Script:
    if files:
        raise InputError("the listed scenario brings its own trades: leave out --trades")
    return partial(_play, seed)


def _play(seed: int, stage: Stage) -> None:
    days, random = stage.days(date(2025, 6, 3), date(2025, 6, 11)), Random(seed)
    _open_the_exchange(stage, days[0])
    for day in days:
        stage.bank(day)
    for number, day in enumerate(days[1:3]):
        for minute in range(_TRADES_A_DAY):
            product, sides = random.choice(list(_CLOSES)), random.sample([*HOUSES, *_CLIENTS], 2)
            price = Decimal(_CLOSES[product][number]) + Decimal(random.randint(-3, 3)) / 100
            terms = {"buyer": sides[0], "seller": sides[1], "product": product, "price": price}
            lots = random.choice((10, 25, 100))
            stage.plan(stage.at(day, f"10:{minute:02}"), "submit_trade", notional=lots, **terms)
    for number, day in enumerate(days[1:4]):
        for product, closes in _CLOSES.items():
            stage.plan(stage.at(day, "16:30"), "set_quote", product=product, price=closes[number])
    large = {"buyer": HOUSES[0], "seller": HOUSES[1], "product": _JUNE, "price": "131.10"}
    pending = stage.plan(stage.at(days[2], "11:00"), "submit_trade", notional=900, **large)
    stage.plan(stage.at(days[2], "11:20"), "validate_trade", submission=pending)
    stage.rows = 2 * _TRADES_A_DAY + 1
    stage.meet(stage.at(days[2], "12:00"), partial(_give_up, stage))
    for product, final in ((_JUNE, _JUNE), (_SONIA, _SONIA), (_CALL, _SEPTEMBER)):
        noon = stage.at(_EXPIRY, "12:00")
        stage.plan(noon, "set_final_price", product=product, price=_CLOSES[final][-1])
    stage.meet(stage.at(_EXPIRY, "16:00"), partial(_tender, stage))
    stage.meet(stage.at(stage.calendar.add(_EXPIRY, 1), "10:00"), partial(_match, stage))
    stage.meet(stage.at(_DELIVERY, "06:30"), partial(_deliver, stage))
    stage.play(stage.at(days[-1], "09:30"))
    _tell(stage)


def _open_the_exchange(stage: Stage, day: date) -> None:
    plan = partial(stage.plan, stage.at(day, "07:00"))
    assemble(stage, day, _CLIENTS)
    lodge_dollars(stage, day, dict.fromkeys(HOUSES, 10 * MILLION))
    plan("set_venue", venue=_EXCHANGE)
    for member in MEMBERS:
        plan("set_venue", venue=_EXCHANGE, member=member)
        for group in ("house", "futures"):
            whose, number = {"member": member, "group": group}, f"{member}-{group}"
            plan("set_delivery_account", depository="euroclear", number=number, **whose)
            for currency in ("EUR", "GBP"):
                bank = {"currency": currency, "bic": "DEMOGB20", "number": number}
                plan("set_settlement_account", **whose, **bank)
    for product, terms in _CONTRACTS.items():
        plan("register_product", product=product, contract=terms | {"exchange": _EXCHANGE})
    plan("set_risk_limits", symbol="BUND", limits={"lots": 500})
    bond = {"coupon": "0.025", "maturity": "2035-02-15", "accrued": "787.67"}
    plan("set_deliverables", product=_JUNE, bonds=[{"isin": BUND, "price_factor": "0.748", **bond}])


def _give_up(stage: Stage) -> None:
    held = stage.show("trades", account=HOUSES[0], status="open")[-1]
    offer = stage.do("give_up", account=HOUSES[0], trade=held["trade"], lots=200, taker="CED")
    stage.do("answer_give_up", give_up=offer, member="CED", account="CED/house")


def _tender(stage: Stage) -> None:
    for row in stage.show("positions", product=_JUNE):
        if row["net"] < 0:
            stage.do(
                "tender", account=row["account"], product=_JUNE, isin=BUND, lots=-int(row["net"])
            )


def _match(stage: Stage) -> None:
    for row in stage.show("deliveries"):
        stage.do("match_delivery", delivery=row["delivery"], account=row["account"])


def _deliver(stage: Stage) -> None:
    for name in dict.fromkeys(row["delivery"] for row in stage.show("deliveries")):
        stage.do("confirm_delivery", delivery=name)


def _tell(stage: Stage) -> None:
    """Say what happened, from the views and not from the plan."""
    for row in stage.show("give_ups", member="CED"):
        stage.notes.append(
            f"A trade beyond the risk limits waited for validation. {row['giver']} then gave up "
            f"{row['lots']:.0f} lots of it to {row['taker']}: {row['status']}."
        )
    assigned = stage.show("assignments", outcome="assigned")
    lots = -sum(row["lots"] for row in assigned)
    stage.notes.append(
        f"{lots:.0f} calls were exercised at expiry, against {len(assigned)} sellers."
    )
    received = [row for row in stage.show("deliveries", status="released") if row["lots"] > 0]
    stage.notes.append(
        f"{sum(row['nominal'] for row in received):,f} nominal of Bunds was delivered in "
        f"{len(received)} instructions, against EUR {sum(r['consideration'] for r in received):,f}."
    )
    tell_what_was_paid(stage)
