"""Prices wander from day to day, and now and then they do not come at all."""

from datetime import timedelta
from decimal import Decimal

from ..script import daily, move, opening

BUND, OAT, BILL = "DE0001102580", "FR0013516549", "US912797NA14"
SECURITIES = {BUND: ("DE", "EUR"), OAT: ("FR", "EUR"), BILL: ("US", "USD")}
FX = {"cdsclear": {"USD": "1.25", "GBP": "0.8"}, "fcm": {"EUR": "0.8", "GBP": "0.64"}}
FEEDS = {
    "cdsclear": ("set_quote", "set_prices", "set_curve", "set_interest_rate", "load_price_history"),
    "fcm": (
        "set_quote", "set_fixings", "set_curve", "set_forward_curve", "set_final_price",
        "set_prices", "set_interest_rate", "load_curve_history", "load_spot_history",
    ),
}  # fmt: skip


def wander(sim, level, step, places=4):
    """A level, moved by up to `step` either way."""
    return round(Decimal(level) + Decimal(sim.random.uniform(-1, 1)) * Decimal(step), places)


def is_published(sim):
    """Whether a source has its data today."""
    return sim.today == sim.first_day or sim.chance(0.85)


@opening()
def lose_a_feed(sim):
    """In every third run one kind of market data, each in its turn, stops or comes days late."""
    if sim.seed // 2 % 3 != 2:
        return
    feeds = FEEDS[sim.rulebook]
    feed = feeds[sim.seed // 6 % len(feeds)]
    if feed == "set_prices" or (not feed.startswith("load_") and sim.chance(0.5)):
        yield sim.at("06:00", days=sim.pick([1, 2, 3]))
    sim.silent.add(feed)
    yield sim.at("06:00", days=sim.random.randint(3, 7))
    sim.silent.clear()


@opening()
def open_markets(sim):
    sim.notes.fx = dict(FX[sim.rulebook])
    sim.notes.prices = dict.fromkeys(SECURITIES, "100")
    for isin, (issuer, currency) in SECURITIES.items():
        terms = {"maturity": "2029-08-15", "coupon": "0.02", "outstanding": 10**12}
        if isin == BILL:
            terms |= {"maturity": sim.today + timedelta(180), "coupon": "0", "features": ["bill"]}
        sim.post("register_security", isin=isin, issuer=issuer, currency=currency, **terms)
    _publish(sim)
    for currency, rate in (("EUR", "0.0217"), ("USD", "0.043")):
        sim.post("set_interest_rate", currency=currency, rate=rate)
    for item, rate in (("clearing", "4.5"), ("custody", "0.001"), ("membership", "1000")):
        sim.post("set_tariff", item=item, rate=rate)


@move(times=4, hours=("07:00", "19:00"))
def move_prices(sim):
    sim.notes.fx = {name: wander(sim, rate, "0.01") for name, rate in sim.notes.fx.items()}
    sim.notes.prices = {isin: wander(sim, p, "0.5") for isin, p in sim.notes.prices.items()}
    _publish(sim)


def _publish(sim):
    securities = [
        {"isin": isin, "price": price, "duration": "0.4" if isin == BILL else "4"}
        for isin, price in sim.notes.prices.items()
    ]
    sim.post("set_prices", fx=sim.notes.fx, securities=securities)


@daily("07:05")
def move_a_rate(sim):
    if sim.chance(0.2):
        currency = sim.pick(["EUR", "USD"])
        sim.post("set_interest_rate", currency=currency, rate=wander(sim, "0.02", "0.025"))


@move()
def distrust_a_security(sim):
    isin = sim.pick(SECURITIES)
    sim.post("set_additional_haircut", subject=isin, haircut="0.05")
    sim.post("set_concentration_limit", subject=sim.pick(["DE", "FR"]), limit=4_000_000)
    if sim.chance(0.5):
        sim.post("suspend_security", isin=isin)
        yield sim.at("12:00", days=1)
        sim.post("suspend_security", isin=isin, lift=True)
