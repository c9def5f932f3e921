"""A cell's value as text."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal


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
