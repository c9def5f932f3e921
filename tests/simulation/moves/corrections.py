"""Reversals, and the second operator."""

from ..script import DAYS, move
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
