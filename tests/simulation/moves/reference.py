"""Members, their accounts, and the house's settings."""

from datetime import timedelta

from ..books import member_of
from ..script import move, opening

MEMBERS = ("AAA", "BBB", "CCC", "DDD")
# The first three members have clients of the same names, so that each can be ported to another.
CLIENTS = {
    "cdsclear": ["client/P", "client/Q", "client/POOL/X", "client/POOL/Y"],
    "fcm": ["swaps/P", "swaps/Q", "futures/P"],
}


@opening()
def admit_members(sim):
    """The clients of CCC do not trade until they have been ported there."""
    is_cds = sim.rulebook == "cdsclear"
    for member in MEMBERS:
        kind = "ccm" if is_cds and member != "DDD" else "fcm"
        sim.post("admit_member", member=member, name=f"{member} Bank", kind=kind)
    for member in MEMBERS[:3]:
        if is_cds:
            sim.post("open_account", account=f"{member}/client/POOL", structure="gross_omnibus")
        for client in CLIENTS[sim.rulebook]:
            sim.post("open_account", account=f"{member}/{client}")
    sim.notes.accounts = [f"{member}/house" for member in MEMBERS]
    sim.notes.accounts += [f"AAA/{client}" for client in CLIENTS[sim.rulebook]]
    sim.notes.accounts += [f"BBB/{client}" for client in CLIENTS[sim.rulebook][:: 2 + is_cds * 2]]
    if is_cds:
        sim.post("open_account", account="DDD/swaps/P")
        sim.notes.accounts.append("DDD/swaps/P")
    terms = {"scenario_count": 10, "conversion_cost": "0.002", "interest_spread": "0.001"}
    terms["compact_close"] = sim.seed % 4 == 1
    terms["require_values"] = sim.seed % 3 == 1
    sim.post("set_parameters", values=terms | {"upfront_lag_days": sim.pick([0, 1, 1, 3])})
    sim.flush()


def twin(sim, account):
    """The same client's account with another member, or None."""
    client = account.partition("/")[2]
    others = (f"{member}/{client}" for member in MEMBERS if member != member_of(account))
    return sim.pick(a for a in others if a in sim.books.pools and not sim.books.is_defaulter(a))


@move()
def describe_a_member(sim):
    member = sim.member()
    sim.post("set_affiliates", member=member, issuers=sim.pick([[], ["FR"]]))
    sim.post("feed_reports", account=sim.client(), reports=[])
    bank = {"bic": "BANKFRP0", "number": f"{member}-1"}
    sim.post("set_settlement_account", member=member, group="house", currency="GBP", **bank)


@move(times=0.5)
def limit_a_members_products(sim):
    member = sim.member()
    sim.post("set_product_families", member=member, families=["cds_index", "swap"])
    yield sim.after(60, 600)
    sim.post("set_product_families", member=member)


@move(times=0.5)
def suspend_a_member(sim):
    member = sim.member()
    sim.post("change_membership", member=member, status="suspended", reason="late accounts")
    yield sim.after(30, 300)
    sim.post("change_membership", member=member, status="active")


@move(times=0.5, days=(0, 5))
def join_and_resign(sim):
    if sim.send("admit_member", member="EEE", name="EEE Bank", kind="fcm"):
        sim.post("determine_contributions", member="EEE")
        yield sim.at("10:00", days=2)
        sim.post("change_membership", member="EEE", status="resigning")
        yield sim.at("10:00", days=2)
        sim.post("change_membership", member="EEE", status="resigned")


@move(times=0.5)
def raise_haircuts(sim):
    notice = sim.books.latest["notice_published"]["notice"]
    currencies = {name: terms | {"haircut": "0.07"} for name, terms in notice["currencies"].items()}
    currencies[sim.base] = notice["currencies"][sim.base]
    changes = {"name": "Higher", "effective": sim.today + timedelta(1), "currencies": currencies}
    sim.post("publish_notice", notice=notice | changes)
