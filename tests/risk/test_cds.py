import csv
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest

from novate.risk.cds import cds_value, spread_from_upfront
from novate.risk.cds_dates import accrued_days, cash_settlement_date, coupon_periods
from novate.risk.errors import ModelError

DAY, MATURITY = date(2025, 6, 10), date(2030, 6, 20)
CURVE = [(date(2026, 6, 10), 0.02), (date(2028, 6, 10), 0.025)]
TERMS = {"day": DAY, "maturity": MATURITY, "coupon": 0.01, "recovery": 0.4, "curve": CURVE}
BILLION = 1e9


def published_curve(path, day):
    """The file compounds annually from the spot date; its first rate covers the days until then."""

    def day_first(text):
        return date(*map(int, reversed(text.split("/"))))

    root = ElementTree.parse(path).getroot()
    spot = day_first(root.findtext("spot"))
    points = [
        (day_first(point.findtext("date")), math.log1p(float(point.findtext("rate"))))
        for point in root.iter("point")
    ]
    to_spot = points[0][1] * (spot - day).days
    return [(end, (to_spot + rate * (end - spot).days) / (end - day).days) for end, rate in points]


@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_every_row_of_the_isda_grid_is_reproduced(shared, currency):
    folder, day = shared / "data/cds_model", date(2009, 5, 21)
    curve = published_curve(folder / f"IsdaIrCurve_{currency}_21_05_2009.xml", day)
    with (folder / f"grid_{currency}_20090521.csv").open() as file:
        rows = list(csv.DictReader(file, skipinitialspace=True))
    assert len(rows) == 5572
    worst = {}
    for row in rows:
        maturity = date.fromisoformat(row["Maturity Date"])
        coupon, spread = float(row["Coupon"]) / 1e4, float(row["Quoted Spread"]) / 1e4
        value = cds_value(day, maturity, coupon, spread, float(row["Recovery"]), curve)
        assert value.accrued * BILLION == pytest.approx(float(row["Accrued Premium"]), abs=1e-6)
        worst[maturity] = max(
            worst.get(maturity, 0),
            abs(value.dirty * BILLION - float(row["Upfront"])),
            abs(value.clean - (1 - float(row["Clean Price"]) / 100)) * BILLION,
        )
    print(currency, "per billion:", {str(end): f"{gap:.2g}" for end, gap in worst.items()})
    assert max(worst.values()) < 0.5
    # QuantLib watches the last coupon until the eve of payment, and ISDA until maturity. For a
    # Sunday those are the same day, and the difference goes.
    assert worst[date(2010, 6, 20)] < 0.001


def annuity_day_by_day(day, maturity, spread, recovery, rate):
    """The model without QuantLib: add up each day's chance of default, at noon, on a flat curve."""
    periods = coupon_periods(day, maturity)
    days = np.arange(1, (maturity - day).days + 1)
    starts = np.array([(period.start - day).days for period in periods])
    owed = (days - starts[np.searchsorted(starts, days, side="right") - 1] + 1) / 360
    to_settlement = math.exp(-rate * (cash_settlement_date(day) - day).days / 365)
    last_days = [period.end - timedelta(days=1) for period in periods[:-1]] + [maturity]
    low, high = 0.0, 5.0
    for _ in range(50):
        hazard = (low + high) / 2
        defaults = -np.diff(np.exp(-hazard * np.append(0, days) / 365))
        defaults *= np.exp(-rate * (days - 0.5) / 365)
        coupons = sum(
            period.days
            / 360
            * math.exp(-(hazard * (last - day).days + rate * (period.payment - day).days) / 365)
            for period, last in zip(periods, last_days, strict=True)
        )
        annuity = (coupons + defaults @ owed) / to_settlement - accrued_days(day, maturity) / 360
        too_low = (1 - recovery) * defaults.sum() / to_settlement < spread * annuity
        low, high = (hazard, high) if too_low else (low, hazard)
    return annuity


@pytest.mark.parametrize("rate", [-0.01, 0.0, 0.04])
@pytest.mark.parametrize("maturity", [date(2025, 6, 20), date(2026, 6, 20), date(2026, 9, 20)])
def test_the_days_that_the_grids_miss_match_a_sum_over_days(maturity, rate):
    # The last days, the last period and both sides of a coupon date, on a Friday, a Saturday and
    # a Sunday maturity. The curve ends years before the longest contract does.
    for remaining in [*range(1, 6), *range(87, 97), 1800]:
        day = maturity - timedelta(days=remaining)
        value = cds_value(day, maturity, 0.05, 0.08, 0.4, [(day + timedelta(days=30), rate)])
        expected = annuity_day_by_day(day, maturity, 0.08, 0.4, rate)
        assert value.annuity == pytest.approx(expected, abs=3e-6), day
        assert value.clean == pytest.approx(0.03 * expected, abs=1e-7), day


