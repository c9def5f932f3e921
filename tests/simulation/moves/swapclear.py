"""Rate swaps: curves and fixings, packages and allocations, splits and conversions."""

from datetime import timedelta
from decimal import Decimal

from ..script import DAYS, daily, move, opening
from .fcm import VENUE
from .market import is_published, wander
from .reference import MEMBERS
from .trading import deal, list_product, tradable

CURVES = {
    ("USD", None): "0.04",
    ("EUR", None): "0.02",
    ("EUR", "EUR-EURIBOR-3M"): "0.021",
    ("EUR", "EUR-EURIBOR-6M"): "0.021",
}
SUSPENSION = "AAA/swaps/suspension"


def leg(start, end, frequency, centre, **terms):
    dates = {"start": start, "end": end, "frequency": frequency}
    return dates | {"day_count": "ACT/360", "adjust": {"centres": [centre]}} | terms


def swap(currency, pays, receives):
    return {"kind": "swap", "currency": currency, "pays": pays, "receives": receives}


@opening("fcm")
def list_swaps(sim):
    """Two of them pay their only coupon within the run, one of them on fixings that may be late."""
    sim.notes.curves = dict(CURVES)
    for curve in CURVES:
        _publish(sim, curve)
    rates = [[wander(sim, "0.04", "0.001", 6)] * 2 for _ in range(16)]
    sim.post("load_curve_history", curve="USD", last=sim.day(-1), years=[1, 10], rates=rates)
    start = sim.day(2)
    term = start, start.replace(year=start.year + 2), "1Y", "USNY"
    ois = swap("USD", leg(*term, rate="0.0402"), leg(*term, index="USD-SOFR"))
    list_product(sim, "OIS", contract=ois)
    term = sim.today, sim.day(sim.random.randint(4, 9)), "1T", "GBLO"
    short = swap("USD", leg(*term, rate="0.04"), leg(*term, index="USD-SOFR"))
    list_product(sim, "SHORT", contract=short, margin_rate="0.002")
    term = sim.today - timedelta(90), sim.day(sim.random.randint(4, 9)), "1T", "EUTA"
    fixed = swap("EUR", leg(*term, rate="0.022"), leg(*term, rate="0.02"))
    list_product(sim, "FIXED", contract=fixed, margin_rate="0.002")
    term, euribor = (sim.day(20), sim.day(20).replace(year=2026)), {"index": "EUR-EURIBOR"}
    legs = (leg(*term, tenor, "EUTA", tenor=tenor, **euribor) for tenor in ("3M", "6M"))
    list_product(sim, "BASIS", contract=swap("EUR", *legs))
    sim.post("open_account", account=SUSPENSION)


def _publish(sim, curve):
    points = [{"date": "2040-01-02", "rate": sim.notes.curves[curve]}]
    sim.post("set_curve", currency=curve[0], index=curve[1], points=points)


@daily("07:30", "fcm")
def move_curves(sim):
    if is_published(sim):
        curve = sim.pick([("USD", None), *CURVES])
        sim.notes.curves[curve] = wander(sim, sim.notes.curves[curve], "0.001", 6)
        _publish(sim, curve)
    day, rate = sim.day(-1), wander(sim, "0.04", "0.002")
    if not is_published(sim):
        yield sim.at("12:00", days=2)
    sim.post("set_fixings", series="USD-SOFR", fixings={str(day): rate})


@move("fcm")
def submit_a_package(sim):
    products = [tradable(sim, "swap", "basis_swap") for _ in range(2)]
    if all(products):
        trades = [deal(sim, product, id=f"leg{n}") for n, product in enumerate(products)]
        sim.post("submit_package", trades=trades)


@move("fcm")
def trade_on_a_venue(sim):
    if product := tradable(sim, "swap", "ndf"):
        sim.post("submit_trade", **deal(sim, product, venue=VENUE, sub_block=sim.chance(0.5)))


