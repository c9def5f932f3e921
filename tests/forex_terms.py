"""FX contracts and market data for tests. The won is at 1,400 and dollars earn nothing."""

from decimal import Decimal

A, B, C = "AAA/house", "BBB/house", "CCC/house"


def ndf(rate="1400", valuation="2025-06-10", settlement="2025-06-12", currency="KRW", **terms):
    dates = {"valuation": valuation, "settlement": settlement}
    return {"kind": "ndf", "currency": currency, "rate": rate, **dates, **terms}


def ndo(option="call", rate="1400", **terms):
    return ndf(rate, **terms) | {"kind": "ndo", "option": option}


def market(house, spot="1400", currency="KRW", **terms):
    house.do("set_forward_curve", currency=currency, spot=spot, **terms)


def open_market(house, cash=None, rate="0"):
    house.do("set_curve", currency="USD", points=[{"date": "2035-01-02", "rate": rate}])
    market(house, volatility="0.1")
    for account, amount in (cash or dict.fromkeys((A, B, C), 50_000_000)).items():
        house.lodge(account, amount)


def deal(house, buyer=A, seller=B, notional=10_000_000, contract=None, **fields):
    terms = {"buyer": buyer, "seller": seller, "notional": Decimal(notional)}
    return house.send("submit_trade", **terms, contract=contract or ndf(), **fields)


def fix(house, rate, day=None, series="USD/KRW"):
    house.do("set_fixings", series=series, fixings={day or f"{house.now:%Y-%m-%d}": rate})


def swings(house, move="0.01", currency="KRW"):
    """Two scenarios, one up and one down by a log return of `move`, and margin on the worse."""
    values = {"scenario_count": 2, "scenario_horizon_days": 1, "scenario_decay": "1"}
    house.do("set_parameters", values=values | {"margin_confidence": "0.5"})
    high = round(1400 * Decimal(move).exp(), 10)
    house.do("load_spot_history", currency=currency, last="2025-06-02", rates=[1400, high, 1400])


def cash(house, account, *kinds):
    """All that has been booked to an account under these kinds, as owed to the member."""
    rows = house.rows("obligations", account=account)
    return -sum(row["amount"] for row in rows if row["kind"] in kinds)
