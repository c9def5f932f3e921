"""Ordinary CDSClear days: trading, payments, a substitution, compression and a port."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from novate.demo import cast, market
from novate.demo.cast import CLIENTS, HOUSES, ITS_NEW_HOME, MILLION, MOVER
from novate.demo.stage import Script, Stage
from novate.errors import InputError
from novate.gateways.dtcc.credit import (
    DtccFile,
    DtccTrade,
    closing_quotes,
    read_dtcc,
    trade_commands,
)
from novate_events.base import Command
from novate_events.ids import member_of
from novate_events.products import RegisterProduct

_GENERATED = date(2025, 6, 18), date(2025, 6, 20)
_LONGEST_DAYS = 31
_PORT_DAYS = 3
_THIN = "CED/client/FUND"


def prepare(files: Sequence[Path], seed: int) -> Script:
    return partial(_play, _read(files) if files else None, seed)


def _play(files: DtccFile | None, seed: int, stage: Stage) -> None:
    trades = files.trades if files else market.trades(stage, stage.days(*_GENERATED), seed)
    stage.rows = files.rows if files else len(trades)
    if files:
        stage.skipped.update(files.skipped)
        stage.notes.append(
            "The files name no parties, so a seeded rule drew each trade's buyer and seller. "
            "Closing marks are the files' own prices; rates, FX and bonds are made up."
        )
    commands = _assigned(stage, trades, seed)
    if not files:
        listed = (each for each in commands if not isinstance(each, RegisterProduct))
        commands = [replace(each, id=each.id.replace("dtcc", "trade")) for each in listed]
    first, last = (stage.calendar.day_of(commands[n].at or stage.now) for n in (0, -1))
    eve, add = stage.calendar.add(first, -1), stage.calendar.add
    days = stage.days(eve, max(add(last, 1), add(first, _PORT_DAYS)))
    cast.assemble(stage, eve)
    for day in days:
        cast.open_day(stage, day)
    needs = cast.peak_margins([*map(market.product, market.LISTED), *commands])
    # Scenario margin is well below the flat rates. One client brings too little, so that the
    # cover check has something to refuse.
    usual = Decimal("1.2" if files else "0.5")
    shares = dict.fromkeys(needs, usual) | {_THIN: usual * 2 / 3}
    cast.lodge(stage, eve, {account: need * shares[account] for account, need in needs.items()})
    quotes = closing_quotes(trades)
    stage.plan_all(commands)
    stage.plan_all(
        quotes if files else [replace(q, id=q.id.replace("dtcc", "quote")) for q in quotes]
    )
    _incidents(stage, first, days[-1])
    if not files:
        market.load_history(stage, eve, seed)
        _credit_event(stage, add(first, 1), days[-1])
    stage.play(stage.at(days[-1], "17:30"))


def _read(files: Sequence[Path]) -> DtccFile:
    rows, skipped, trades = 0, Counter[str](), dict[str, DtccTrade]()
    for file in map(read_dtcc, files):
        rows += file.rows
        skipped.update(file.skipped)
        skipped.update("repeated row" for trade in file.trades if trade.id in trades)
        trades |= {trade.id: trade for trade in file.trades}
    if not trades:
        raise InputError(f"{files[0]}: has no new credit index trade that is meant for clearing")
    ordered = sorted(trades.values(), key=lambda trade: trade.at)
    if (span := (ordered[-1].at - ordered[0].at).days) > _LONGEST_DAYS:
        raise InputError(f"the files span {span} days; give files of {_LONGEST_DAYS} days at most")
    return DtccFile(rows, ordered, skipped)


def _assigned(stage: Stage, trades: Sequence[DtccTrade], seed: int) -> list[Command]:
    """The client that is to be ported trades only on the first day, before its account freezes."""
    early = trade_commands(trades, [*HOUSES, *CLIENTS, MOVER], seed)
    late = trade_commands(trades, [*HOUSES, *CLIENTS], seed)
    days = [stage.calendar.day_of(each.at or stage.now) for each in early]
    return [a if day == days[0] else b for day, a, b in zip(days, early, late, strict=True)]


def _incidents(stage: Stage, first: date, last: date) -> None:
    second, at = stage.calendar.add(first, 1), stage.at
    moved = {"asset": "EUR", "amount": MILLION}
    stage.plan(at(first, "10:00"), "transfer_collateral", from_="ALP/house", to=CLIENTS[0], **moved)
    stage.meet(at(first, "10:05"), partial(_substitute, stage))
    port = stage.plan(
        at(first, "16:00"), "request_port", from_=MOVER, to=ITS_NEW_HOME, with_collateral=True
    )
    stage.plan(at(second, "11:00"), "answer_port", port=port, member=member_of(ITS_NEW_HOME))
    stage.plan(
        at(first, "17:00"),
        "book_cash_flow",
        account="DEL/house",
        kind="fee",
        currency="EUR",
        amount=25_000,
    )
    missed = f"{second}/initial/DEL/house/EUR"
    stage.withholds = lambda payment: payment["payment"] == missed
    for account in HOUSES[:3]:
        stage.plan(at(first, "09:00"), "elect_compression", account=account, frequency="daily")
    stage.meet(at(last, "17:00"), partial(_compress, stage))
    stage.meet(at(last, "17:15"), partial(_tell, stage, missed))


def _substitute(stage: Stage) -> None:
    for held in stage.show("collateral", asset=cast.BUND)[:1]:
        amount = min(5 * MILLION, held["quantity"])
        coming, leaving = (
            {"asset": cast.OAT, "amount": amount + MILLION},
            {"asset": cast.BUND, "amount": amount},
        )
        stage.do("substitute_collateral", account=held["account"], lodge=coming, release=leaving)


def _compress(stage: Stage) -> None:
    for account in dict.fromkeys(
        row["account"] for row in stage.show("positions") if row["trades"] > 1
    ):
        stage.do("compress", account=account)


def _tell(stage: Stage, missed: str) -> None:
    """Say what happened, from the views and not from the plan."""
    for row in stage.show("instructions", direction="return", status="completed"):
        stage.notes.append(
            f"{row['account']} substituted French bonds for {row['amount']:,f} of German ones."
        )
    for row in stage.show("netting", payment=missed, status="failed"):
        later = (
            "and was collected in a later slot"
            if not stage.show("alerts")
            else "and is still unpaid"
        )
        stage.notes.append(f"Payment {missed} of {row['net']:,f} failed, {later}.")
    for row in stage.show("ports", account=MOVER):
        stage.notes.append(
            f"The port of {MOVER} to {row['target']}, with collateral: {row['status']}."
        )
    for kind in ("variation_margin", "coupon", "credit_event"):
        if count := len(stage.show("obligations", kind=kind, status="settled")):
            stage.notes.append(f"{count} amounts of kind {kind} were booked gross and paid.")


def _credit_event(stage: Stage, determined: date, last: date) -> None:
    weight = {market.CROSSOVER.name: "0.013333"}
    terms = {"entity": market.ENTITY, "event": "failure_to_pay", "determined": determined}
    event = stage.plan(
        stage.at(determined, "14:00"), "declare_credit_event", indices=weight, **terms
    )
    auction = stage.at(stage.calendar.add(last, -1), "19:00")
    stage.plan(auction, "settle_credit_event", credit_event=event, final_price="62.5")
    stage.notes.append(f"{market.ENTITY} failed to pay on {determined}; its auction set 62.5.")
