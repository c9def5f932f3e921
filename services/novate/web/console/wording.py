"""Values as people read them. Templates escape whatever comes from here."""

from datetime import datetime, tzinfo
from decimal import Decimal

from novate.views.cells import as_text


def figure(value: Decimal | int | None) -> str:
    """Every digit, grouped in thousands."""
    return "" if value is None else f"{value:,f}" if isinstance(value, Decimal) else f"{value:,}"


def short(value: float) -> str:
    """For an axis, where room is scarce."""
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"


def percent(fraction: Decimal) -> str:
    """With two decimals, or more if it has more."""
    value = (fraction * 100).normalize()
    return f"{value:.2f}%" if value == round(value, 2) else f"{value:f}%"


def words(name: str) -> str:
    text = name.replace("_", " ").replace("npv", "NPV").replace("fx ", "FX ")
    return text.upper() if text in ("uti", "lei", "isin", "bic") else text[:1].upper() + text[1:]


def is_figure(value: object) -> bool:
    return type(value) in (Decimal, int)


def cell(value: object, zone: tzinfo) -> str:
    if isinstance(value, datetime):
        return f"{value.astimezone(zone):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, Decimal):
        return figure(value)
    text = as_text(value)
    return text if len(text) <= 200 else text[:199] + "…"
