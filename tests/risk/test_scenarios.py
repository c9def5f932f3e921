import math
from datetime import date, timedelta

import numpy as np
import pytest

from novate.risk.cds import cds_value
from novate.risk.credit_losses import cds_losses, swaption_losses
from novate.risk.errors import ModelError
from novate.risk.scenarios import filtered_returns
from novate.risk.swaption import swaption_value

DAY, MATURITY = date(2025, 6, 11), date(2030, 6, 20)
CURVE = [(date(2026, 6, 10), 0.02), (date(2028, 6, 10), 0.025)]
INDEX = {"day": DAY, "maturity": MATURITY, "coupon": 0.01, "recovery": 0.4, "curve": CURVE}
OPTION = {**INDEX, "expiry": date(2025, 9, 17), "strike": 0.007, "volatility": 0.5, "payer": True}


def levels_of(daily):
    return 0.01 * np.exp(np.cumsum([0, *daily]))


def moves(widest):
    return np.random.default_rng(5).uniform(-widest, widest, 25)


def test_three_days_worked_out():
    # The mean square is 0.02. Halving each day, the variances then are 0.015, 0.0125 and 0.02625.
    first, second = 0.1 * math.sqrt(0.02625 / 0.02), -0.1 * math.sqrt(0.02625 / 0.015)
    third = 0.2 * math.sqrt(0.02625 / 0.0125)
    levels = levels_of([0.1, -0.1, 0.2])
    assert filtered_returns(levels, 9, 1, 0.5) == pytest.approx([third, second, first])
    assert filtered_returns(levels, 9, 2, 0.5) == pytest.approx([second + third, first + second])


def test_a_decay_of_one_gives_plain_returns_with_the_most_recent_first():
    assert filtered_returns([1, 2, 6, 24, 120], 2, 2, 1.0) == pytest.approx(np.log([20, 12]))


def test_a_calm_past_is_scaled_up_to_a_stormy_present():
    """The averages start from the mean square, which the calm days take a while to forget."""
    daily = [0.01, -0.01] * 300 + [0.04, -0.04] * 150
    calm = filtered_returns(levels_of(daily), 900, 1, 0.97)[300:500]
    assert np.abs(calm) == pytest.approx(0.04, rel=1e-3)


@pytest.mark.parametrize(("days", "expected"), [(0, 0), (5, 0), (6, 1), (100, 95), (900, 500)])
def test_a_short_or_flat_history_gives_what_it_can(days, expected):
    assert filtered_returns([0.01] * days, 500, 5, 0.97).tolist() == [0.0] * expected


def test_a_jump_after_stale_prices_is_not_blown_up():
    returns = filtered_returns(levels_of([0.0] * 400 + [0.3, 0.0]), 500, 1, 0.97)
    assert returns.max() == pytest.approx(6 * 0.3 * math.sqrt(0.03 * 0.97))


def test_a_calm_present_is_margined_at_the_volatility_of_the_long_run():
    levels = levels_of([0.07, -0.07] * 300 + [0.01, -0.01] * 300)
    assert np.abs(filtered_returns(levels, 500, 1, 0.97)) == pytest.approx(0.01)
    assert np.abs(filtered_returns(levels, 500, 1, 0.97, 2500)) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0.01, 0.0], 5, 1, 0.97), r"levels\[1\] must be above zero"),
        (([math.nan, 0.01], 5, 1, 0.97), r"levels\[0\] must be a finite"),
        (([0.01], 0, 1, 0.97), "number of scenarios"),
        (([0.01], 5, 0, 0.97), "horizon"),
        (([0.01], 5, 1, 97), "decay"),
    ],
)
def test_a_bad_history_or_parameter_is_refused(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        filtered_returns(*arguments)


@pytest.mark.parametrize("widest", [0.001, 0.3, 1.0, 3.0])
@pytest.mark.parametrize("spread", [0.0005, 0.006, 0.3])
@pytest.mark.parametrize("maturity", [date(2025, 6, 20), MATURITY, date(2035, 6, 20)])
def test_cds_losses_match_full_revaluation(maturity, spread, widest):
    terms = {**INDEX, "maturity": maturity}
    today = cds_value(**terms, spread=spread).dirty
    full = [today - cds_value(**terms, spread=spread * math.exp(x)).dirty for x in moves(widest)]
    losses = cds_losses(**terms, spread=spread, returns=moves(widest))
    assert losses == pytest.approx(full, abs=1e-7)


@pytest.mark.parametrize("widest", [0.3, 3.0])
@pytest.mark.parametrize("payer", [True, False])
@pytest.mark.parametrize("days_left", [0, 1, 180])
def test_swaption_losses_match_full_revaluation(days_left, payer, widest):
    terms = {**OPTION, "expiry": DAY + timedelta(days=days_left), "payer": payer}
    today, *values = (
        swaption_value(**terms, spread=0.006 * math.exp(x)).value for x in [0, *moves(widest)]
    )
    losses = swaption_losses(**terms, spread=0.006, returns=moves(widest))
    assert losses == pytest.approx([today - value for value in values], abs=1e-7)


def test_the_buyer_loses_when_spreads_tighten_and_nothing_when_they_stand():
    tighter, still, wider = cds_losses(**INDEX, spread=0.006, returns=[-0.1, 0.0, 0.1])
    assert tighter > still == 0 > wider


def test_an_absurd_scenario_stops_at_the_edge_of_the_model():
    today, *edges = (cds_value(**INDEX, spread=spread).dirty for spread in (0.006, 1e-6, 10))
    losses = cds_losses(**INDEX, spread=0.006, returns=[-1000, 1000])
    assert losses == pytest.approx([today - edge for edge in edges], abs=1e-7)


def test_no_scenarios_or_no_contract_means_no_losses():
    assert cds_losses(**INDEX, spread=0.006, returns=[]) == []
    assert swaption_losses(**OPTION, spread=0.006, returns=[]) == []
    assert cds_losses(**{**INDEX, "day": MATURITY}, spread=0.006, returns=[0.1, 0.2]) == [0, 0]


def test_a_bad_scenario_or_quote_is_refused():
    with pytest.raises(ModelError, match=r"returns\[1\] must be a finite"):
        cds_losses(**INDEX, spread=0.006, returns=[0.1, math.nan])
    with pytest.raises(ModelError, match="no default rate explains a spread of 9"):
        cds_losses(**{**INDEX, "recovery": 0.99}, spread=9, returns=[0.1])
