"""What must hold of any clearing history. Each seed makes up its own."""

import random
import shutil
from collections import Counter
from datetime import date, timedelta

import pytest

from floor import AAA, ACME, BBB, CCC, FFF, D, Floor
from novate import Ledger
from novate.sequencer import core
from novate.sequencer.memory import SNAPSHOT
from story import ITRAXX

FUND, PORTED = "AAA/client/FUND", "BBB/client/FUND"
ACCOUNTS = AAA, BBB, CCC, FFF, FUND
COLLATERAL = {"margin_call", "collateral_return", "interest", "withheld"}
EXPIRY = "2025-06-18"


class Fortnight(Floor):
    """From 12 to 24 June: a coupon, an expiry, a default, a restructuring and a port."""

    def command(self, type, /, **fields):
        self.commands.append(super().command(type, **fields))
        return self.commands[-1]

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.commands = []
        self.ledger.close()
        shutil.copytree(self.ledger.location, f"{self.ledger.location}-blank")
        self.ledger = Ledger(self.ledger.location)

    def live(self, seed):
        self.random = rng = random.Random(seed)
        self.prepare()
        self.funded(FUND, "50_000_000")
        self.client(PORTED)
        self.options = [self.swaption(kind, expiry=EXPIRY) for kind in ("payer", "receiver")]
        self.swaps = [ITRAXX, self.single(coupon="0.02"), self.product("CDX", currency="USD")]
        self.do("set_parameters", values={"scenario_count": 20, "upfront_lag_days": 1})
        for currency in ("EUR", "USD"):
            self.do("set_interest_rate", currency=currency, rate="0.0217")
        levels = [self.level() for _ in range(25)]
        self.do("load_price_history", product=ITRAXX, last="2025-06-02", levels=levels)
        self.do("elect_compression", account=rng.choice(ACCOUNTS), frequency="daily")
        for day in (12, 13, 16, 17, 18, 19, 20, 23, 24):
            self.at(f"2025-06-{day} 08:30").pay()
            self.at("11:00")
            for _ in range(6):
                self.act()
            self.news(day)
        self.at("23:59")

    def level(self):
        return D(self.random.randrange(60, 160)) / 10_000

    def act(self):
        rng = self.random
        (one, other), product = rng.sample(ACCOUNTS, 2), rng.choice(self.swaps + self.options)
        notional, upfront = D(rng.randrange(10**7, 10**9)) / 100, rng.choice((0, "1234.56"))
        self.trade(
            one,
            other,
            notional,
            product,
            upfront=upfront,
            cycle=rng.choice((None,) * 5 + ("daily",)),
        )
        self.send(
            "set_quote",
            product=product,
            **{
                "volatility" if product in self.options else "spread": self.level()
                * (50 if product in self.options else 1)
            },
        )
        if rng.random() < 0.3:
            self.send("compress", account=one)
        if rng.random() < 0.2:
            self.send("transfer_trades", from_=one, to=other, product=product)

    def news(self, day):
        index = {ITRAXX: "0.008"}
        if day == 13:
            self.default = self.credit_event(entity="Bust", indices=index)
            self.restructuring = self.credit_event("restructuring", indices=index)
        if day == 16:
            port = self.do("request_port", from_=FUND, to=PORTED, with_collateral=True).id
            self.do("answer_port", port=port, member="BBB")
            self.auction(self.default, "33.125")
        for account in ACCOUNTS if day == 18 else ():
            self.send("exercise_swaption", account=account, product=self.options[0], force=True)
            trigger = {"credit_event": self.restructuring, "product": ACME, "notional": "77777.77"}
            self.send("trigger_restructuring", account=account, **trigger)
        if day == 19:
            self.auction(self.restructuring, "81.5")
            self.send("recoupon", product=ACME, consents=["AAA", "BBB", "CCC", "FFF"])


@pytest.fixture(scope="module", params=[1, 2])
def fortnight(request, tmp_path_factory):
    with Fortnight.open(tmp_path_factory.mktemp("fortnight") / "ledger") as floor, floor.ledger:
        floor.live(request.param)
        yield floor


def test_members_amounts_sum_to_zero_every_day_but_for_the_houses_rounding(fortnight):
    totals, rounding = Counter(), Counter()
    for record in fortnight.ledger.events():
        for posting in record.event.postings:
            if posting.book == "rounding":
                rounding[record.at.date(), posting.asset] -= posting.amount
    booked = {r.seq: r.at.date() for r in fortnight.ledger.events(types=["debit", "credit"])}
    rows = [row for row in fortnight.rows("obligations") if row["kind"] not in COLLATERAL]
    cancellations = {
        number: record.at.date()
        for record in fortnight.ledger.events(types=["obligations_moved"])
        for number in record.event.obligations
    }
    for row in rows:
        totals[booked[row["obligation"]], row["currency"]] += row["amount"]
        if row["status"] == "cancelled":
            totals[cancellations[row["obligation"]], row["currency"]] -= row["amount"]
    assert {key: total for key, total in totals.items() if total} == {
        key: total for key, total in rounding.items() if total
    }
    assert 0 < max(map(abs, rounding.values())) <= D("0.10")
    assert {row["kind"] for row in rows} >= {
        "upfront", "premium", "coupon", "variation_margin", "npv_payment", "price_alignment",
        "credit_event", "accrued_coupon", "exercise",
    }  # fmt: skip
    fortnight.ledger.verify()


