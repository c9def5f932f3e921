"""Cells and rows as text."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, tzinfo
from decimal import Decimal
from typing import Any


def as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return " ".join(f"{key}={as_text(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return " ".join(map(as_text, value))
    return str(value)


def for_spreadsheet(value: object) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe, and so stays text."""
    text = as_text(value)
    is_formula = not isinstance(value, Decimal | int) and text.lstrip().startswith(tuple("=+-@"))
    return f"'{text}" if is_formula else text


def table_lines(
    columns: Sequence[str], rows: Sequence[Mapping[str, Any]], zone: tzinfo | None = None
) -> list[str]:
    """Columns that are empty throughout are left out. Figures are never wrapped or cut."""
    if not rows:
        return ["No rows."]
    lines = [list[str]() for _ in range(len(rows) + 1)]
    for column in columns:
        cells = [_for_people(row.get(column), zone) for row in rows]
        if any(cells):
            width = max(len(column), *map(len, cells))
            is_figure = any(type(row.get(column)) in (Decimal, int) for row in rows)
            for line, cell in zip(lines, (column, *cells), strict=True):
                line.append(cell.rjust(width) if is_figure else cell.ljust(width))
    return ["  ".join(line).rstrip() for line in lines]


def _for_people(value: object, zone: tzinfo | None) -> str:
    if isinstance(value, Decimal):
        return f"{value:,f}"
    if isinstance(value, datetime):
        return f"{value.astimezone(zone) if zone else value:%Y-%m-%d %H:%M:%S}"
    return printable(as_text(value))


def printable(text: str) -> str:
    """Text from outside must not be able to steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)
