"""A non-deliverable forward's value, held against QuantLib's zero curves (FCM 2.2.12)."""

import math
from datetime import date, timedelta
from random import Random

import pytest
import QuantLib as ql

from novate.risk.forex import discount, forward, worths

TODAY, SPOT, TERMS = date(2025, 6, 2), 5.6, (30, 91, 365, 1100)
DOLLAR, REAL = (0.043, 0.044, 0.041, 0.038), (0.14, 0.145, 0.135, 0.12)


def zero_curve(rates):
    days = [ql.Date.from_date(TODAY) + term for term in (0, *TERMS)]
    return ql.ZeroCurve(days, [rates[0], *rates], ql.Actual365Fixed())


def test_a_forward_is_worth_its_dollars_less_its_reals_each_discounted_at_home():
    random, dollar, real = Random(0), zero_curve(DOLLAR), zero_curve(REAL)
    points = [
        (TODAY + timedelta(n), usd, brl) for n, usd, brl in zip(TERMS, DOLLAR, REAL, strict=True)
    ]
    rates = [(day, usd) for day, usd, _ in points]
    outrights = [
        (day, SPOT * math.exp((brl - usd) * (day - TODAY).days / 365)) for day, usd, brl in points
    ]
    for _ in range(50):
        due, strike = TODAY + timedelta(random.randint(1, 1100)), random.uniform(5, 7)
        [at_settlement] = worths(strike, forward(TODAY, SPOT, outrights, due), [0])
        value = discount(TODAY, rates, due) * at_settlement
        day = ql.Date.from_date(due)
        wanted = dollar.discount(day) - strike * real.discount(day) / SPOT
        assert value == pytest.approx(wanted, abs=1e-13)
