"""An exchange and its contracts, for the tests of listed rates."""

from decimal import Decimal

from stdnum import isin

A, B, C = "AAA/house", "BBB/house", "CCC/house"
EXCHANGE = "XRTS"
LOW, HIGH, LATER = (s + isin.calc_check_digit(s) for s in (f"GB00000000{n}" for n in "123"))


def open_exchange(house, cash=50_000_000):
    house.do("set_venue", venue=EXCHANGE)
    for member in ("AAA", "BBB", "CCC"):
        house.do("set_venue", venue=EXCHANGE, member=member)
        house.lodge(f"{member}/house", cash)
        for group in ("house", "futures"):
            whose = {"member": member, "group": group, "number": f"{member}-{group}"}
            for currency in ("EUR", "GBP", "USD"):
                house.do("set_settlement_account", currency=currency, bic="BANKGB20", **whose)
            for depository in ("euroclear_uk", "euroclear"):
                house.do("set_delivery_account", depository=depository, **whose)
    return house


def listing(house, name, margin_rate=None, **terms):
    """By default a dollar rate future of 2,500 a point, with a flat margin of 1,250 a lot."""
    usual = {"kind": "future", "exchange": EXCHANGE, "symbol": "SR3", "currency": "USD"}
    usual |= {"last_trading": "2025-06-17", "size": 1_000_000, "point_value": 2500}
    house.do("register_product", product=name, contract=usual | terms, margin_rate=margin_rate)
    return name


def option(house, name, underlying, kind="call", strike="95.5", **terms):
    usual = {"kind": "future_option", "symbol": "OSR3", "last_trading": "2025-06-13"}
    return listing(house, name, underlying=underlying, option=kind, strike=strike, **usual | terms)


def bond_future(house, name, delivery, last_trading, **terms):
    currency = "GBP" if delivery == "gilt" else "EUR"
    usual = {"symbol": delivery.upper(), "size": 100_000, "point_value": 1000, "currency": currency}
    return listing(house, name, delivery=delivery, last_trading=last_trading, **usual | terms)


def bond(code=LOW, coupon="0.04", maturity="2035-01-31", **terms):
    usual = {"price_factor": "1", "accrued": "0"}
    return {"isin": code, "coupon": coupon, "maturity": maturity, **usual | terms}


def deal(house, product, lots, price, buyer=A, seller=B):
    terms = {"buyer": buyer, "seller": seller, "product": product}
    return house.send("submit_trade", notional=lots, price=Decimal(price), **terms)


def quote(house, product, price):
    house.do("set_quote", product=product, price=price)


def nets(house, product):
    return {a: net for a, net in house.table("positions", "account net", product=product) if net}


def gained(house, account, *kinds):
    """All that has been booked to an account, as owed to the member."""
    rows = house.rows("obligations", account=account)
    return -sum(row["amount"] for row in rows if row["kind"] in (kinds or ["daily_settlement"]))
