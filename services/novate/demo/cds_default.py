"""A member's default, from the call that it misses to the refill of the fund."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from novate.demo import cast, market
from novate.demo.cast import HOUSES, ITS_NEW_HOME, MILLION, MOVER
from novate.demo.stage import Script, Stage
from novate.errors import InputError
from novate.gateways.dtcc.credit import rough_upfront
from novate_events.money import rounded

_DEFAULTER, _STRANDED = "DEL", "DEL/client/CREDIT"
_PRODUCT = market.product(market.CROSSOVER)
_CALM, _GAP, _WORSE = Decimal("0.03"), Decimal("0.056"), Decimal("0.058")
_BOOK = [
    ("ALP/house", "DEL/house", 500),
    ("BOR/house", "DEL/house", 300),
    ("CED/house", "DEL/house", 200),
    ("ALP/house", _STRANDED, 60),
    (MOVER, "EST/house", 100),
]


def prepare(files: Sequence[Path], seed: int) -> Script:
    if files:
        raise InputError("the default scenario brings its own trades: leave out --trades")
    return _play


def _play(stage: Stage) -> None:
    days = stage.days(date(2025, 6, 9), date(2025, 6, 17))
    eve, calm, gap, missed, sale, *_, last = days
    cast.assemble(stage, eve)
    for day in days:
        cast.open_day(stage, day)
    _build_up(stage, eve, calm)
    for day, spread in zip(days[1:], (_CALM, _GAP, *[_WORSE] * 4), strict=True):
        stage.plan(stage.at(day, "19:00"), "set_quote", product=_PRODUCT.product, spread=spread)
    stage.withholds = lambda p: p["member"] == _DEFAULTER and p["date"] > gap and p["net"] > 0
    stage.meet(stage.at(missed, "12:00"), partial(_declare, stage))
    stage.meet(stage.at(sale, "10:00"), partial(_auction, stage))
    stage.meet(stage.at(sale, "15:00"), partial(_waterfall, stage))
    stage.plan(stage.at(last, "10:00"), "complete_default", defaulter=_DEFAULTER)
    stage.play(stage.at(last, "17:30"))
    paid = sum(row["amount"] for row in stage.show("obligations", kind="refill", status="settled"))
    stage.notes.append(f"The survivors paid a refill of {paid:,f} on the next business day.")


def _build_up(stage: Stage, eve: date, calm: date) -> None:
    plan = partial(stage.plan, stage.at(eve, "07:05"))
    stage.plan_all([replace(_PRODUCT, at=stage.at(eve, "07:05"))])
    plan("open_account", account=_STRANDED)
    plan("appoint_backup", account=MOVER, backup=ITS_NEW_HOME)
    needs = dict.fromkeys(HOUSES, 90) | {"DEL/house": 50, MOVER: 5, _STRANDED: 3}
    cast.lodge(stage, eve, {account: Decimal(need * MILLION) for account, need in needs.items()})
    for buyer, seller, size in _BOOK:
        terms = {"buyer": buyer, "seller": seller, **_terms(calm, size, _CALM)}
        stage.plan(stage.at(calm, "10:00"), "submit_trade", **terms)
    stage.rows = len(_BOOK)
    terms = {"floor": 80 * MILLION, "cap": 400 * MILLION, "minimum": 5 * MILLION}
    plan("set_fund_terms", terms=terms | {"house_capital": 5 * MILLION})
    stage.plan(stage.at(calm, "18:00"), "determine_contributions")


def _terms(day: date, millions: int, spread: Decimal) -> dict[str, object]:
    upfront = rounded(millions * MILLION * rough_upfront(_PRODUCT, day, spread, False), "EUR")
    return {"product": _PRODUCT.product, "notional": millions * MILLION, "upfront": upfront}


def _declare(stage: Stage) -> None:
    [alert] = stage.show("alerts", member=_DEFAULTER)
    stage.notes.append(
        f"Spreads gapped from 300 to 560 basis points, and {alert['payment']} failed."
    )
    reason = f"failed to pay {alert['payment']}"
    stage.do("declare_default", member=_DEFAULTER, reason=reason, decided_by="the risk committee")
    [port] = stage.show("ports", account=MOVER)
    stage.notes.append(f"{_DEFAULTER} was declared in default. Porting {MOVER}: {port['status']}.")
    stage.do("open_default_account", name="HOUSE", accounts=["DEL/house"])
    stage.do("open_default_account", name="CLIENTS", accounts=[_STRANDED])
    hedge = _terms(stage.calendar.day_of(stage.now), 600, _GAP)
    stage.do("hedge_default", account="DEL/dma/HOUSE", counterparty="ALP/house", **hedge)


def _auction(stage: Stage) -> None:
    """The bidders ask to be paid for taking the risk."""
    closes = stage.at(stage.calendar.day_of(stage.now), "11:00")
    for name, fee in (("HOUSE", 1_600_000), ("CLIENTS", 240_000)):
        auction = stage.do("open_auction", account=f"DEL/dma/{name}", minutes=60)
        for account, more in (("BOR/house", 0), ("CED/house", 50_000), ("EST/house", 90_000)):
            stage.do("place_bid", auction=auction, account=account, price=-fee - more)
        stage.plan(closes, "close_auction", auction=auction)


def _waterfall(stage: Stage) -> None:
    for row in stage.show("auctions"):
        stage.notes.append(f"{row['portfolio']} went to {row['winner']} at {row['price']:,f}.")
    stage.do("liquidate_collateral", account="DEL/house")
    stage.do("apply_waterfall", defaulter=_DEFAULTER)
    stage.do("call_refill", defaulter=_DEFAULTER)
