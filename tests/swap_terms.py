"""Contracts and market data for the tests of swaps, as a sender would write them."""

from datetime import date, timedelta
from decimal import Decimal

NEW_YORK = {"centres": ["USNY"]}
TARGET = {"centres": ["EUTA"]}


def leg(start, end, frequency, adjust=NEW_YORK, day_count="ACT/360", **terms):
    usual = {"start": str(start), "end": str(end), "frequency": frequency}
    return {**usual, "day_count": day_count, "adjust": adjust, **terms}


def swap(pays, receives, currency="USD", **terms):
    return {"kind": "swap", "currency": currency, "pays": pays, "receives": receives, **terms}


def ois(rate="0.04", start="2025-06-04", end="2030-06-04", index="USD-SOFR-COMPOUND", **terms):
    return swap(
        leg(start, end, "1Y", rate=rate, **terms), leg(start, end, "1Y", index=index, **terms)
    )


def euribor(start, end, tenor="6M", **terms):
    fixing = {"index": "EUR-EURIBOR-Reuters", "tenor": tenor, "fixing_lag": 2}
    return leg(start, end, tenor, TARGET, **fixing | terms)


def euro_swap(rate="0.025", start="2025-06-04", end="2027-06-04", **terms):
    fixed = leg(start, end, "1Y", TARGET, "30/360", rate=rate)
    return swap(fixed, euribor(start, end, **terms), "EUR")


def trade(house, buyer, seller, notional, contract, **fields):
    terms = {"buyer": buyer, "seller": seller, "notional": Decimal(notional), "contract": contract}
    return house.send("submit_trade", **terms, **fields)


def fund(house, *accounts, amount="100_000_000"):
    for account in accounts or ("AAA/house", "BBB/house"):
        house.lodge(account, amount)


def flat_curve(house, rate, currency="USD", **fields):
    points = [{"date": "2080-01-02", "rate": rate}]
    house.do("set_curve", currency=currency, points=points, **fields)


def weekdays(first, last):
    first, last = (date.fromisoformat(str(day)) for day in (first, last))
    days = (first + timedelta(n) for n in range((last - first).days + 1))
    return [day for day in days if day.weekday() < 5]
