"""The rulebooks that ship with Novate. `init` copies one into the journal, which then rules."""

import tomllib
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import msgspec

from novate_events.base import Event
from novate_events.rulebook import (
    Clock,
    HaircutNotice,
    LedgerOpened,
    NoticePublished,
    ParametersSet,
    Rulebook,
)

NAMES = ("cdsclear",)
FIRST_YEAR, LAST_YEAR = 2002, 2099


def opening_events(name: str, clock: Clock, ledger: str) -> Iterator[Event]:
    """The events with which a ledger under this rulebook begins."""
    data = _read(name)
    data["closing_days"] = closing_days(data.pop("calendar"))
    parameters, notices = data.pop("parameters"), data.pop("notices")
    yield LedgerOpened(ledger, clock, msgspec.convert(data, Rulebook))
    yield ParametersSet(parameters)
    for file in notices:
        published = notice(file)
        yield NoticePublished(published, clause=published.name)


def notice(file: str) -> HaircutNotice:
    """A haircut notice. Its file gives each row of haircuts as percentages, `-` for none."""
    data = _read(file)
    for terms in data["issuers"].values():
        for column in ("conventional", "inflation_linked"):
            cells = terms.get(column, "").split()
            terms[column] = [None if cell == "-" else Decimal(cell).scaleb(-2) for cell in cells]
    return msgspec.convert(data, HaircutNotice)


def closing_days(calendar: str) -> list[date]:
    """The weekdays on which one of QuantLib's calendars is closed."""
    import QuantLib

    closed = getattr(QuantLib, calendar)().holidayList(
        QuantLib.Date(1, 1, FIRST_YEAR), QuantLib.Date(31, 12, LAST_YEAR + 1)
    )
    return [day.to_date() for day in closed]


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / f"{name}.toml").read_text(encoding="utf-8"))