@pytest.mark.parametrize("snapshots", [False, True], ids=["journal", "snapshot"])
def test_a_recovered_book_decides_as_the_live_one(fortnight, tmp_path, monkeypatch, snapshots):
    monkeypatch.setattr(core, "_SNAPSHOT_ON_STOP", 1 if snapshots else 10**9)
    folder = shutil.copytree(f"{fortnight.ledger.location}-blank", tmp_path / "ledger")
    for start in range(0, len(fortnight.commands), 13):
        with Ledger(folder) as ledger:
            ledger.submit(fortnight.commands[start : start + 13])
    assert (folder / SNAPSHOT).exists() == snapshots
    with Ledger(folder) as ledger:
        for again, first in zip(ledger.events(), fortnight.ledger.events(), strict=True):
            assert (again.at, again.event) == (first.at, first.event)


@pytest.mark.parametrize("seed", range(4))
def test_a_cds_pays_its_payoff_whatever_its_marks_were(floor, seed):
    """The buyer and its successors pay the upfront and coupons, and collect any loss."""
    rng, defaults = random.Random(seed), seed % 2
    product = floor.single(maturity="2025-09-20", coupon="0.05")
    notional, upfront = D(rng.randrange(1, 1000) * 7200), D(rng.randrange(-(10**6), 10**6)) / 100
    floor.do("set_interest_rate", currency="EUR", rate="0.02")
    floor.deal(AAA, FFF, notional, product, upfront=upfront)
    days = [date(2025, 6, 3) + timedelta(n) for n in sorted(rng.sample(range(105), 6))]
    for day in days:
        floor.at(f"{day} 12:00").quote(product, spread=D(rng.randrange(10, 9000)) / 10_000)
        floor.send(
            "transfer_trades", **dict(zip(("from_", "to"), rng.sample((AAA, CCC), 2), strict=True))
        )
    last, loss = date(2025, 9, 20), 0
    if defaults:
        last, price = days[rng.randrange(6)], rng.randrange(100)
        floor.auction(floor.credit_event(determined=str(last)), price)
        loss = notional * (100 - price) / 100
    floor.at("2025-09-24 12:00")
    payoff = loss - upfront - notional * 5 * ((last - date(2025, 3, 20)).days + 1) / 36_000
    rows = [row for row in floor.rows("obligations") if row["kind"] not in COLLATERAL]
    cash = Counter()
    for row in rows:
        if row["kind"] != "price_alignment" and row["status"] != "cancelled":
            cash[row["account"] == FFF] += row["amount"]
    assert (cash[False], cash[True]) == (-payoff, payoff)
    assert floor.owed(FFF, "price_alignment") and floor.rows("positions") == []


def test_explain_follows_a_trade_through_every_operation(floor):
    fund, option = floor.funded(FUND), floor.swaption()
    floor.client(PORTED)
    floor.do("set_parameters", values={"eligible_coupons": ["0.005", "0.015"]})
    floor.deal(fund, CCC, "3_000_000", option)
    floor.at("2025-06-04 10:00").quote(spread="0.02")
    floor.do("exercise_swaption", account=fund, product=option)
    floor.deal(CCC, fund, "1_000_000")
    floor.do("compress", account=fund)
    floor.do("amend_trade", account=fund, trade=floor.ids(fund)[0], branch="ROME")
    event = floor.credit_event("restructuring", indices={ITRAXX: "0.5"})
    single = "ACME-EUR-100BP-2030-06-20"
    trigger = {"credit_event": event, "product": single, "notional": "400000"}
    floor.do("trigger_restructuring", account=fund, **trigger)
    floor.auction(event, "100")
    floor.do("recoupon", product=single, consents=["AAA", "CCC"])
    port = floor.do("request_port", from_=fund, to=PORTED, with_collateral=True).id
    floor.do("answer_port", port=port, member="BBB")
    floor.until("2025-06-09 10:00")
    floor.do("terminate_client", account=PORTED, termination_notice="1", transfer_notice="2")
    last = floor.row("trades", account=BBB, product="ACME-EUR-50BP-2030-06-20")
    found = floor.ledger.explain("trade", last["trade"])
    assert [(row["origin"], row["notional"]) for row in found.rows] == [
        ("transferred", 300_000), ("transferred", 300_000), ("recouponed", 300_000),
        ("triggered", 600_000), ("restructured", 1_000_000), ("reallocated", 2_000_000),
        ("compressed", 2_000_000), ("exercised", 3_000_000), ("novated", -1_000_000),
        ("novated", 3_000_000),
    ]  # fmt: skip
    opened = {trade.trade for record in found.events for trade in record.event.opened}
    assert opened >= {row["trade"] for row in found.rows}
    utis = [uti for (uti,) in floor.table("trades", "uti")]
    assert len(set(utis)) == len(utis) and all(u.isalnum() and len(u) <= 52 for u in utis)
    reports = floor.table("regulatory", "report cause", uti=found.rows[-1]["uti"])
    assert reports == [("creation", "novated"), ("continuation", "exercised")]
