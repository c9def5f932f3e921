"""Restarts, commands that are sent twice, atomic batches, and incidents."""

from inspect import signature

from ..script import DAYS, INJECTED, move, on
from .payments import cash_flow
from .swapclear import leg, swap
from .trading import deal, tradable


@move(times=2, hours=("00:00", "23:59"))
def restart(sim):
    sim.restart()


@move()
def send_again(sim):
    """A sender that lost its answers repeats itself, and nothing happens twice."""
    sim.flush()
    head = sim.ledger.checkpoint()
    sim.ledger.submit(list(sim.sent.values())[-10:])
    if sim.ledger.checkpoint() != head:
        sim.auditor.report("decided twice", f"commands sent again added to event {head.seq}")


@move(days=(0, DAYS - 3))
def send_all_or_nothing(sim):
    if "atomic" in signature(sim.ledger.submit).parameters and (product := tradable(sim)):
        sim.flush()
        sim.post("book_cash_flow", **cash_flow(sim))
        sim.post("submit_trade", **deal(sim, product))
        if sim.chance(0.5):
            sim.post("confirm_lodgement", lodgement="unheard-of")
        sim.flush(atomic=True)


@on("incident_raised")
def retry_a_broken_step(sim, incident):
    if INJECTED in incident["cause"]:
        yield sim.after(1, sim.pick([10, 600]))
        if incident["seq"] in sim.books.incidents:
            sim.post("retry_incident", incident=incident["seq"])


@move("fcm", times=0.6, days=(0, DAYS - 4))
def forget_an_exchange_rate(sim):
    """A quoted swap in a currency that has no rate cannot be valued, which is an incident."""
    if not sim.offers("retry_incident"):
        return
    term = sim.day(20), sim.day(20).replace(year=2026), "3M", "TWTA"
    legs = leg(*term, rate="0.01"), leg(*term, index="TWD-TAIBOR", tenor="3M")
    contract = swap("TWD", *legs) | {"settlement": {"currency": "USD"}}
    sim.post("set_curve", currency="TWD", points=[{"date": "2040-01-02", "rate": "0.01"}])
    sim.post("register_product", product="TAIWAN", contract=contract)
    sim.post("set_quote", product="TAIWAN", value="0.001")
    yield sim.at("10:00", days=1)
    for incident in [n for n, each in sim.books.incidents.items() if each["subject"] == "TAIWAN"]:
        sim.post("dismiss_incident", incident=incident, reason="nobody holds it")
    yield sim.at("10:00", days=1)
    sim.post("set_prices", fx={"TWD": "30"})
    for incident in list(sim.books.incidents):
        sim.post("retry_incident", incident=incident)
