"""Trades in whatever the services have listed, and what becomes of them."""

from decimal import Decimal

from ..books import group_of, member_of
from ..script import DAYS, move, on, opening
from .market import wander
from .reference import twin


@opening()
def open_the_floor(sim):
    sim.notes.markets = {}
    """For each product that is traded, its price on the market: None while the ledger's serves."""


def list_product(sim, product, price=None, **terms):
    sim.post("register_product", product=product, **terms)
    sim.notes.markets[product] = price


def tradable(sim, *families):
    """A product that can still be traded, or None."""
    return sim.pick(
        name
        for name in sim.notes.markets
        if (terms := sim.books.products.get(name)) and terms.get("eligible", True)
        if terms.get("expiry", terms["maturity"]) > str(sim.today)
        if not families or terms["family"] in families
    )


def price_terms(sim, product, notional):
    """A listed contract's price, or any other's upfront, close to the market."""
    price = sim.notes.markets.get(product)
    if sim.books.point_value(product):
        return {"price": abs(wander(sim, price or 1, "0.02", 2))}
    value = sim.books.values.get(product, 0) if price is None else price
    return {"upfront": round(notional * wander(sim, value, "0.0002", 8), 2)}


def deal(sim, product, **fixed):
    """The fields of a trade at the market between two accounts that may hold the product."""
    is_listed = sim.books.point_value(product)
    accounts = sim.accounts("house", *(["futures"] if is_listed else ["client", "swaps"]))
    buyer, seller = sim.random.sample(accounts, 2)
    notional = sim.random.randint(2, 60) if is_listed else sim.amount(1_000_000, 20_000_000)
    terms = {"buyer": buyer, "seller": seller, "product": product, "notional": notional} | fixed
    return price_terms(sim, product, terms["notional"]) | terms


@move(times=8, days=(0, 0))
def build_positions(sim):
    trade.play(sim)


@move(times=22, hours=("08:05", "19:00"))
def trade(sim):
    if product := tradable(sim):
        sim.post("submit_trade", **deal(sim, product, buyer_desk=sim.pick([None, "LONDON"])))


@move(times=0.7)
def mistype_an_upfront(sim):
    if product := tradable(sim, "cds_index", "swap", "ndf"):
        sim.post("submit_trade", **deal(sim, product, upfront=90_000_000))


@move()
def trade_under_an_alias(sim):
    if product := tradable(sim):
        terms = deal(sim, product)
        alias = terms["buyer"].replace("/", "-")
        sim.post("set_alias", alias=alias, account=terms["buyer"])
        sim.post("submit_trade", **terms | {"buyer": f"party:{alias}"})


@move(times=2, days=(0, DAYS - 2), hours=("17:00", "19:00"))
def backload(sim):
    if product := tradable(sim, "cds_index", "cds_single_name", "swap"):
        old = {"trade_date": sim.day(-15)} if sim.rulebook == "fcm" else {"cycle": "daily"}
        sim.post("submit_trade", **deal(sim, product, **old))


@move(times=1.5)
def take_up_by_hand(sim):
    client = sim.account("client", "swaps")
    if client and (product := tradable(sim, "cds_index", "swap", "ndf")):
        sim.post("set_take_up", account=client, take_up="manual")
        sim.post("submit_trade", **deal(sim, product, buyer=client, seller=sim.account("house")))
        sim.post("set_take_up", account=client, take_up="automatic")


@on("submission_advanced")
def answer_for_a_client(sim, news):
    if news["status"] == "awaiting_consent" and sim.chance(0.9):
        yield sim.after(1, 50)
        whose = {"submission": news["submission"], "account": news["account"]}
        sim.post("answer_consent", accept=sim.chance(0.8), **whose)


@move(times=3)
def compress(sim):
    held = [(trade["account"], trade["product"]) for trade in sim.books.open_trades.values()]
    if twice := sim.pick(each for each in held if held.count(each) > 1):
        sim.post("compress", account=twice[0], product=sim.pick([None, twice[1]]))


@move(days=(0, 5))
def elect_compression(sim):
    frequency, level = sim.pick(["daily", "weekly"]), sim.pick(["account", "desk"])
    sim.post("elect_compression", account=sim.account(), frequency=frequency, level=level)


@move(times=3)
def transfer_trades(sim):
    if trade := sim.trade():
        target = sim.account("house", group_of(trade["account"]))
        which = sim.pick([{"trades": [trade["trade"]]}, {"product": trade["product"]}])
        sim.post("transfer_trades", from_=trade["account"], to=target, **which)


@move()
def amend(sim):
    if trade := sim.trade():
        change = sim.pick([{"reference": "corrected"}, {"desk": "PARIS"}, {"branch": "ROME"}])
        sim.post("amend_trade", account=trade["account"], trade=trade["trade"], **change)


@move(times=0.5)
def halt_a_product(sim):
    if product := tradable(sim):
        sim.post("set_product_eligibility", product=product, eligible=False)
        yield sim.after(30, 200)
        sim.post("set_product_eligibility", product=product, eligible=True)


@move(times=0.5)
def supply_scenarios(sim):
    if product := tradable(sim, "cds_index", "cds_single_name", "swap"):
        losses = [wander(sim, Decimal(0), "0.03") for _ in range(10)]
        sim.post("set_scenarios", product=product, losses=losses)


@move(times=2, days=(1, DAYS - 4), hours=("10:00", "17:30"))
def port(sim):
    trade = sim.trade(groups=["client", "swaps", "futures"])
    if not (trade and (target := twin(sim, source := trade["account"]))):
        return
    what = sim.pick([{"with_collateral": True}] * 3 + [{}, {"trades": [trade["trade"]]}])
    if request := sim.send("request_port", from_=source, to=target, **what):
        yield sim.at("11:00", days=1)
        sim.post("answer_port", port=request, member=member_of(source), accept=sim.chance(0.9))
        if sim.chance(0.9):
            sim.post("answer_port", port=request, member=member_of(target))


@on("port_advanced")
def trade_on_after_a_port(sim, news):
    target = news["port"]["target"]
    if news["status"] == "completed" and target not in sim.notes.accounts:
        sim.notes.accounts.append(target)
