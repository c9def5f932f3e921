import math
from datetime import date
from statistics import NormalDist

import pytest

from novate.risk.cds import cds_value
from novate.risk.errors import ModelError
from novate.risk.swaption import strike_upfront, swaption_value

# Both are Wednesdays, so each settles five days later.
DAY, EXPIRY, MATURITY = date(2025, 6, 11), date(2025, 9, 17), date(2030, 6, 20)
RATE = 0.03
CURVE = [(MATURITY, RATE)]
INDEX = {"maturity": MATURITY, "coupon": 0.01, "recovery": 0.4, "curve": CURVE}
TERMS = {"day": DAY, "expiry": EXPIRY, "spread": 0.02, "strike": 0.022, "volatility": 0.5, **INDEX}


def option(**change):
    return swaption_value(**{**TERMS, "payer": True, **change})


def test_the_value_matches_the_payoff_integrated_with_continuous_coupons():
    # Worked without the ISDA model or Black's formula. With no interest and a coupon paid
    # continuously, the hazard rate is spread / (1 - recovery) and an annuity is one exponential.
    wait, life = 98 / 365, 1737 / 365

    def hazard(spread):
        return spread * 365 / 360 / 0.6

    def annuity(spread):
        return 365 / 360 * (1 - math.exp(-hazard(spread) * life)) / hazard(spread)

    surviving = math.exp(-hazard(0.02) * wait)
    forward_annuity = surviving * annuity(0.02)
    forward = 0.02 + 0.6 * (1 - surviving) / forward_annuity
    upfront = (0.022 - 0.01) * annuity(0.022)
    deviation, steps = 0.5 * math.sqrt(wait), 4000
    payer = receiver = 0.0
    for step in range(steps):
        z = 16 * (step + 0.5) / steps - 8
        spread = forward * math.exp(deviation * z - deviation**2 / 2)
        gain = ((spread - 0.01) * forward_annuity - upfront) * NormalDist().pdf(z) * 16 / steps
        payer, receiver = payer + max(gain, 0), receiver + max(-gain, 0)
    no_interest = [(MATURITY, 0.0)]
    assert option(curve=no_interest).value == pytest.approx(payer, rel=2e-4)
    assert option(curve=no_interest, payer=False).value == pytest.approx(receiver, rel=2e-4)


@pytest.mark.parametrize("volatility", [0.0, 0.5, 2.0])
@pytest.mark.parametrize("strike", [0.0001, 0.01, 0.02, 0.06])
def test_a_payer_less_a_receiver_is_the_index_bought_forward(strike, volatility):
    # Protection starts today either way, but the forward buyer skips the coupon until expiry.
    index = cds_value(DAY, spread=0.02, **INDEX).clean
    until_expiry = cds_value(DAY, EXPIRY, 0.01, 0.02, 0.4, CURVE).annuity
    upfront = strike_upfront(EXPIRY, strike=strike, **INDEX) * math.exp(-RATE * 98 / 365)
    payer = option(strike=strike, volatility=volatility)
    receiver = option(strike=strike, volatility=volatility, payer=False)
    # The option pays early losses at expiry and the index at once: interest of 0.00002 on 0.005.
    interest = 0.02 * until_expiry * RATE * (49 + 5) / 365
    expected = index + 0.01 * until_expiry - upfront - interest
    assert payer.value - receiver.value == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize(("spread", "payer"), [(0.03, True), (0.015, False)])
def test_at_expiry_an_option_is_worth_its_exercise(spread, payer):
    gain = cds_value(EXPIRY, spread=spread, **INDEX).clean
    gain -= strike_upfront(EXPIRY, strike=0.022, **INDEX)
    exercised = option(day=EXPIRY, spread=spread, payer=payer)
    assert exercised == pytest.approx((abs(gain), 1 if payer else -1))
    assert option(day=EXPIRY, spread=spread, payer=not payer) == (0, 0)


def test_a_strike_at_the_coupon_costs_nothing_and_a_lower_one_pays_the_buyer():
    assert strike_upfront(EXPIRY, strike=0.01, **INDEX) == 0
    # 40 basis points for 4.76 years, less some 9% for interest and default.
    assert strike_upfront(EXPIRY, strike=0.006, **INDEX) == pytest.approx(-0.0175, abs=2e-4)


def test_a_payer_with_a_negative_adjusted_strike_is_sure_to_be_exercised():
    deep = {"coupon": 0.05, "strike": 0.001, "spread": 0.1}
    assert option(**deep, payer=False).value == 0
    assert option(**deep).value == option(**deep, volatility=0.0).value > 0.3


@pytest.mark.parametrize("payer", [True, False])
def test_delta_hedges_a_basis_point(payer):
    spreads = (0.01995, 0.02005)
    down, up = (option(spread=spread, payer=payer).value for spread in spreads)
    index_down, index_up = (cds_value(DAY, spread=spread, **INDEX).dirty for spread in spreads)
    assert up - down == pytest.approx(option(payer=payer).delta * (index_up - index_down), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"day": date(2025, 9, 18)}, "has expired"),
        ({"expiry": MATURITY}, "before maturity"),
        ({"volatility": 45}, "the volatility"),
        ({"strike": -0.01}, "the strike"),
        ({"spread": math.inf}, "the spread"),
        ({"curve": []}, "curve is empty"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(ModelError, match=cause):
        option(**change)
