"""DTCC's public forex files: non-deliverable forwards, and the curves that their prices imply."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache
from statistics import median_low
from typing import NamedTuple

from novate.clearing.kernel.calendar import Calendar
from novate.gateways.dtcc.dissemination import Dissemination, Report, SkippedError, parties
from novate.gateways.formats.options import Options
from novate.gateways.formats.tables import Table
from novate.rulebooks.centres import seeded
from novate_events.base import Command
from novate_events.calendars import centres_of
from novate_events.forex import ForwardPoint, SetForwardCurve
from novate_events.forwards import DOLLAR, Ndf
from novate_events.money import MAX_AMOUNT, exact, rounded, to_places
from novate_events.trades import SubmitTrade

_CLOSING_TRADES = 5
_STRAY = Decimal("0.2")
# DTCC rounds each amount to about two figures.
_ROUNDED = Decimal("0.1")
_END_OF_DAY = time(22)


class Forward(NamedTuple):
    """A new NDF meant for clearing, under DTCC's dissemination identifier."""

    id: str
    at: datetime
    contract: Ndf
    notional: Decimal


@cache
def _calendar(currency: str = "USD") -> Calendar:
    """Open when New York and the currency's centre both are."""
    centres = (seeded().get(each) for each in ("USNY", centres_of(currency)[0]))
    return Calendar("Europe/London", (day for each in centres if each for day in each.holidays()))


def forwards(table: Table, options: Options) -> tuple[list[Forward], dict[str, int]]:
    """The forwards in order of time, and how many other rows there are for each reason."""
    file = Dissemination(table, options, "FX")
    found: list[Forward] = []
    with exact():
        for report in (reports := file.reports()):
            try:
                found.append(_forward(file, report))
            except SkippedError as reason:
                file.skipped[str(reason)] += 1
    file.tell_unread(reports)
    return found, dict(sorted(file.skipped.items()))


def _forward(file: Dissemination, report: Report) -> Forward:
    row = report.row
    if "NDF" not in f"{file.text(row, 'Product name')} {file.text(row, 'UPI FISN')}":
        raise SkippedError("not a non-deliverable forward")
    legs = {report.currency: report.notional}
    if second := file.text(row, "Notional currency-Leg 2"):
        legs[second] = file.number(row, "Notional amount-Leg 2") or Decimal(0)
    basis = file.text(row, "Exchange rate basis").split("/")
    others = {*legs, *basis} - {DOLLAR, ""}
    if len(others) != 1 or file.text(row, "Settlement currency-Leg 1") not in (DOLLAR, ""):
        raise SkippedError("not one currency against the dollar")
    [currency], rate = others, file.number(row, "Exchange rate")
    if (
        not rate
        or not Decimal("1e-9") < rate < 10**9
        or not (len(currency) == 3 and currency.isalpha())
    ):
        raise SkippedError("no usable rate")
    # Reporters name the pair either way round, so the two legs decide where there are two.
    if legs.get(DOLLAR) and legs.get(currency):
        is_inverse = (legs[currency] > legs[DOLLAR]) != (rate > 1)
    else:
        is_inverse = basis[0] == currency
    rate = to_places(1 / rate if is_inverse else rate, 10).normalize()
    implied = legs.get(DOLLAR, 0) * rate
    if implied and legs.get(currency) and abs(legs[currency] / implied - 1) > _ROUNDED:
        file.leave_out("an amount that is not the dollars at the rate", report.id)
    notional = rounded(legs.get(DOLLAR) or legs[currency] / rate, DOLLAR)
    if not 1 <= notional < MAX_AMOUNT:
        raise SkippedError("no usable notional")
    valuation, settlement = _dates(file, report, currency)
    contract = Ndf(currency=currency, rate=rate, valuation=valuation, settlement=settlement)
    return Forward(report.id, report.at, contract, notional)


def _dates(file: Dissemination, report: Report, currency: str) -> tuple[date, date]:
    """The files give no valuation date. It is taken as two days before settlement, or else one."""
    settlement, calendar = file.day(report.row, "Expiration Date"), _calendar(currency)
    if settlement and report.at.date() < settlement < date(2100, 1, 1):
        for lag in (2, 1):
            if (valuation := calendar.add(settlement, -lag)) > report.at.date():
                return valuation, settlement
    raise SkippedError("no fixing ahead")


def trade_commands(trades: Iterable[Forward], accounts: Sequence[str], seed: int) -> list[Command]:
    commands: list[Command] = []
    for each in trades:
        buyer, seller = parties(each.id, accounts, seed)
        commands.append(
            SubmitTrade(
                buyer=buyer,
                seller=seller,
                notional=each.notional,
                contract=each.contract,
                id=f"dtcc-{each.id}",
                at=each.at,
            )
        )
    return commands


def closing_curves(trades: Iterable[Forward]) -> list[SetForwardCurve]:
    """For each day and currency, the median of each settlement date's last five trades by 22:00.

    The files have no spot rates, so the nearest date's rate stands in for it.
    """
    calendar = _calendar()
    rates: dict[tuple[date, str], dict[date, list[Decimal]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for each in trades:
        if each.at < calendar.at(day := calendar.day_of(each.at), _END_OF_DAY):
            rates[day, each.contract.currency][each.contract.settlement].append(each.contract.rate)
    curves = []
    for (day, currency), by_date in sorted(rates.items()):
        usual = median_low(rate for same in by_date.values() for rate in same)
        closing = {
            due: median_low(same[-_CLOSING_TRADES:]) for due, same in sorted(by_date.items())
        }
        sound = [(due, rate) for due, rate in closing.items() if abs(rate / usual - 1) < _STRAY]
        spot = sound[0][1] if sound else usual
        points = tuple(ForwardPoint(due, rate - spot) for due, rate in sound[:100])
        at, name = calendar.at(day, _END_OF_DAY), f"dtcc-{day}-{currency}"
        curves.append(SetForwardCurve(currency, spot, points, id=name, at=at))
    return curves
