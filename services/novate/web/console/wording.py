"""Values as people read them. Templates escape whatever comes from here."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from decimal import Decimal
from itertools import islice

from markupsafe import Markup
from msgspec import Struct, structs

from novate.views.cells import as_text

_SHOWN_ELSEWHERE = ("clause", "member", "postings", "uti")
_MOST_FACTS = 10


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
    text = text.replace("new york", "New York")
    return text.upper() if text in ("uti", "lei", "isin", "bic") else text[:1].upper() + text[1:]


def prose(text: str) -> Markup:
    """A docstring, with its names set as code."""
    parts = " ".join(text.split()).split("`")
    return Markup().join(
        Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in enumerate(parts)
    )


def is_figure(value: object) -> bool:
    return type(value) in (Decimal, int)


def cell(value: object, zone: tzinfo) -> str:
    if isinstance(value, datetime):
        return f"{value.astimezone(zone):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, Decimal):
        return figure(value)
    text = as_text(value)
    return text if len(text) <= 200 else text[:199] + "…"


def facts(event: Struct, zone: tzinfo) -> list[tuple[str, str]]:
    """An event's own fields for one line of a table. A list of several is only counted."""
    found = dict.fromkeys(islice(_facts("", event, zone), _MOST_FACTS))
    return [(name.replace("_", " "), text) for name, text in found]


def _facts(name: str, value: object, zone: tzinfo) -> Iterator[tuple[str, str]]:
    if isinstance(value, Struct):
        value = structs.asdict(value)
    if isinstance(value, dict):
        for key, each in value.items():
            if key not in _SHOWN_ELSEWHERE:
                yield from _facts(str(key), each, zone)
    elif isinstance(value, list | tuple) and len(value) > 1:
        yield name, f"{len(value):,} items"
    elif isinstance(value, list | tuple):
        for each in value:
            parts = _facts(name, each, zone)
            yield from ((name, text) for _, text in islice(parts, 1))
            yield from parts
    elif value is not False and (text := cell(value, zone)):
        yield "" if name == "account" else name, text
