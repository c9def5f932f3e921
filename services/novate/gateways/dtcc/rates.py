"""DTCC's public rates files: swaps and FRAs, the commands that clear them, and closing curves.

The files give no calendars, rolls or lags. Dates follow the index's centre, modified following,
with its usual fixing lag and no payment lag. The buyer pays the fixed rate.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache, partial
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from novate.gateways.dtcc.dissemination import (
    Dissemination,
    Hours,
    Report,
    SkippedError,
    parties,
)
from novate.gateways.dtcc.underliers import underliers
from novate.gateways.formats.options import Options
from novate.gateways.formats.tables import Table
from novate.gateways.holidays import usual_holidays
from novate.risk.curves import Curve
from novate.risk.errors import ModelError
from novate.risk.rate_fit import fitted_curves
from novate.risk.rate_indices import Index, currency_of_curve, index_named
from novate.risk.rate_market import Market
from novate.risk.swaps import check, worth
from novate_events.marks import CurvePoint, SetCurve
from novate_events.money import MAX_RATE_DECIMALS, ZERO, exact, to_places
from novate_events.swaps import TERM, Fra, Swap, in_months
from novate_events.trades import SubmitTrade

NON_DELIVERABLE = ("BRL", "CLP", "CNY", "COP", "INR", "KRW", "THB", "TWD")

# ISO 20022's codes for day counts and for periods.
_DAY_COUNTS = {
    "A001": "30/360", "A004": "ACT/360", "A005": "ACT/365.FIXED", "A007": "30E/360",
    "A006": "ACT/ACT.ICMA", "A008": "ACT/ACT.ISDA", "A009": "ACT/365L", "A010": "ACT/ACT.AFB",
    "A011": "30E/360", "A013": "30E/360.ISDA", "A014": "NL/365", "A018": "BUS/252", "A020": "1/1",
}  # fmt: skip
_UNITS = {"DAIL": "D", "WEEK": "W", "MNTH": "M", "YEAR": "Y"}
_OF_INDEX = {360: "ACT/360", 365: "ACT/365.FIXED", 252: "BUS/252"}
_OFF_VENUE = ("", "BILT", "XOFF", "XXXX")
_BASIS_POINTS = "4"
_HIGHEST_RATE = Decimal("0.5")
_UPFRONT_TOLERANCE = 0.01

_hours = cache(Hours)


class RatesTrade(Struct, frozen=True):
    """A new trade meant for clearing. The buyer pays `upfront`. `at` is in UTC."""

    id: str
    at: datetime
    contract: Swap | Fra
    notional: Decimal
    upfront: Decimal | None = None
    trade_date: date | None = None
    venue: str | None = None
    is_block: bool = False


class RatesFile(NamedTuple):
    """Each of the file's `rows` is a trade or is counted in `skipped`. `curves` are by day."""

    rows: int
    trades: list[RatesTrade]
    skipped: dict[str, int]
    curves: dict[date, dict[str, Curve]]


def rates_trades(tables: Iterable[Table], options: Options) -> RatesFile:
    rows, skipped, trades = 0, Counter[str](), dict[str, RatesTrade]()
    origins: dict[str, Dissemination] = {}
    for table in tables:
        file = Dissemination(table, options, "IR")
        with exact():
            for report in (reports := file.reports()):
                try:
                    if report.id in trades:
                        raise SkippedError("repeated row")
                    trades[report.id] = _trade(file, report)
                    origins[report.id] = file
                except SkippedError as reason:
                    skipped[str(reason)] += 1
        file.tell_unread(reports)
        rows += len(table.rows)
        skipped += file.skipped
    by_day: dict[date, list[RatesTrade]] = defaultdict(list)
    for trade in sorted(trades.values(), key=lambda trade: (trade.at, trade.id)):
        by_day[trade.at.date()].append(trade)
    curves, signed = {}, []
    for day, same in by_day.items():
        at_par = (t.contract for t in same if not t.upfront and isinstance(t.contract, Swap))
        curves[day] = fitted_curves(day, at_par, usual_holidays())
        market = Market(day, curves[day].get, {}, usual_holidays())
        signed += [_with_signed_upfront(origins[trade.id], trade, market) for trade in same]
    return RatesFile(rows, signed, dict(sorted(skipped.items())), curves)


def trade_commands(
    trades: Iterable[RatesTrade], accounts: Sequence[str], seed: int, *, venues: bool = False
) -> list[SubmitTrade]:
    """The seed draws the parties. A venue must be approved, so it is named only if asked for."""
    commands = []
    for t in trades:
        venue, at = t.venue if venues else None, _hours("fcm").next_session(t.at, "swap")
        buyer, seller = parties(t.id, accounts, seed)
        commands.append(
            SubmitTrade(
                buyer=buyer,
                seller=seller,
                notional=t.notional,
                upfront=t.upfront or ZERO,
                contract=t.contract,
                trade_date=t.trade_date,
                venue=venue,
                sub_block=bool(venue) and not t.is_block,
                id=f"dtcc-{t.id}",
                at=at,
            )
        )
    return commands


