"""Seeded commands for the benchmarks: 50 members, their cash flows and their trades."""

import random
import uuid
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from benchmarks.harness import Bench

Command = dict[str, Any]

MEMBERS = [f"M{number:02}" for number in range(50)]
PRODUCTS = [f"INDEX-{number}" for number in range(10)]
FIRST_DAY = date(2025, 6, 2)
_KINDS = ("variation_margin", "coupon", "fee")


def at(day: date, clock: str) -> str:
    return datetime.combine(day, time.fromisoformat(clock), ZoneInfo("Europe/Paris")).isoformat()


def write(path: Path, commands: Iterable[Command]) -> Path:
    with path.open("wb") as file:
        file.writelines(msgspec.json.encode(command) + b"\n" for command in commands)
    return path


def opening() -> Iterator[Command]:
    """Members with ample collateral, and products, a few days before `FIRST_DAY`."""
    when = at(date(2025, 5, 27), "07:00")
    for member in MEMBERS:
        terms = {"member": member, "name": f"{member} Bank", "kind": "ccm"}
        yield {"type": "admit_member", "id": member, "at": when, **terms}
        cash = {"account": f"{member}/house", "asset": "EUR", "amount": "1000000000000"}
        yield {"type": "lodge_collateral", "id": f"l{member}", "at": when, **cash}
        yield {
            "type": "confirm_lodgement",
            "id": f"c{member}",
            "at": when,
            "lodgement": f"l{member}",
        }
    for product in PRODUCTS:
        terms = {"product": product, "family": "cds_index", "currency": "EUR", "coupon": "0.01"}
        terms |= {"maturity": "2030-06-20", "margin_rate": "0.02"}
        yield {"type": "register_product", "id": product, "at": when, **terms}
    yield {"type": "advance_clock", "id": "open", "at": at(FIRST_DAY, "06:00")}


def opened(bench: Bench, name: str = "opened") -> Path:
    """An embedded ledger that has taken the opening commands."""
    ledger = bench.fresh(name)
    bench.novate(ledger, "init", "--clock", "manual")
    bench.novate(ledger, "submit", write(bench.folder / "opening.jsonl", opening()))
    return ledger


def cash_flows(count: int, day: date = FIRST_DAY, random_ids: bool = False) -> Iterator[Command]:
    """Debits and credits of up to a million euros, booked before the day's first slot."""
    rng, when = random.Random(day.toordinal()), at(day, "07:00")
    for number in range(count):
        cents = rng.randrange(1, 10**8)
        yield {
            "type": "book_cash_flow",
            "id": str(uuid.UUID(int=rng.getrandbits(128))) if random_ids else f"{day}/{number}",
            "at": when,
            "account": f"{rng.choice(MEMBERS)}/house",
            "kind": rng.choice(_KINDS),
            "currency": "EUR",
            "amount": f"{rng.choice(('', '-'))}{cents // 100}.{cents % 100:02}",
        }


def settled_day(count: int, day: date, random_ids: bool = False) -> Iterator[Command]:
    """Cash flows, and the bank's confirmation of each payment that they net to."""
    due = set()
    for flow in cash_flows(count, day, random_ids):
        slot = ("09:35", "post_initial") if flow["amount"][0] == "-" else ("08:10", "initial")
        due.add((*slot, flow["account"]))
        yield flow
    for clock, slot, account in sorted(due):
        payment = f"{day}/{slot}/{account}/EUR"
        yield {"type": "confirm_payment", "id": payment, "at": at(day, clock), "payment": payment}


def trades(count: int, day: date = FIRST_DAY) -> Iterator[Command]:
    rng, when = random.Random(day.toordinal()), at(day, "10:00")
    for number in range(count):
        buyer, seller = rng.sample(MEMBERS, 2)
        yield {
            "type": "submit_trade",
            "id": f"{day}/trade/{number}",
            "at": when,
            "product": rng.choice(PRODUCTS),
            "buyer": f"{buyer}/house",
            "seller": f"{seller}/house",
            "notional": f"{rng.randint(1, 50)}000000",
        }
