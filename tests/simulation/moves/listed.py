"""Futures and their options, from the trade to expiry or delivery."""

from datetime import date, datetime, timedelta
from decimal import Decimal

from ..books import member_of
from ..script import DAYS, daily, move, on, opening
from .fcm import VENUE
from .market import BUND, is_published, wander
from .reference import MEMBERS
from .trading import deal, list_product, tradable

NEAR, FAR, NEXT, CALL, BOND = "SR3-NEAR", "SR3-FAR", "SR3-NEXT", "SR3-CALL", "BUND"
JUNETEENTH = date(2025, 6, 19)


@opening("fcm")
def list_contracts(sim):
    for member in MEMBERS:
        for group in ("house", "futures") if member != "DDD" else ("house",):
            whose = {"member": member, "group": group, "number": f"{member}-{group}"}
            sim.post("set_delivery_account", depository="euroclear", **whose)
            for currency in ("EUR", "USD"):
                sim.post("set_settlement_account", currency=currency, bic="BANKGB20", **whose)
    days = [day for n in range(4, 9) if (day := sim.day(n)) != JUNETEENTH]
    sim.notes.last_days = {product: sim.pick(days) for product in (NEAR, CALL, BOND)}
    last = sim.notes.last_days | {FAR: date(2025, 12, 16), NEXT: date(2026, 3, 17)}
    rate = {"kind": "future", "exchange": VENUE, "symbol": "SR3", "currency": "USD"}
    rate |= {"size": 1_000_000, "point_value": 2500}
    period = {"index": "USD-SOFR", "start": "2025-12-17", "end": "2026-03-18"}
    option = {"kind": "future_option", "underlying": FAR, "option": "call", "strike": "95.9"}
    bond = {"symbol": "BUND", "currency": "EUR", "size": 100_000, "point_value": 1000}
    bond |= {"delivery": "german", "designated": True}
    for product, price, terms in (
        (NEAR, "96", {}),
        (FAR, "96", period),
        (NEXT, "96", {}),
        (CALL, "0.3", option),
        (BOND, "130", bond),
    ):
        contract = rate | terms | {"last_trading": last[product]}
        list_product(sim, product, Decimal(price), contract=contract)
    sim.post("set_risk_limits", symbol="SR3", limits={"lots": 50})
    deliverable = {"isin": BUND, "coupon": "0.02", "maturity": "2035-01-31"}
    deliverable |= {"price_factor": "0.771234", "accrued": "812.33"}
    sim.post("set_deliverables", product=BOND, bonds=[deliverable])


@daily("16:00", "fcm")
def quote_contracts(sim):
    """One contract has no quotation in its first days."""
    for product in (NEAR, FAR, CALL, BOND, NEXT):
        is_new = product == NEXT and sim.today < sim.day(3, sim.first_day)
        has_ended = sim.today > sim.notes.last_days.get(product, sim.today)
        if not (is_new or has_ended) and is_published(sim):
            price = sim.notes.markets[product] = abs(
                wander(sim, sim.notes.markets[product], "0.1", 2)
            )
            sim.post("set_quote", product=product, price=price)


@opening("fcm")
def publish_final_prices(sim):
    for product, day in sorted(sim.notes.last_days.items(), key=lambda each: each[1]):
        yield sim.at("12:00", on=day)
        price = sim.notes.markets[FAR if product == CALL else product]
        sim.post("set_final_price", product=product, price=price)


@move("fcm", times=0.6, days=(0, 1))
def trade_in_and_out(sim):
    terms = deal(sim, NEXT, buyer="CCC/house", seller="AAA/house", notional=20)
    sim.post("submit_trade", **terms)
    again = {"buyer": "DDD/house", "seller": "CCC/house", "price": terms["price"] + Decimal("0.1")}
    sim.post("submit_trade", **terms | again)


@on("submission_advanced", "fcm")
def validate(sim, news):
    if news["status"] == "risk_pending" and Decimal(news["side"]["notional"]) > 0:
        yield sim.after(1, 30)
        sim.post("validate_trade", submission=news["submission"], accept=sim.chance(0.8))


@move("fcm", times=0.6)
def trade_beyond_the_limits(sim):
    if product := tradable(sim, "future"):
        sim.post("submit_trade", **deal(sim, product, notional=200))


@move("fcm", times=2)
def give_up(sim):
    terms = deal(sim, FAR, notional=sim.random.randint(2, 40))
    if not sim.send("submit_trade", **terms):
        return
    account, taker = terms["buyer"], sim.account("house", "futures")
    trade = list(sim.books.trades_of(account))[-1:]
    yield sim.after(5, sim.pick([60, 1400]))
    if not trade:
        return
    is_own = member_of(taker) == member_of(account)
    whither = {"to": taker} if is_own else {"taker": member_of(taker)}
    lots = sim.pick([None, 1])
    offer = sim.send("give_up", account=account, trade=trade[0]["trade"], lots=lots, **whither)
    if offer and not is_own:
        yield sim.after(1, 60)
        into = sim.pick([taker, taker, taker, None])
        sim.post("answer_give_up", give_up=offer, member=member_of(taker), account=into)


@move("fcm", days=(0, 1))
def exercise_early(sim):
    terms = deal(sim, CALL, notional=30)
    sim.post("submit_trade", **terms)
    yield sim.at("11:00", days=1)
    account = terms["buyer"]
    sim.post("set_exercise_controls", member=member_of(account), checker=True)
    if exercise := sim.send("exercise_option", account=account, product=CALL, lots=10):
        answer = sim.pick(["approve", "approve", "cancel"])
        sim.send(
            "answer_exercise", account=account, exercise=exercise, answer=answer, actor="checker"
        )


@move("fcm", days=(0, 2))
def tender_bonds(sim):
    sim.post("submit_trade", **deal(sim, BOND))
    yield sim.at("14:00", on=sim.notes.last_days[BOND])
    for account, net in list(sim.books.positions[BOND].items()):
        if net < 0 and sim.chance(0.7):
            sim.post("tender", account=account, product=BOND, isin=BUND, lots=int(-net))


@on("delivery_advanced", "fcm")
def deliver(sim, news):
    terms = news["terms"]
    if news["status"] != "allocated":
        return
    sim.post("match_delivery", delivery=terms["id"], account=news["account"])
    if Decimal(terms["lots"]) > 0:
        is_late = sim.chance(0.3)
        yield datetime.fromisoformat(terms["deliver_by"]) + timedelta(hours=27 if is_late else -1)
        charges = {"adjust": True, "costs": 250} if is_late else {}
        sim.post("confirm_delivery", delivery=terms["id"], **charges)


@move("fcm", times=0.6, days=(5, DAYS - 1))
def convert_a_contract(sim):
    heir = sim.pick([{}, {"into": FAR, "adjustment": "0.05"}])
    sim.post("convert_listed", product=NEXT, price=sim.notes.markets[NEXT], **heir)


@move("fcm", times=0.6, days=(0, 5))
def margin_futures_with_swaps(sim):
    swaps, futures = "AAA/swaps/P", "AAA/futures/P"
    sim.post("elect_portfolio_margining", account=swaps, futures=futures, consent="letter 1")
    for product, account, notional in (("OIS", swaps, 10**7), (FAR, futures, 40)):
        terms = {"buyer": account, "seller": "DDD/house", "notional": notional}
        sim.post("submit_trade", **deal(sim, product, **terms))
    yield sim.at("10:00", days=3)
    sim.post("elect_portfolio_margining", account=swaps)