def test_a_name_that_is_safer_than_rates_are_negative_matches_the_sum_over_days():
    # QuantLib is no reference here: it takes a short series whenever the two add up to under zero.
    maturity = date(2045, 6, 20)
    value = cds_value(DAY, maturity, 0.01, 0.001, 0.4, [(maturity, -0.15)])
    expected = annuity_day_by_day(DAY, maturity, 0.001, 0.4, -0.15)
    assert value.annuity == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("maturity", "days_owed"),
    [
        (MATURITY, {"2025-06-18": 91, "2025-06-19": 0, "2025-06-20": 1}),  # paid on a Friday
        (MATURITY, {"2025-09-19": 92, "2025-09-20": 93, "2025-09-21": 0, "2025-09-22": 1}),
        (date(2025, 6, 20), {"2025-06-19": 92, "2025-06-20": 0, "2025-06-21": 0}),
        (date(2026, 6, 20), {"2026-06-19": 92, "2026-06-20": 0}),  # paid on Monday the 22nd
    ],
)
def test_a_coupon_leaves_dirty_on_its_eve_and_the_last_at_maturity(maturity, days_owed):
    for day, days in days_owed.items():
        at_par = cds_value(date.fromisoformat(day), maturity, 0.05, 0.05, 0.4, CURVE)
        assert at_par.dirty == pytest.approx(-0.05 * days / 360), day


@pytest.mark.parametrize("maturity", [date(2025, 6, 11), MATURITY, date(2055, 6, 20)])
@pytest.mark.parametrize("spread", [0.0001, 0.01, 0.035, 2.0])
def test_the_spread_comes_back_from_its_upfront(maturity, spread):
    clean = cds_value(DAY, maturity, 0.01, spread, 0.4, CURVE).clean
    assert spread_from_upfront(DAY, maturity, 0.01, clean, 0.4, CURVE) == pytest.approx(spread)


def test_a_curve_extends_at_its_last_forward_rate_and_forgets_its_past():
    one, two, ten = (DAY + timedelta(days=365 * years) for years in (1, 2, 10))

    def value(*curve):
        return cds_value(DAY, MATURITY, 0.01, 0.03, 0.4, curve)

    # 2% for a year and 3% for two is 4% forward, and so 3.8% for ten.
    assert value((one, 0.02), (two, 0.03)) == pytest.approx(value((one, 0.02), (ten, 0.038)))
    assert value((DAY, 0.09), (one, 0.02)) == pytest.approx(value((ten, 0.02)))
    assert value((DAY, 0.02)) == pytest.approx(value((ten, 0.02)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"curve": []}, "curve is empty"),
        ({"curve": CURVE[::-1]}, "2026-06-10 follows 2028-06-10"),
        ({"curve": [(MATURITY, 3.5)]}, "zero rate to 2030-06-20"),
        ({"curve": [(date(2026, 1, 1), 0.01), (date(2026, 1, 2), 0.05)]}, "extends the curve"),
        ({"spread": 0.0}, "the spread"),
        ({"spread": math.nan}, "the spread"),
        ({"spread": 65}, "as a fraction"),
        ({"spread": 9.0, "recovery": 0.99}, "no default rate explains"),
        ({"coupon": 100}, "the coupon"),
        ({"recovery": 1.0}, "the recovery"),
        ({"maturity": date(2099, 6, 20)}, "years to maturity"),
        ({"day": date(1940, 1, 1), "maturity": date(1945, 6, 20)}, "outside the years"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(ModelError, match=cause):
        cds_value(**{**TERMS, "spread": 0.02, **change})


@pytest.mark.parametrize("upfront", [0.61, -0.06, math.nan])
def test_an_upfront_beyond_the_loss_or_all_the_coupons_has_no_spread(upfront):
    with pytest.raises(
        ModelError, match=r"no spread gives .* a price, which is per 100, from 40\."
    ):
        spread_from_upfront(**TERMS, clean_upfront=upfront)


def test_a_matured_contract_has_no_spread():
    with pytest.raises(ModelError, match="has matured"):
        spread_from_upfront(MATURITY, MATURITY, 0.01, 0.0, 0.4, CURVE)


def test_threads_on_different_days_get_the_answers_of_one_thread():
    def value(offset):
        return cds_value(DAY + timedelta(days=offset), MATURITY, 0.01, 0.02, 0.4, CURVE)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            together = list(pool.map(value, range(200)))
    finally:
        sys.setswitchinterval(interval)
    assert together == [value(offset) for offset in range(200)]
