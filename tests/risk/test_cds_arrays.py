"""Many CDS at once: each as QuantLib values it, and to the last bit as it is valued alone."""

import math
from datetime import date, timedelta
from random import Random

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.quantlib_cds import QuantLibCds, discount_curve
from novate.risk.black import exchange_option
from novate.risk.cds import Cds, cds_value, cds_values, spread_from_upfront
from novate.risk.credit_losses import cds_losses, losses_of_each
from novate.risk.errors import ModelError, sifted


def drawn(random, day=None, maturity=None):
    """A curve may have a point on the step-in date, or beside maturity, or end long before it."""
    day = day or date(2024, 1, 1) + timedelta(random.randrange(1000))
    life = (maturity - day).days if maturity else round(2 * 9000 ** random.random())
    terms = {random.choice((1, 2, 30)), life + random.randint(-1, 1)}
    terms = sorted(terms | {random.randrange(1, 8000) for _ in range(random.randrange(8))})
    curve, log, last = [], 0.0, 0
    for term in terms[: random.randint(1, len(terms))]:
        log, last = log + random.uniform(0, 0.08) * (term - last), term
        curve.append((day + timedelta(term), log / term))
    return Cds(
        day=day,
        maturity=day + timedelta(life),
        coupon=random.choice((0, 0.0025, 0.01, 0.05)),
        spread=10 ** random.uniform(-5, 0.5),
        recovery=random.choice((0, 0.2, 0.4, 0.75)),
        curve=curve,
    )


def in_quantlib(cds, *spreads):
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date.from_date(cds.day)
        discounts = ql.YieldTermStructureHandle(discount_curve(cds.day, cds.curve))
        swap = QuantLibCds(cds.day, cds.maturity, cds.recovery, discounts)
        return [swap.dirty(cds.coupon, spread) for spread in spreads]


def assert_as_in_quantlib(book):
    for cds, value in zip(book, cds_values(book), strict=True):
        assert [value.dirty] == pytest.approx(in_quantlib(cds, cds.spread), abs=1e-12), cds


def test_random_contracts_have_quantlibs_values():
    random = Random(0)
    assert_as_in_quantlib([drawn(random) for _ in range(500)])


@pytest.mark.parametrize("ends", ["2025-06-20", "2025-09-20", "2026-09-20", "2025-09-23"])
def test_so_have_the_days_around_a_coupon_and_before_maturity(ends):
    # A Friday, a Saturday, a Sunday, and the day after a coupon that a weekend has delayed.
    random, maturity = Random(1), date.fromisoformat(ends)
    days = [maturity - timedelta(left) for left in (*range(2, 8), *range(86, 99), *range(180, 190))]
    assert_as_in_quantlib([drawn(random, day, maturity) for day in days])


def test_slightly_negative_rates_give_quantlibs_values():
    day, curve = date(2020, 6, 10), [(date(2030, 6, 20), -0.005)]
    spreads = (0.001, 0.00296, 0.003, 0.02)  # In the middle two, defaults just offset the interest.
    assert_as_in_quantlib([Cds(day, date(2025, 6, 20), 0.01, s, 0.4, curve) for s in spreads])


def test_scenario_losses_are_those_of_quantlibs_full_revaluation():
    random, moves = Random(2), [-0.4, -0.05, 0.01, 0.3]
    book = [drawn(random) for _ in range(60)]
    for cds, losses in zip(book, losses_of_each([(each, moves) for each in book]), strict=True):
        today, *moved = in_quantlib(cds, *(cds.spread * math.exp(x) for x in [0, *moves]))
        assert losses.tolist() == pytest.approx([today - each for each in moved], abs=1e-9), cds


def test_quantlibs_upfront_gives_the_spread_back():
    random = Random(3)
    for cds in (drawn(random) for _ in range(60)):
        clean = in_quantlib(cds, cds.spread)[0] + cds_value(*cds).accrued
        found = spread_from_upfront(cds.day, cds.maturity, cds.coupon, clean, *cds[-2:])
        assert found == pytest.approx(cds.spread, rel=1e-7), cds


@pytest.mark.parametrize("deviation", [0, 0.001, 0.3, 5])
def test_blacks_formula_is_quantlibs(deviation):
    forwards = np.exp(np.linspace(-3, 3, 41))
    for kind, amounts in ((ql.Option.Call, (forwards, 0.9)), (ql.Option.Put, (0.9, forwards))):
        wanted = [ql.blackFormula(kind, 0.9, each, deviation) for each in forwards]
        assert exchange_option(*amounts, deviation).tolist() == pytest.approx(wanted, abs=1e-14)


def test_a_contracts_figures_are_the_same_alone_in_any_batch_and_in_any_order():
    # Their spans, their grids and the steps that their rates take to find all differ in number.
    random = Random(4)
    book = [drawn(random) for _ in range(150)]
    book[7] = book[7]._replace(maturity=book[7].day)
    widths = [random.choice((0.01, 0.2, 2)) for _ in book]
    moves = [[random.gauss(0, width) for _ in range(random.randrange(40))] for width in widths]
    values = [cds_value(*cds) for cds in book]
    losses = [cds_losses(*cds, returns) for cds, returns in zip(book, moves, strict=True)]
    for size in (2, 3, 7, 8, 9, 33, 150, 150):
        rows = random.sample(range(len(book)), size)
        assert cds_values([book[row] for row in rows]) == [values[row] for row in rows]
        together = losses_of_each([(book[row], moves[row]) for row in rows])
        assert [each.tolist() for each in together] == [losses[row] for row in rows]


def test_each_fault_in_a_batch_stays_with_its_contract():
    random = Random(5)
    book = [drawn(random) for _ in range(40)]
    faults = {
        0: ({"curve": []}, "curve is empty"),
        17: ({"spread": 9.0, "recovery": 0.99}, "no default rate explains a spread of 9"),
        18: ({"spread": math.nan}, "the spread"),
        39: ({"maturity": date(2099, 6, 20)}, "years to maturity"),
    }
    for row, (change, _) in faults.items():
        book[row] = book[row]._replace(**change)
    values, losses = sifted(cds_values, book), sifted(losses_of_each, [(c, [0.1]) for c in book])
    for row, cds in enumerate(book):
        if row in faults:
            for error in values[row], losses[row]:
                assert isinstance(error, ModelError)
                assert faults[row][1] in str(error)
        else:
            assert (values[row], losses[row].tolist()) == (cds_value(*cds), cds_losses(*cds, [0.1]))
