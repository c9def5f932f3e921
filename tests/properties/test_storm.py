"""Seeded weeks of every collateral and payment command, with failures and late news.

No model predicts these. What must hold is that no rule breaks, that a book recovered from the
journal or a snapshot decides as the live one does, and that in the end each group has paid
exactly what it owed.
"""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from msgspec.structs import replace

from novate.location import journal_at
from novate.sequencer.decisions import Batch, Request
from novate.sequencer.memory import load_snapshot, recover, save_snapshot
from novate_events.parsing import to_command
from novate_events.record import decode_record

TRADING = ["AAA/house", "AAA/client/ONE", "AAA/client/POOL/X", "FFF/house", "FFF/swaps/ONE"]
MARGINED = [name.removesuffix("/X") for name in TRADING]
BUFFERS = ["AAA/house/buffer", "FFF/swaps/buffer"]
POOLS = [*MARGINED, *BUFFERS, "AAA/client/unallocated", "FFF/swaps/unallocated"]
RATES = {"EUR": Decimal(1), "USD": Decimal("1.25"), "GBP": Decimal("0.80")}
REVERSIBLE = "book_cash_flow", "confirm_lodgement", "transfer_collateral", "submit_trade"
TRANSIT = [
    "receivable", "payable", "late_payment", "withheld", "margin_call", "collateral_deposit",
    "collateral_return", "substitution_debit",
]  # fmt: skip


class Storm:
    def __init__(self, house, seed):
        self.house, self.random = house, random.Random(seed)
        house.client("AAA/client/POOL", "gross_omnibus")
        for account in (name for name in TRADING if not name.endswith("/house")):
            house.client(account)
        self.product, self.bond = house.product(), house.bond()
        self.assets = ["EUR", "EUR", "USD", "GBP", self.bond, house.bill()]
        house.do("set_parameters", values={"late_cash_cap": "1000"})
        for account in MARGINED:
            house.lodge(account, "1000")

    def parcel(self):
        return {"asset": self.random.choice(self.assets), "amount": self.amount()}

    def amount(self):
        return self.random.choice([100, 200, 500, 1000])

    def recent(self, view, column, **where):
        rows = sorted(self.house.rows(view, **where), key=lambda row: row["seq"])[-6:]
        return self.random.choice(rows)[column] if rows else "none"

    def command(self, sent):
        """The next command, some minutes after the last."""
        pick, house = self.random.choice, self.house
        house.now += timedelta(minutes=pick([0, 0, 5, 5, 10, 25, 40]))
        if house.now.hour >= 20:
            house.now += timedelta(hours=11)
        account, pool = pick(TRADING), pick(POOLS + MARGINED)
        flow = {"currency": pick(list(RATES)), "amount": self.amount() * pick([1, -1])}
        waiting = self.recent("instructions", "instruction", status="notified")
        payment = self.recent("netting", "payment")
        trade = {"product": self.product, "buyer": account, "seller": pick(TRADING)}
        event = {"isin": self.bond, "kind": "coupon", "per_100": 2, "record_date": house.now.date()}
        coupons = [each["id"] for each in sent if each["type"] == "announce_corporate_event"]
        mistakes = [each["id"] for each in sent if each["type"] in REVERSIBLE]
        choices = [
            (5, "lodge_collateral", {"account": pool, **self.parcel()}),
            (2, "lodge_collateral", {"account": pool, **self.parcel(), "funding": "debit"}),
            (7, "confirm_lodgement", {"lodgement": waiting}),
            (1, "cancel_instruction", {"instruction": waiting}),
            (5, "request_return", {"account": pool, **self.parcel()}),
            (2, "substitute_collateral",
             {"account": pool, "lodge": self.parcel(), "release": self.parcel()}),
            (3, "transfer_collateral", {"from": pool, "to": pick(POOLS), **self.parcel()}),
            (4, "set_margin_requirement", {"account": account, "amount": 3 * self.amount()}),
            (1, "set_threshold", {"account": pick(["AAA/house", *BUFFERS]), "amount": 200}),
            (1, "set_automatic_return", {"account": "AAA/house", "enabled": pick([True, False])}),
            (6, "book_cash_flow", {"account": account, "kind": "npv_payment", **flow}),
            (9, "confirm_payment", {"payment": payment}),
            (1, "fail_payment", {"payment": payment}),
            (1, "open_exceptional_slot", {"minutes": pick([5, 60])}),
            (3, "submit_trade", {**trade, "notional": 20 * self.amount(), "upfront": 100}),
            (1, "compress", {"account": account}),
            (3, "reverse", {"original": pick(mistakes[-6:] or ["none"])}),
            (1, "set_prices", {"securities": [{"isin": self.bond, "price": pick([90, 100])}]}),
            (1, "announce_corporate_event", event),
            (1, "receive_corporate_event", {"announcement": (coupons or ["none"])[-1]}),
        ]  # fmt: skip
        [(_, type, fields)] = self.random.choices(choices, [weight for weight, *_ in choices])
        return house.command(type, **fields)


def decided(memory, journal, command):
    batch = Batch(memory, journal)
    batch.decide([Request(to_command(command), "operator")], datetime.now(UTC))
    return told(batch.page.stored)


def told(stored):
    """Records to the last decimal place, but without the chain: a default may be left unwritten."""
    return [repr(replace(decode_record(each), prev="", command=None)) for each in stored]


def pay_everything(house):
    for _ in range(3):
        house.now += timedelta(3 if house.now.weekday() == 4 else 1)
        for clock in ("08:00", "09:30", "11:25", "12:25", "15:25", "16:00"):
            house.at(clock).pay()


@pytest.mark.parametrize("seed", range(3))
def test_a_stormy_week(house, tmp_path, seed):
    storm, sent, journal = Storm(house, seed), [], journal_at(house.ledger.location)
    for number in range(350):
        command, file = storm.command(sent), journal.local()
        head, recovered = file.head().seq, []
        if number % 25 == 0:
            replayed = recover(file, None)
            save_snapshot(replayed, tmp_path)
            recovered = [decided(m, file, command) for m in (replayed, load_snapshot(tmp_path))]
        [answer] = house.ledger.submit([command])
        assert answer.code != "internal_error", answer
        for records in recovered:
            assert records == told(journal.local().stored(head, answer.seq))
        sent.append(command)
    journal.close()

    for each in house.rows("instructions", status="notified", direction="lodgement"):
        house.send("cancel_instruction", instruction=each["instruction"])
    pay_everything(house)
    assert {row["status"] for row in house.rows("obligations")} <= {"settled", "cancelled"}
    assert all(row["excess"] >= 0 for row in house.rows("cover"))

    # However payments failed, came late or were converted, nothing is left in transit, and each
    # group has been charged what was booked. The rates never move, so currencies can be added.
    undone = {r.event.original for r in house.ledger.events(types=["reversed"])}
    owed, charged = Counter(), Counter()
    for each in (c for c in sent if c["type"] == "book_cash_flow" and c["id"] not in undone):
        group = "/".join(each["account"].split("/")[:2])
        owed[f"clearing/{group}", "npv_payment"] += each["amount"] / RATES[each["currency"]]
    for row in (row for row in house.rows("balances") if row["book"] in ["npv_payment", *TRANSIT]):
        charged[row["account"], row["book"]] -= row["balance"] / RATES[row["asset"]]
    assert charged == owed
