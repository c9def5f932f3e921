"""The dates of a standard CDS contract.

Coupons fall on 20 March, June, September and December. As in the ISDA standard model, only
weekends move them. A trade takes on the contract from its step-in date, the next calendar day.
"""

from datetime import date, timedelta
from typing import NamedTuple

from novate.risk.errors import ModelError, require_between

_DAY = timedelta(days=1)
_SEMI_ANNUAL_ROLL_FROM = date(2015, 12, 20)
_FIRST_YEAR, _LAST_YEAR = 1950, 2150


class Period(NamedTuple):
    """One coupon, of `notional * coupon * days / 360`.

    It accrues from `start` up to the day before `end`. The last period ends on the unadjusted
    maturity and accrues on that day too.
    """

    start: date
    end: date
    payment: date
    days: int


def accrual_start(day: date) -> date:
    """The latest coupon date on or before `day`, after moving it off a weekend."""
    _require_in_range(day)
    return _coupon_date(_accruing_quarter(day))


def coupon_periods(trade_date: date, maturity: date) -> list[Period]:
    """The coupons that a trade made on `trade_date` pays, each in full; none from maturity on.

    The first is the one accruing on the step-in date. So a trade made on the eve of a coupon date
    does not pay that coupon, unless it is the last.
    """
    _require_in_range(trade_date)
    _require_in_range(maturity)
    if trade_date >= maturity:
        return []
    quarter = _first_quarter(trade_date, maturity)
    start = _coupon_date(quarter)
    periods = []
    while (end := _coupon_date(quarter := quarter + 1)) < maturity:
        periods.append(Period(start, end, end, (end - start).days))
        start = end
    periods.append(Period(start, maturity, _following(maturity), (maturity - start).days + 1))
    return periods


def accrued_days(trade_date: date, maturity: date | None = None) -> int:
    """The days of the first coupon, through `trade_date`, that the seller refunds to the buyer.

    The count returns to zero on the eve of a coupon date. It does not on the eve of maturity, when
    the last coupon is still to pay, so pass `maturity` for a contract that may end tomorrow.
    """
    _require_in_range(trade_date)
    if maturity is not None and trade_date >= maturity:
        return 0
    return (trade_date + _DAY - _coupon_date(_first_quarter(trade_date, maturity))).days


def cash_settlement_date(trade_date: date) -> date:
    """Three weekdays after `trade_date`: the day as of which the standard model states a value."""
    _require_in_range(trade_date)
    day = trade_date
    for _ in range(3):
        day = _following(day + _DAY)
    return day


def standard_maturity(trade_date: date, tenor_months: int) -> date:
    """The maturity that a tenor means on `trade_date`.

    Tenors roll on 20 March and 20 September. Before 20 December 2015 they rolled every quarter.
    """
    _require_in_range(trade_date)
    require_between("the tenor in months", tenor_months, 0, 600)
    if tenor_months % 3:
        raise ModelError(f"a tenor is a whole number of quarters, not {tenor_months} months")
    roll = _quarter(trade_date)
    if trade_date >= _SEMI_ANNUAL_ROLL_FROM and _twentieth(roll).month in (6, 12):
        roll -= 1
    maturity = _twentieth(roll + 1 + tenor_months // 3)
    if maturity <= trade_date:
        raise ModelError(f"on {trade_date} the {tenor_months}-month contract has matured")
    return maturity


def _require_in_range(day: date) -> None:
    if not _FIRST_YEAR <= day.year <= _LAST_YEAR:
        raise ModelError(f"{day} is outside the years {_FIRST_YEAR} to {_LAST_YEAR}")


def _first_quarter(trade_date: date, maturity: date | None) -> int:
    step_in = trade_date + _DAY
    # No new period starts on the maturity date: that day belongs to the last one.
    return _accruing_quarter(trade_date if step_in == maturity else step_in)


def _accruing_quarter(day: date) -> int:
    quarter = _quarter(day)
    return quarter if _coupon_date(quarter) <= day else quarter - 1


def _quarter(day: date) -> int:
    """The number of the latest unadjusted coupon date on or before `day`; see `_twentieth`."""
    return (day.year * 12 + day.month - (day.day < 20)) // 3 - 1


def _twentieth(quarter: int) -> date:
    year, within = divmod(quarter, 4)
    return date(year, 3 * within + 3, 20)


def _coupon_date(quarter: int) -> date:
    return _following(_twentieth(quarter))


def _following(day: date) -> date:
    return day if day.weekday() < 5 else day + timedelta(days=7 - day.weekday())