@move("fcm")
def allocate(sim):
    if product := tradable(sim, "swap"):
        sim.post("submit_trade", **deal(sim, product, buyer=SUSPENSION, seller="DDD/house"))
        yield sim.after(1, 100)
        for trade in sim.books.trades_of(SUSPENSION):
            part = sim.pick([None, round(abs(trade["notional"]) / 2, 2)])
            terms = {"trade": trade["trade"], "notional": part}
            sim.post("allocate", from_=SUSPENSION, to=sim.account("swaps", "house"), **terms)


@move("fcm")
def decompress(sim):
    if trade := sim.trade("swap", "basis_swap"):
        part = round(trade["notional"] / 3, 2)
        terms = {"trade": trade["trade"], "notionals": [part, trade["notional"] - part]}
        sim.post("decompress", account=trade["account"], **terms)


@move("fcm", times=0.6, days=(0, DAYS - 3))
def postpone_backloading(sim):
    if product := tradable(sim, "swap"):
        sim.post("submit_trade", **deal(sim, product, trade_date=sim.day(-15)))
        yield sim.at("07:50", days=1)
        sim.post("postpone_backloading", cancel=sim.chance(0.3))


@move("fcm", times=0.7, days=(2, DAYS - 1))
def split_a_basis_swap(sim):
    if trade := sim.trade("basis_swap"):
        terms = {"account": trade["account"], "trades": [trade["trade"]], "rate": "0.02"}
        if sim.send("split_basis_swaps", **terms) and sim.chance(0.5):
            sim.post("set_quote", product=trade["product"], value="0.001")


@move("fcm", times=0.6, days=(2, DAYS - 2))
def change_discounting(sim):
    for member in MEMBERS:
        bid = wander(sim, "1", "0.1")
        prices = {"tenor": "2Y", "bid": bid, "offer": bid + Decimal("0.3")}
        sim.post("answer_poll", poll="BASIS", member=member, **prices)
    sim.post("close_poll", poll="BASIS")
    rate = sim.notes.curves["USD", None] = wander(sim, sim.notes.curves["USD", None], "0.002", 6)
    curve = [{"date": "2040-01-02", "rate": rate}]
    sim.post("convert_rates", conversion="usd-discounting", curve=curve)


@move("fcm", times=0.6, days=(4, DAYS - 1))
def invoice_back(sim):
    if trade := sim.trade("swap"):
        value = wander(sim, sim.books.values.get(trade["product"], 0), "0.0005", 8)
        sim.post("invoice_back", values={trade["product"]: value})


@move("fcm", times=0.6)
def margin_a_clients_stress(sim):
    if client := sim.account("swaps"):
        sim.post("elect_stress_margin", account=client, share="0.5", add_on="0.1")


@move("fcm", times=0.6, days=(0, DAYS - 5))
def supply_a_coupon(sim):
    name, due = f"CMS-{sim.today}", sim.day(3)
    term = sim.today, due, "1T", "GBLO"
    contract = swap("USD", leg(*term, rate="0.04"), leg(*term, index="USD-CMS"))
    if sim.send("register_product", product=name, contract=contract, margin_rate="0.002"):
        sim.post("set_quote", product=name, value="0")
        sim.post("set_coupon", product=name, due=due, amount=wander(sim, "0.0001", "0.0001", 6))
        yield sim.after(1, 100)
        terms = {"buyer": "AAA/house", "seller": "DDD/house", "notional": 1_000_000}
        sim.post("submit_trade", product=name, **terms)


@move("fcm", times=0.5, days=(0, 7))
def amend_a_calendar(sim):
    sim.post("amend_calendar", centre=sim.pick(["GBLO", "EUTA", "HKHK"]), closed=[sim.day(3)])


@move("fcm", times=0.3)
def open_on_good_friday(sim):
    sim.post("open_on_good_friday", day="2026-04-03")


@move("fcm", times=0.6, days=(0, 1))
def allot_risk_swaps(sim):
    """These swaps are near par, so every account is de minimis."""
    points = [{"date": "2040-01-02", "rate": "0.04"}]
    sim.post("set_curve", currency="USD", index="USD-FEDFUNDS", points=points)
    sim.post("elect_cash_only", account="AAA/swaps/P")
    sim.post("allot_risk_swaps")
