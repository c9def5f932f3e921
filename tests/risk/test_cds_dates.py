import csv
import subprocess
import sys
from datetime import date, timedelta

import pytest
import QuantLib as ql

from novate.risk.cds_dates import (
    Period,
    accrual_start,
    accrued_days,
    cash_settlement_date,
    coupon_periods,
    standard_maturity,
)
from novate.risk.errors import ModelError

on = date.fromisoformat


def examples(shared, name):
    with (shared / "data/cds_model" / name).open() as file:
        return list(csv.DictReader(file))


def test_the_isda_accrual_examples_are_reproduced(shared):
    rows = examples(shared, "isda_accrual_examples.csv")
    assert len(rows) == 10
    for row in rows:
        days = accrued_days(on(row["trade_date"]), on(row["maturity"]))
        accrued = float(row["notional"]) * float(row["coupon"]) * days / 360
        assert f"{accrued:.2f}" == row["accrued"], row


def test_the_isda_roll_examples_are_reproduced(shared):
    rows = examples(shared, "isda_2015_roll_dates.csv")
    assert len(rows) == 66
    for row in rows:
        months = int(row["tenor"][:-1]) * {"M": 1, "Y": 12}[row["tenor"][-1]]
        assert standard_maturity(on(row["trade_date"]), months) == on(row["maturity"]), row
        assert accrual_start(on(row["trade_date"])) == on(row["accrual_start"]), row


def test_maturities_agree_with_quantlib_on_every_day_around_the_change_of_roll():
    for offset in range(4 * 365):
        day = date(2014, 1, 1) + timedelta(days=offset)
        rule = ql.DateGeneration.CDS2015 if day >= date(2015, 12, 20) else ql.DateGeneration.CDS
        expected = ql.cdsMaturity(ql.Date.from_date(day), ql.Period(60, ql.Months), rule)
        assert standard_maturity(day, 60) == expected.to_date(), day


def test_weekends_move_coupon_dates_but_not_the_maturity():
    # 20 June 2009 and 20 March 2010 are Saturdays; 20 September and 20 December are Sundays.
    assert coupon_periods(date(2009, 2, 20), date(2010, 3, 20)) == [
        Period(on("2008-12-22"), on("2009-03-20"), on("2009-03-20"), 88),
        Period(on("2009-03-20"), on("2009-06-22"), on("2009-06-22"), 94),
        Period(on("2009-06-22"), on("2009-09-21"), on("2009-09-21"), 91),
        Period(on("2009-09-21"), on("2009-12-21"), on("2009-12-21"), 91),
        Period(on("2009-12-21"), on("2010-03-20"), on("2010-03-22"), 90),
    ]


@pytest.mark.parametrize("maturity", ["2025-06-20", "2026-06-20", "2026-09-20", "2025-12-22"])
def test_a_buyer_pays_for_exactly_the_days_after_the_trade(maturity):
    for remaining in range(400):
        day = on(maturity) - timedelta(days=remaining)
        paid = sum(period.days for period in coupon_periods(day, on(maturity)))
        assert paid - accrued_days(day, on(maturity)) == remaining, day


def test_without_a_maturity_the_accrual_restarts_on_the_eve_of_every_coupon_date():
    assert [accrued_days(date(2014, 6, day)) for day in (18, 19, 20)] == [91, 0, 1]


def test_cash_settles_three_weekdays_later():
    assert cash_settlement_date(date(2009, 5, 21)) == date(2009, 5, 26)
    assert cash_settlement_date(date(2009, 5, 23)) == date(2009, 5, 27)


@pytest.mark.parametrize(
    ("day", "months", "cause"),
    [
        ("2016-06-20", 0, "has matured"),
        ("2016-06-20", 4, "whole number of quarters"),
        ("2016-06-20", -3, "from 0 to 600"),
        ("9999-12-31", 60, "outside the years"),
    ],
)
def test_an_impossible_tenor_is_refused(day, months, cause):
    with pytest.raises(ModelError, match=cause):
        standard_maturity(on(day), months)


def test_dates_load_neither_quantlib_nor_numpy():
    script = "import sys, novate.risk.cds_dates; print({'QuantLib', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
