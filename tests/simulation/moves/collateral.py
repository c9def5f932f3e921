"""Lodgements, returns, transfers, and what securities pay."""

from decimal import Decimal

from ..books import is_cash, member_of
from ..script import move, opening
from .market import BILL, BUND, OAT


def pool(sim):
    return sim.books.pools[sim.account()]


def parcel(sim):
    asset = sim.pick([sim.base, "EUR", "USD", "GBP", BUND, OAT, BILL])
    if is_cash(asset):
        return {"asset": asset, "amount": sim.amount(100_000, 3_000_000)}
    method = sim.pick(["bilateral"] * 4 + ["pledge", "triparty"])
    return {"asset": asset, "amount": sim.random.randint(1, 4) * 10**6, "method": method}


def part_of(sim, holding, shares=("0.1", "0.5", "1")):
    asset, method, quantity = holding
    amount = min(quantity, round(quantity * Decimal(sim.pick(shares)) + 1, 0))
    return {"asset": asset, "amount": amount} | ({} if is_cash(asset) else {"method": method})


def lodge(sim, account, asset, amount):
    notice = sim.post("lodge_collateral", account=account, asset=asset, amount=amount)
    sim.post("confirm_lodgement", lodgement=notice)


@opening()
def fund_accounts(sim):
    yield sim.at("08:30")
    for account in dict.fromkeys(sim.books.pools[each] for each in sim.notes.accounts):
        millions = sim.pick([10, 30]) if account.endswith("/house") else sim.pick([2, 5])
        is_american = sim.rulebook == "fcm" or account == "DDD/swaps/P"
        lodge(sim, account, sim.base, millions * 10**6)
        if sim.chance(0.6):
            lodge(sim, account, BILL if is_american else BUND, 3 * 10**6)


@move(times=6, hours=("07:30", "18:30"))
def lodge_collateral(sim):
    group = "client" if sim.rulebook == "cdsclear" else "swaps"
    buffer = "AAA/house/buffer" if sim.rulebook == "cdsclear" else "AAA/swaps/buffer"
    account = sim.pick([pool(sim)] * 4 + [buffer, f"AAA/{group}/unallocated"])
    if notice := sim.send("lodge_collateral", account=account, **parcel(sim)):
        yield from _arrives(sim, notice)


def _arrives(sim, notice):
    yield sim.after(0, sim.pick([10, 200, 1500]))
    if sim.chance(0.2):
        sim.post("cancel_instruction", instruction=notice)
    elif (arrival := sim.send("confirm_lodgement", lodgement=notice)) and sim.chance(0.25):
        yield sim.after(0, 120)
        sim.post("reverse", original=arrival, reason="the custodian was mistaken")


@move(times=2, hours=("09:00", "17:00"))
def lodge_by_debit(sim):
    terms = {"asset": sim.base, "amount": sim.amount(1000, 900_000), "funding": "debit"}
    sim.post("lodge_collateral", account=pool(sim), **terms)


@move(times=7, hours=("07:30", "16:30"))
def ask_for_a_return(sim):
    account = pool(sim)
    if holding := sim.pick(sim.books.held(account)):
        notice = sim.post("request_return", account=account, **part_of(sim, holding))
        if sim.chance(0.15):
            yield sim.after(1, 60)
            sim.post("cancel_instruction", instruction=notice)


@move(times=3, hours=("08:00", "12:00"))
def substitute(sim):
    account = pool(sim)
    if holding := sim.pick(sim.books.held(account)):
        legs = {"lodge": parcel(sim), "release": part_of(sim, holding, ["0.1", "0.3"])}
        if notice := sim.send("substitute_collateral", account=account, **legs):
            yield from _arrives(sim, notice)


@move(times=4)
def transfer(sim):
    target = pool(sim)
    house, client = f"{member_of(target)}/house", pool(sim)
    source = sim.pick([house, house, house, client, target.rpartition("/")[0] + "/unallocated"])
    if source in sim.books.pools and (holding := sim.pick(sim.books.held(source))):
        moving = part_of(sim, holding, ["0.05", "0.2"])
        sim.post("transfer_collateral", from_=source, to=target, **moving)


@move(times=2)
def require_more_margin(sim):
    currency = sim.pick([None, "EUR"]) if sim.rulebook == "fcm" else None
    terms = {"account": sim.account(), "currency": currency}
    sim.post("set_margin_requirement", amount=sim.amount(100_000, 8_000_000), **terms)
    yield sim.after(600, 4000)
    sim.post("set_margin_requirement", amount=0, **terms)


@move()
def keep_little_spare(sim):
    account = sim.account("house")
    sim.post("set_threshold", account=account, amount=sim.amount(1_000_000, 5_000_000))
    sim.post("set_automatic_return", account=account)
    yield sim.at("10:00", days=2)
    sim.post("set_automatic_return", account=account, enabled=False)


@move(times=2, days=(1, 9))
def pay_on_a_security(sim):
    isin, kind = sim.pick([BUND, BILL, OAT]), sim.pick(["coupon", "coupon", "redemption"])
    terms = {"per_100": "100"} if kind == "redemption" else {"per_100": "2", "withholding": "0.15"}
    terms |= {"isin": isin, "kind": kind, "record_date": sim.today}
    if announcement := sim.send("announce_corporate_event", **terms):
        yield sim.at(sim.pick(["10:00", "16:30"]), days=sim.pick([1, 2, 3]))
        sim.post("receive_corporate_event", announcement=announcement)
