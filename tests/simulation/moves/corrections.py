"""Reversals, facts that turn out to be wrong, and the second operator."""

from ..script import DAYS, move, on
from .market import OAT, wander
from .payments import cash_flow

REVERSIBLE = ("book_cash_flow", "confirm_lodgement", "transfer_collateral", "submit_trade")


@move(times=4, days=(1, DAYS - 1), hours=("08:00", "19:00"))
def reverse_something_recent(sim):
    if original := sim.recent(*REVERSIBLE):
        sim.post("reverse", original=original)


@move(times=3, days=(4, DAYS - 1))
def reverse_something_old(sim):
    """By now it may have been paid, converted or ported, or have earned a coupon."""
    if original := sim.pick(sim.accepted[sim.pick(["submit_trade", "book_cash_flow"])]):
        sim.post("reverse", original=original)


@on("payment_settled")
def take_a_payment_back(sim, settled):
    """The bank finds its mistake, and may later pay after all."""
    if sim.today > sim.day(DAYS - 4, sim.first_day) or not sim.chance(0.015):
        return
    yield sim.after(5, sim.pick([60, 2000]))
    payment = settled["payment"]
    if sim.send("fail_payment", payment=payment, reason="sent in error", reversal=True):
        yield sim.after(5, 1500)
        if sim.chance(0.5):
            sim.post("confirm_payment", payment=payment)


@on("position_fixed")
def correct_the_won(sim, fixed):
    """Before the forward settles, or after."""
    if sim.chance(0.15) and sim.today < sim.day(DAYS - 4, sim.first_day):
        yield sim.at("11:00", days=sim.pick([1, 3, 4]))
        day = sim.books.latest["contract_fixed"]["day"]
        sim.post("set_fixings", series="USD/KRW", fixings={day: wander(sim, fixed["rate"], 20, 2)})


@move("fcm", times=1.5, days=(3, DAYS - 2))
def correct_an_overnight_rate(sim):
    day = sim.day(-sim.random.randint(1, 5))
    sim.post("set_fixings", series="USD-SOFR", fixings={str(day): wander(sim, "0.04", "0.01")})


@on("final_price_set")
def correct_a_final_price(sim, final):
    if sim.chance(0.3) and sim.today < sim.day(DAYS - 4, sim.first_day):
        yield sim.at("11:00", days=sim.pick([1, 2]))
        price = wander(sim, final["price"], "0.1", 2)
        sim.post("set_final_price", product=final["product"], price=price)


@move("cdsclear", times=2, days=(2, DAYS - 2))
def correct_a_credit_event(sim):
    if event := sim.recent("declare_credit_event"):
        earlier = sim.day(-sim.random.randint(1, 6))
        changes = [{"determined": earlier}, {"final_price": "41.25"}, {"withdraw": True}]
        sim.post("correct_credit_event", credit_event=event, reason="misread", **sim.pick(changes))


@move()
def correct_reference_data(sim):
    sim.post("amend_member", member=sim.member(), name=f"Bank {len(sim.sent)}", reason="renamed")
    terms = {"issuer": "FR", "currency": "EUR", "coupon": "0.02", "outstanding": 10**12}
    sim.post("register_security", isin=OAT, maturity="2030-08-15", correction="mistyped", **terms)


@move(days=(2, DAYS - 1))
def close_a_period(sim):
    sim.post("close_period", through=sim.day(-sim.pick([1, 2])))


@move(times=2, days=(1, DAYS - 3))
def ask_a_second_operator(sim):
    original = sim.recent(*REVERSIBLE)
    if original and sim.chance(0.5):
        proposal = sim.send("propose_reversal", original=original, reason="a mistake")
    else:
        proposal = sim.send("propose_cash_flow", **cash_flow(sim))
    if proposal:
        yield sim.after(1, 200)
        answer = sim.pick(["approve_proposal", "approve_proposal", "decline_proposal"])
        sim.send(answer, proposal=proposal, actor="checker")


@move(days=(1, DAYS - 3))
def work_under_dual_control(sim):
    sim.flush()
    if not sim.send("set_controls", dual=True):
        return
    sim.post(
        "record_token", token=f"t{len(sim.sent)}", action="created", name="ann", role="auditor"
    )
    for _ in range(2):
        if held := sim.send("book_cash_flow", **cash_flow(sim)):
            answer = sim.pick(["approve_proposal", "decline_proposal"])
            sim.send(answer, proposal=held, actor="checker")
    sim.send("approve_proposal", proposal=sim.send("set_controls", dual=False), actor="checker")
