"""The ECB's data API, which gives one observation of one series in each row."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from novate.gateways.commands.drafts import Draft
from novate.gateways.formats.cells import Row
from novate.gateways.formats.options import Options
from novate.gateways.formats.spelling import Spelling, quoted
from novate.gateways.formats.tables import Table
from novate.gateways.market.rates import UNQUOTED, exchange_rate, fraction, interest_rate

_SHORT_TERM = re.compile(r"(?:\w+\.)?B\.EU000A2X2A25\.WT")
_EXCHANGE = re.compile(r"(?:EXR\.)?D\.([A-Z]{3})\.EUR\.SP00\.A")
_DIMENSIONS = (
    "FREQ", "BENCHMARK_ITEM", "DATA_TYPE_EST", "CURRENCY", "CURRENCY_DENOM", "EXR_TYPE",
    "EXR_SUFFIX",
)  # fmt: skip
_INTEREST = "interest"


def is_heading(name: str) -> bool:
    return name in ("key", "obsvalue")


def is_series(table: Table) -> bool:
    return table.has("TIME_PERIOD", "OBS_VALUE")


def observations(table: Table, options: Options) -> Iterator[Draft]:
    """For each day, oldest first: `set_prices` for exchange rates, and `set_interest_rate`."""
    first, last = options.since or date.min, options.until or date.max
    for day, found in sorted(_by_day(table, options).items()):
        if not first <= day <= last:
            continue
        if _INTEREST in found:
            rate, row = found.pop(_INTEREST)
            yield interest_rate(table, row, day, rate)
        if found:
            fx = {currency: rate for currency, (rate, _) in found.items()}
            place = f"{table.name}, row {min(row.number for _, row in found.values())}"
            yield Draft(place, {"type": "set_prices", "fx": fx, "observed": day}, repeatable=True)


def _by_day(table: Table, options: Options) -> dict[date, dict[str, tuple[Decimal, Row]]]:
    """Each day's rates, under their currency or else `_INTEREST`."""
    dates, values = table.column("TIME_PERIOD"), table.column("OBS_VALUE")
    keys, scale = table.find("KEY"), table.find("UNIT_MULT")
    dimensions = [column for column in map(table.find, _DIMENSIONS) if column is not None]
    if keys is None and not dimensions:
        raise table.fault(table.header, None, "there is no column 'KEY' to name the series")
    table.leave_out_other_columns(dates, values, keys, scale, *dimensions)
    # The API writes a decimal point, but a spreadsheet may since have saved the file with commas.
    has_commas = any("," in row.cells[values] for row in table.rows)
    style = options.decimal or (None if has_commas else "point")
    spelling = Spelling(table, replace(options, decimal=style), [values], [dates])
    days: dict[date, dict[str, tuple[Decimal, Row]]] = {}
    for row in table.regular_rows():
        series = _series(table, row, keys, dimensions)
        exchange = _EXCHANGE.fullmatch(series)
        if not (exchange or _SHORT_TERM.fullmatch(series)):
            table.leave_out(row, f"as the series {quoted(series)}, which is not read")
            continue
        if row.cells[values].upper() in UNQUOTED:
            table.leave_out(row, "as a day with no rate")
            continue
        if scale is not None and row.cells[scale].strip("0.,"):
            raise table.fault(row, scale, "a rate is not given in multiples, so this must be 0")
        if exchange:
            name, rate = exchange[1], exchange_rate(table, spelling, row, values)
        else:
            name, rate = _INTEREST, spelling.cell(fraction, row, values)
        day = spelling.cell(spelling.day, row, dates)
        earlier, where = days.setdefault(day, {}).setdefault(name, (rate, row))
        if earlier != rate:
            raise table.fault(row, values, f"row {where.number} has another rate for {day}")
    return days


def _series(table: Table, row: Row, keys: int | None, dimensions: list[int]) -> str:
    """Its key, which the columns of its dimensions repeat, or give where there is no KEY."""
    parts = [row.cells[column].upper() for column in dimensions if row.cells[column]]
    if keys is None:
        return ".".join(parts)
    series = row.cells[keys].upper()
    if other := set(parts) - set(series.split(".")):
        raise table.fault(row, keys, f"{quoted(series)} disagrees with {quoted(min(other))}")
    return series
