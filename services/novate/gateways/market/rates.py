"""The ECB's euro reference rates and the euro short-term rate, as they are published."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import islice

from novate.gateways.commands.drafts import Draft
from novate.gateways.formats.cells import Row
from novate.gateways.formats.options import Options
from novate.gateways.formats.spelling import Spelling, quoted
from novate.gateways.formats.tables import Table

UNQUOTED = ("", "NAN", "N/A", "NA", "NULL", "-", "ND")
_SHORT_TERM_SERIES = "EU000A2X2A25.WT"


def is_heading(name: str) -> bool:
    return name in ("date", "usd", "jpy", "gbp", "chf", "titre", "timeperiod")


def is_reference_rates(table: Table) -> bool:
    return table.has("Date") and not table.has("type") and any(map(is_heading, _currencies(table)))


def _currencies(table: Table) -> list[str]:
    return [name for name in table.keys if re.fullmatch("[a-z]{3}", name)]


def reference_rates(table: Table, options: Options) -> Iterator[Draft]:
    """One `set_prices` a day, oldest first."""
    dates = table.column("Date")
    columns = {name.upper(): table.column(name) for name in _currencies(table)}
    for name in (each for each in table.keys if each not in ("", "date", *_currencies(table))):
        options.warn(f"{table.name}: the column {name[:40]!r} names no currency, and is left out")
    spelling = Spelling(table, options, columns.values(), [dates])
    for day, row in _by_day(table, table.regular_rows(), dates, spelling, options):
        given = {name: c for name, c in columns.items() if row.cells[c].upper() not in UNQUOTED}
        fx = {name: exchange_rate(table, spelling, row, c) for name, c in given.items()}
        for column, name in enumerate(table.keys):
            if not name and column and row.cells[column]:
                raise table.fault(row, column, "a rate stands under no currency")
        if not fx:
            table.leave_out(row, "as a day with no rate")
        else:
            fields = {"type": "set_prices", "fx": fx, "observed": day}
            yield Draft(f"{table.name}, row {row.number}", fields, repeatable=True)


def exchange_rate(table: Table, spelling: Spelling, row: Row, column: int) -> Decimal:
    if "%" in row.cells[column]:
        raise table.fault(row, column, "is a percentage, where an exchange rate is wanted")
    return spelling.cell(spelling.number, row, column)


def is_short_term_rate(table: Table) -> bool:
    return bool(_naming_the_series(table, *table.titles)) and not table.has("type")


def _naming_the_series(table: Table, *titles: Row) -> list[int]:
    opening = (*titles, table.header, *islice(table.stream(), 5))
    return [
        c for r in opening for c, cell in enumerate(r.cells) if _SHORT_TERM_SERIES in cell.upper()
    ]


def short_term_rate(table: Table, options: Options) -> Iterator[Draft]:
    """One `set_interest_rate` a day, oldest first. Rates are under the series' code, or last."""
    named = [column for column, name in enumerate(table.keys) if name]
    rates = [*_naming_the_series(table), named[-1]][0]
    dates = next((c for c in named if table.keys[c] in ("date", "titre")), 0)
    spelling = Spelling(table, options, dates=[dates])
    table.leave_out_other_columns(dates, rates)
    rows = []
    for row in table.regular_rows():
        if row.cells[dates].endswith(":"):
            table.omissions.add("as a description", f"row {row.number} {quoted(row.cells[rates])}")
        else:
            rows.append(row)
    for day, row in _by_day(table, rows, dates, spelling, options):
        if row.cells[rates].upper() in UNQUOTED:
            table.leave_out(row, "as a day with no rate")
        else:
            yield interest_rate(table, row, day, spelling.cell(fraction, row, rates))


def interest_rate(table: Table, row: Row, day: date, rate: Decimal) -> Draft:
    fields = {"type": "set_interest_rate", "currency": "EUR", "rate": rate, "effective": day}
    return Draft(f"{table.name}, row {row.number}", fields, repeatable=True)


def fraction(text: str) -> Decimal:
    """A percentage has no thousands, so either mark in it is the decimal one."""
    plain = re.sub(r" ?%", "", text, count=1).replace(",", ".").replace("\u2212", "-")
    if negative := re.fullmatch(r"\((.*)\)|(.*)-", plain):
        plain = f"-{negative[1] or negative[2]}"
    found = re.fullmatch(r"[-+]?[0-9]{1,3}(\.[0-9]{1,15})?([eE][-+]?0?[0-9])?", plain)
    if not found or abs(Decimal(plain)) >= 1000:
        raise ValueError("is not a percentage, such as 1.933")
    return Decimal(plain).scaleb(-2)


def _by_day(
    table: Table, rows: list[Row], column: int, spelling: Spelling, options: Options
) -> list[tuple[date, Row]]:
    days: dict[date, Row] = {}
    for row in rows:
        day = spelling.cell(spelling.day, row, column)
        if days.setdefault(day, row).cells != row.cells:
            raise table.fault(row, column, f"row {days[day].number} has other rates for {day}")
    first, last = options.since or date.min, options.until or date.max
    return sorted((day, row) for day, row in days.items() if first <= day <= last)
