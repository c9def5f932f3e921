"""The rulebooks that ship with Novate. `init` copies one into the journal, which then rules."""

import tomllib
from calendar import FRIDAY
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from novate.rulebooks.centres import seeded
from novate_events.base import Command, Event
from novate_events.catalogue import COMMANDS
from novate_events.rulebook import (
    Clock,
    HaircutNotice,
    LedgerOpened,
    NoticePublished,
    ParametersSet,
    Rulebook,
)

NAMES = ("cdsclear", "fcm")
FIRST_YEAR, LAST_YEAR = 2002, 2099


def opening_events(name: str, clock: Clock, ledger: str) -> Iterator[Event]:
    """The events with which a ledger under this rulebook begins."""
    data = _read(name)
    for service in data.pop("services"):
        if service != name:
            _merge(data, _read(service), service)
    data["closing_days"] = closing_days(data.pop("calendar"))
    data["centres"] = {name: seeded()[name] for name in data.get("centres", seeded())}
    parameters, notices = data.pop("parameters"), data.pop("notices")
    yield LedgerOpened(ledger, clock, msgspec.convert(data, Rulebook))
    yield ParametersSet(parameters)
    for file in notices:
        published = notice(file)
        yield NoticePublished(published, clause=published.name)


@cache
def services_of(name: str) -> tuple[str, ...]:
    """The packages of `novate.clearing` that a rulebook adds to the shared rules."""
    return tuple(_read(name)["services"])


@cache
def foreign_commands(name: str) -> dict[type[Command], str]:
    """The commands that only another rulebook has, each with that rulebook's name."""
    return {
        kind: owner
        for owner, own in _read("commands").items()
        for tag, kind in COMMANDS.items()
        if owner != name
        and (tag in own["commands"] or kind.__module__.rpartition(".")[2] in own["subjects"])
    }


def notice(file: str) -> HaircutNotice:
    """A haircut notice. Its file gives each row of haircuts as percentages, `-` for none."""
    data = _read(file)
    if basis := data.pop("based_on", None):
        changes, data = data, _read(basis)
        haircut = changes.pop("fx_haircut")
        for currency in changes.pop("more_currencies"):
            data["currencies"][currency] = {"min_nominal": 0, "min_outstanding": 0}
        for terms in data["currencies"].values():
            terms["haircut"] = haircut
        data |= changes
    for terms in data["issuers"].values():
        for column in ("conventional", "inflation_linked"):
            cells = terms.get(column, "").split()
            terms[column] = [None if cell == "-" else Decimal(cell).scaleb(-2) for cell in cells]
    return msgspec.convert(data, HaircutNotice)


def closing_days(calendar: str) -> list[date]:
    """The weekdays on which a house is closed, if its calendar is `TARGET` or `SwapClear`."""
    days = seeded()["EUTA"].holidays()
    if calendar == "TARGET":
        return days
    if calendar != "SwapClear":
        raise ValueError(f"no house keeps the calendar {calendar}")
    # New Year's Day, Christmas Day and Good Friday, which are among TARGET's (FCM 2.1.2(a)).
    return [
        day
        for day in days
        if (day.month, day.day) in ((1, 1), (12, 25))
        or (day.month in (3, 4) and day.weekday() == FRIDAY)
    ]


def _merge(data: dict[str, Any], service: dict[str, Any], where: str) -> None:
    """Add a service's lists and tables to its rulebook's. It may not restate a value."""
    for key, value in service.items():
        if key not in data:
            data[key] = value
        elif isinstance(value, dict):
            _merge(data[key], value, f"{where}.{key}")
        elif isinstance(value, list) and not where.endswith(".hours"):
            data[key] += value
        else:
            raise ValueError(f"{where}.{key} is set twice")


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / f"{name}.toml").read_text(encoding="utf-8"))
