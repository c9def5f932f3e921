"""The banks, which mostly pay; and members that for a while do not."""

from datetime import datetime, timedelta
from decimal import Decimal

from ..books import member_of
from ..script import DAYS, daily, move, on, opening
from .collateral import part_of


@opening()
def open_banks(sim):
    sim.notes.not_paying = set()
    sim.notes.failure_rate = sim.pick([0.02, 0.08, 0.2])


@daily("07:59")
def watch_the_slots(sim):
    """A manual clock moves only with a command."""
    slots = sim.books.rulebook["slots"]
    for opens in sorted(sim.at(slot["opens"], zone=slot.get("zone")) for slot in slots):
        yield opens
        sim.post("advance_clock")


@on("payment_instructed")
def answer_as_the_bank(sim, instructed):
    payment, net = instructed["payment"], Decimal(instructed["net"])
    is_settling_up = sim.today >= sim.day(DAYS, sim.first_day)
    if not net or (net > 0 and instructed["member"] in sim.notes.not_paying):
        return
    if is_settling_up or not sim.chance(sim.notes.failure_rate):
        sim.post("confirm_payment", payment=payment, amount=sim.pick([None, net]))
        return
    if sim.chance(0.5):
        sim.post("fail_payment", payment=payment, reason="no funds")
    if sim.chance(0.5):
        closed = datetime.fromisoformat(instructed["closes_at"])
        yield closed + timedelta(minutes=sim.pick([5, 100, 300, 1440]))
        sim.post("confirm_payment", payment=payment)


def cash_flow(sim):
    kind = sim.pick(["adjustment", "adjustment", "fee"])
    return {
        "account": sim.account(),
        "kind": kind,
        "currency": sim.base if kind == "fee" else sim.pick(["EUR", "USD", "GBP"]),
        "amount": sim.amount(1, 400_000) * sim.pick([1, -1]),
        "value_date": sim.day(sim.pick([0, 0, 1, 3])),
    }


@move(times=6, days=(0, DAYS - 3), hours=("07:00", "19:00"))
def book_a_cash_flow(sim):
    sim.post("book_cash_flow", **cash_flow(sim))


@move(days=(1, DAYS - 4), hours=("17:00", "19:00"))
def run_from_a_debt(sim):
    """A member owes much, pays nothing for two days, and asks for all its collateral."""
    account = sim.account()
    member, pool = member_of(account), sim.books.pools[account]
    debt = {"currency": sim.pick(["EUR", "USD"]), "amount": sim.amount(2_000_000, 9_000_000)}
    sim.post("book_cash_flow", account=account, kind="adjustment", **debt)
    sim.notes.not_paying.add(member)
    yield sim.at("09:20", days=1)
    for holding in sim.books.held(pool):
        sim.post("request_return", account=pool, **part_of(sim, holding, ["0.8", "1"]))
    yield sim.at("15:00", days=1)
    sim.notes.not_paying.discard(member)


@move("cdsclear", times=1.5)
def open_an_exceptional_slot(sim):
    sim.post("open_exceptional_slot", minutes=sim.pick([5, 60]))