def curve_commands(curves: dict[str, Curve], at: datetime) -> list[SetCurve]:
    return [
        SetCurve(
            currency=currency_of_curve(name),
            points=tuple(CurvePoint(when, to_places(Decimal(rate), 7)) for when, rate in points),
            index=None if name == currency_of_curve(name) else name,
            id=f"dtcc-{at:%Y-%m-%d}-{name}",
            at=at,
        )
        for name, points in sorted(curves.items())
    ]


def closing_curves(file: RatesFile) -> list[SetCurve]:
    """Each day's, at 23:00 in London, which is ahead of the close."""
    at = partial(_hours("fcm").calendar.at, clock=time(23))
    return [each for day, curves in file.curves.items() for each in curve_commands(curves, at(day))]


def _trade(file: Dissemination, report: Report) -> RatesTrade:
    def text(name: str) -> str:
        return file.text(report.row, name)

    try:
        contract = msgspec.convert(_contract(file, report), Swap | Fra)
    except msgspec.ValidationError:
        raise SkippedError("terms out of bounds") from None
    venue = text("Platform identifier")
    is_block = text("Block trade election indicator") == "TRUE" or report.capped
    return RatesTrade(
        id=report.id,
        at=report.at,
        contract=contract,
        notional=report.notional,
        upfront=file.upfront(report),
        trade_date=file.executed(report.row).date(),
        venue=None if venue in _OFF_VENUE else venue[:20],
        is_block=is_block,
    )


def _contract(file: Dissemination, report: Report) -> dict[str, Any]:
    def both(name: str) -> list[str]:
        return [cell for n in (1, 2) if (cell := file.text(report.row, f"{name}-Leg {n}"))]

    row, currency = report.row, report.currency
    described = f"{file.text(row, 'Product name')} {file.text(row, 'UPI FISN')}"
    if set(both("Notional currency")) != {currency}:
        raise SkippedError("two currencies")
    if any(word in described for word in ("OPTION", "CAPFLOOR", "EXOTIC", "/O ")):
        raise SkippedError("option")
    if any(";" in cell for cell in both("Effective date of the notional amount")):
        raise SkippedError("notional schedule")
    start, end = file.day(row, "Effective Date"), file.day(row, "Expiration Date")
    if start is None or end is None or end <= max(start, report.at.date()):
        raise SkippedError("no term ahead")
    is_fra = "FRA" in described.replace(":", " ").split() or "FWD PR INT RT IDX" in described
    if "/FWD " in described and not is_fra:
        raise SkippedError("forward that is no FRA")
    names = underliers(file, report, is_basis="FLT FLT" in described)
    is_linked = "INFLATION" in described or "INFL IDX" in described
    legs = [_floating(file, report, names, n, is_linked) for n in names]
    for leg in legs:
        if leg["inflation"] is not None and _is_whole_term(leg["frequency"], start, end):
            leg["frequency"] = TERM
    if len(legs) == 1:
        legs.insert(0, _fixed(file, report, legs[0]))
    contract: dict[str, Any] = {"currency": currency}
    if option := file.text(row, "Embedded Option type"):
        contract["other_terms"] = {"Embedded Option type": option}
    if is_fra:
        if currency in NON_DELIVERABLE:
            raise SkippedError("non-deliverable FRA")
        shared = {name: legs[1][name] for name in ("index", "day_count", "fixing_lag")}
        terms = {"rate": legs[0].get("rate"), "tenors": [legs[1]["tenor"]], **shared}
        return {"kind": "fra", "start": start, "end": end, **contract, **terms}
    if currency in NON_DELIVERABLE:
        contract["settlement"] = {}
    pays, receives = ({"start": start, "end": end, **leg} for leg in legs)
    return {"kind": "swap", "pays": pays, "receives": receives, **contract}


def _is_whole_term(period: str, start: date, end: date) -> bool:
    """Many reporters give a zero-coupon swap's term, in years, as its frequency."""
    return period.endswith("Y") and int(period[:-1]) >= round((end - start).days / 365.25)


