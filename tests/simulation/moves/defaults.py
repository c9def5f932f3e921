"""The default fund, and a member's default from its missed call to its estate's last payment."""

from ..books import group_of, member_of
from ..script import move, opening
from .reference import MEMBERS, twin
from .trading import price_terms, tradable

MILLION = 10**6


@opening()
def size_the_fund(sim):
    terms = {"floor": 40 * MILLION, "cap": 200 * MILLION, "minimum": 2 * MILLION}
    terms |= {"house_capital": MILLION, "guarantors": ["Central Bank"]}
    sim.post("set_fund_terms", terms=terms)
    for member in MEMBERS:
        sim.post(
            "set_stress_loss", account=f"{member}/house", amount=sim.amount(MILLION, 9 * MILLION)
        )
    sim.post("determine_contributions")
    for member in MEMBERS:
        sim.post("set_stress_loss", account=f"{member}/house")


@move(times=0.5)
def size_the_fund_by_scenario(sim):
    sim.post("set_stress_scenario", name="crunch", scenario={"spreads": "0.5"})
    sim.post("determine_contributions")


@move(times=0.5)
def guarantee_a_contribution(sim):
    sim.post("set_guarantee", member=sim.member(), guarantor="Central Bank", amount=MILLION)


@move(times=2, days=(0, 3))
def appoint_a_backup(sim):
    if (client := sim.client()) and (backup := twin(sim, client)):
        sim.post("appoint_backup", account=client, backup=backup)


@move(times=0.7, days=(2, 10))
def close_out_a_client(sim):
    if trade := sim.trade(groups=["client", "swaps", "futures"]):
        client, papers = trade["account"], {"evidence": "letter 1", "indemnity": "letter 2"}
        house = f"{member_of(client)}/house"
        sim.post("transfer_on_client_default", from_=client, to=house, **papers)


@move(times=0.7, days=(2, 6), hours=("17:00", "19:00"))
def default(sim):
    member = sim.pick(["AAA", "AAA", "BBB"])
    for account in sim.random.sample([a for a in sim.accounts() if member_of(a) == member], 2):
        loss = sim.amount(MILLION, 3 * MILLION) + sim.pick([0, 20, 45]) * MILLION
        sim.post(
            "book_cash_flow", account=account, kind="adjustment", currency=sim.base, amount=loss
        )
    sim.notes.not_paying.add(member)
    yield sim.at(sim.pick(["08:30", "09:35", "11:30", "16:00"]), days=1)
    if not sim.send("declare_default", member=member, reason="missed a call", decided_by="board"):
        return
    yield sim.after(5, 60)
    clients = [a for a in sim.notes.accounts if member_of(a) == member and group_of(a) != "house"]
    if backup := twin(sim, client := sim.pick(clients)):
        sim.send("port_from_defaulter", from_=client, to=backup)
    _open_default_accounts(sim, member)
    yield sim.at("10:00", days=1)
    _hedge_and_merge(sim, member)
    for attempt in range(2):
        yield from _auction(sim, member, may_cancel=not attempt)
    yield sim.at("10:00", days=1)
    yield from _share_the_loss(sim, member)


def _trades(sim, member):
    return [t for t in sim.books.open_trades.values() if member_of(t["account"]) == member]


def _managed(sim, member):
    held = (trade["account"] for trade in _trades(sim, member))
    return sorted({account for account in held if group_of(account) == "dma"})


def _open_default_accounts(sim, member):
    """One for each group and family, of all the group's accounts or only of those that hold it."""
    held = {}
    for trade in _trades(sim, member):
        pool, product = sim.books.pools[trade["account"]], sim.books.products[trade["product"]]
        held.setdefault((group_of(pool), product["family"]), set()).add(pool)
    for (group, family), pools in held.items():
        if sim.chance(0.5):
            pools = pools.union(*(others for key, others in held.items() if key[0] == group))
        name = f"{group}-{family}".upper().replace("_", "")
        sim.post("open_default_account", name=name, accounts=sorted(pools), families=[family])


def _hedge_and_merge(sim, member):
    accounts = _managed(sim, member)
    if account := sim.pick(accounts):
        trade = sim.books.trades_of(account)[0]
        if product := tradable(sim, sim.books.products[trade["product"]]["family"]):
            notional = -round(trade["notional"] / 2, 0) or 1
            terms = {"product": product, "notional": notional} | price_terms(sim, product, notional)
            sim.post("hedge_default", account=account, counterparty=sim.account("house"), **terms)
    for number, pair in enumerate(zip(accounts[::2], accounts[1::2], strict=False)):
        sim.post("merge_default_accounts", name=f"MERGED{number}", accounts=pair)
    sim.flush()


def _auction(sim, member, may_cancel):
    agents = ["Agent One", "Agent Two", "Agent Three"]
    sim.post("appoint_bidders", member="DDD", agents=agents)
    auctions = [sim.post("open_auction", account=a, minutes=20) for a in _managed(sim, member)]
    for auction in auctions:
        for bidder in sim.random.sample(sim.accounts("house"), 2):
            terms = {"price": sim.amount(-900_000, 100_000), "account": bidder}
            sim.post(
                "place_bid", auction=auction, by=agents[0] if "DDD" in bidder else None, **terms
            )
    yield sim.after(21, 40)
    for auction in auctions:
        if (may_cancel and sim.chance(0.2)) or not sim.send("close_auction", auction=auction):
            sim.send("close_auction", auction=auction, cancel=True)


def _share_the_loss(sim, member):
    for account in [each for each in sim.books.pools if member_of(each) == member]:
        if any(asset != sim.base for asset, *_ in sim.books.held(account)):
            sim.post("liquidate_collateral", account=account)
    if not sim.send("apply_waterfall", defaulter=member):
        return
    if sim.chance(0.8):
        sim.post("call_refill", defaulter=member)
    yield sim.at("11:00", days=1)
    sim.post("complete_default", defaulter=member)
    sim.post("call_supplementary")
    yield sim.after(60, 1500)
    sim.post("record_recovery", defaulter=member, amount=sim.amount(1000, 3 * MILLION))
