"""Non-deliverable forwards and options on the won, whose fixings may be late."""

from decimal import Decimal

from ..books import member_of
from ..script import DAYS, daily, move, opening
from .fcm import VENUE
from .market import is_published, wander
from .reference import MEMBERS
from .trading import deal, list_product, tradable


@opening("fcm")
def list_forwards(sim):
    sim.notes.spot = Decimal(1400)
    sim.post("set_forward_curve", currency="KRW", spot=sim.notes.spot, volatility="0.1")
    rates = [wander(sim, 1400, 10, 2) for _ in range(16)]
    sim.post("load_spot_history", currency="KRW", last=sim.day(-1), rates=rates)
    for product, days in (("NDF", sim.random.randint(3, 8)), ("NDF-LATER", 40), ("NDO", 7)):
        dates = {"valuation": sim.day(days), "settlement": sim.day(days + 3)}
        kind = {"kind": "ndo", "option": "call"} if product == "NDO" else {"kind": "ndf"}
        list_product(sim, product, contract=kind | dates | {"currency": "KRW", "rate": "1400"})


@daily("07:20", "fcm")
def move_the_won(sim):
    sim.notes.spot = wander(sim, sim.notes.spot, 8, 2)
    if is_published(sim):
        sim.post("set_forward_curve", currency="KRW", spot=sim.notes.spot, volatility="0.1")
        sim.post("set_fixings", series="USD/KRW", fixings={str(sim.today): sim.notes.spot})


@move("fcm", times=1.5)
def cancel_a_forward(sim):
    product = tradable(sim, "ndf", "ndo")
    if product and (submission := sim.send("submit_trade", **deal(sim, product))):
        yield sim.after(5, sim.pick([60, 2000]))
        if sim.chance(0.5):
            sim.post("cancel_trade", submission=submission)
        else:
            sim.post("override_cancellation", submission=submission, reason="a venue's error")


@move("fcm", hours=("09:20", "14:30"))
def book_to_the_wrong_client(sim):
    terms = deal(sim, "NDF-LATER", buyer="AAA/swaps/P", seller="DDD/house")
    if sim.send("submit_trade", **terms):
        trades = [trade["trade"] for trade in sim.books.trades_of("AAA/swaps/P")[-1:]]
        if trades:
            sim.post("transfer_fund", from_="AAA/swaps/P", to="AAA/swaps/Q", trades=trades)


@move("fcm", days=(0, DAYS - 4))
def tighten_the_checks(sim):
    account = sim.account("house", "swaps")
    sim.post("set_currency_pair", currency="KRW", exercise_points=1, sovereign_charge="0.05")
    sim.post("set_forex_risk", member=member_of(account), credit_charge="0.1")
    sim.post("designate_venue", venue=VENUE)
    sim.post("block_venue_trades", account=account)
    sim.post("run_margin")
    yield sim.at("10:00", days=1)
    sim.post("block_venue_trades", account=account, lift=True)


@move("fcm", times=0.5, days=(3, DAYS - 1))
def suggest_trades(sim):
    """Two members hold opposite risks, so a trade between them would lower both margins."""
    terms = {"buyer": "CCC/house", "seller": "DDD/house", "notional": 60_000_000}
    sim.post("submit_trade", **deal(sim, "NDF-LATER", **terms))
    for member in MEMBERS:
        sim.post("elect_forex", member=member, suggestions=True)
    sim.post("suggest_trades")


@move("fcm")
def quote_the_rupee(sim):
    for member in MEMBERS:
        terms = {"spot": wander(sim, 85, 1, 2), "points": {"1M": "0.2"}}
        sim.post("quote_forex", member=member, currency="INR", **terms)