def _floating(
    file: Dissemination, report: Report, names: dict[int, str], n: int, is_linked: bool
) -> dict[str, Any]:
    row, name = report.row, names[n]
    index: Index | None = index_named(name) or index_named(f"{report.currency}-{name}")
    if index is None and file.text(row, "Product name").endswith(":OIS"):
        index = index_named(f"{name}-OIS")
    reset = _period(file, report, "Floating rate reset", (n,))
    paid = _period(file, report, "Floating rate payment", (n, 3 - n)) or reset or TERM
    # With one index, reporters put its spread on either leg.
    holder = n if len(names) == 2 or file.number(row, f"Spread-Leg {n}") else 3 - n
    spread = file.number(row, f"Spread-Leg {holder}")
    points = file.text(row, f"Spread notation-Leg {holder}") == _BASIS_POINTS
    is_linked = is_linked or bool(index and index.is_price)
    usual = "1/1" if is_linked else _OF_INDEX[index.year_days] if index else "ACT/360"
    leg: dict[str, Any] = {
        "index": index.name if index else name,
        "frequency": paid,
        "rate": _rate(spread.scaleb(-4) if spread and points else spread) or None,
        "day_count": _day_count(file, report, "Floating", (n,)) or usual,
        "adjust": {"centres": [index.centre] if index else []},
        "fixing_lag": index.lag if index and not is_linked else 0,
        "tenor": None if is_linked else reset if reset != TERM else None,
        "inflation": {} if is_linked else None,
    }
    if is_linked:
        # Its periods run between the agreed dates, and only the payment moves off a holiday.
        leg |= {"adjust": {"convention": "NONE"}, "adjust_payment": leg["adjust"]}
    if index:
        leg["tenor"] = index.tenor and in_months(leg["tenor"] or index.tenor)
    if index and index.tenor and leg["tenor"] != in_months(paid):
        leg |= {"frequency": leg["tenor"], "payment_frequency": paid, "compounding": "flat"}
    return leg


def _fixed(file: Dissemination, report: Report, other: dict[str, Any]) -> dict[str, Any]:
    rates = (file.number(report.row, f"Fixed rate-Leg {n}") for n in (1, 2))
    rate = next((each for each in rates if each is not None), None)
    if rate is None:
        raise SkippedError("no fixed rate")
    paid = _period(file, report, "Fixed rate payment", (1, 2))
    paid = paid or other.get("payment_frequency") or other["frequency"]
    # Against inflation, a fixed rate compounds each year until it is paid.
    is_yearly = other["inflation"] is not None and (paid == TERM or paid.endswith("Y"))
    return {
        "rate": _rate(rate),
        "frequency": "1Y" if is_yearly else paid,
        "payment_frequency": paid if is_yearly else None,
        "adjust_payment": other.get("adjust_payment"),
        "day_count": _day_count(file, report, "Fixed", (1, 2)) or other["day_count"],
        "adjust": other["adjust"],
    }


def _rate(figure: Decimal | None) -> Decimal | None:
    if figure is not None and abs(figure) > _HIGHEST_RATE:
        raise SkippedError("terms out of bounds")
    return figure and to_places(figure, MAX_RATE_DECIMALS).normalize()


def _period(file: Dissemination, report: Report, what: str, legs: Sequence[int]) -> str | None:
    """A day, or a count left out, is how reporters write a rate that compounds daily."""
    for n in legs:
        unit = file.text(report.row, f"{what} frequency period-Leg {n}")
        count = file.number(report.row, f"{what} frequency period multiplier-Leg {n}")
        if unit == "EXPI":
            return TERM
        if count and (count < 0 or count != count.to_integral_value()):
            raise SkippedError("terms out of bounds")
        if unit in _UNITS and count and not (count == 1 and unit == "DAIL"):
            return f"{count.normalize():f}{_UNITS[unit]}"
        if unit not in ("", "DAIL"):
            file.leave_out("a frequency that is no count of weeks, months or years", report.id)
    return None


def _day_count(file: Dissemination, report: Report, kind: str, legs: Sequence[int]) -> str | None:
    codes = (file.text(report.row, f"{kind} rate day count convention-leg {n}") for n in legs)
    return next((_DAY_COUNTS.get(code, code) for code in codes if code not in ("", "NARR")), None)


def _with_signed_upfront(file: Dissemination, trade: RatesTrade, market: Market) -> RatesTrade:
    """Whoever gains by the swap pays its upfront. One that is far from its value is left out."""
    if not trade.upfront:
        return replace(trade, upfront=None)
    try:
        check(trade.contract, market.holidays)
        value = worth(trade.contract, market, trade.at.date()).value
    except ModelError:
        file.leave_out("an upfront with no value to tell who pays it", trade.id)
        return replace(trade, upfront=None)
    upfront = trade.upfront if value > 0 else -trade.upfront
    if trade.contract.currency in NON_DELIVERABLE:
        file.leave_out("an upfront in a non-deliverable currency", trade.id)
    elif abs(float(upfront / trade.notional) - value) > _UPFRONT_TOLERANCE:
        file.leave_out("an upfront far from the swap's value", trade.id)
    else:
        return replace(trade, upfront=upfront)
    return replace(trade, upfront=None)
