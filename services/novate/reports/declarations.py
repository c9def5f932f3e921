"""What a report is. Each rulebook's are declared in the data files beside this one."""

import difflib
import tomllib
from datetime import time
from functools import cache
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from novate.errors import InputError

Period = Literal["today", "eve", "before", "tomorrow", "month", "last_month", "recent", "open"]


class Part(Struct, frozen=True, forbid_unknown_fields=True):
    """A section: some `columns` of the member's rows in a view, or of the house's if `public`.

    `only` and `never` list a column's values, and `within` names the period of its date. `sums`
    are totalled `by` other columns; a `summary` shows those totals alone.
    """

    title: str
    view: str
    columns: str = ""
    only: dict[str, str] = {}
    never: dict[str, str] = {}
    within: dict[str, Period] = {}
    sums: str = ""
    by: str = ""
    summary: bool = False
    public: bool = False


class Declaration(Struct, frozen=True, forbid_unknown_fields=True):
    """Under each rulebook that has it, a report has a clause and is published at some `times`.

    That is on every business day, or on one `day` of the month: the last, if it is -1. A member
    may have a report that is `for_clients` fed to a client.
    """

    title: str
    clause: dict[str, str]
    times: dict[str, tuple[time, ...]]
    parts: tuple[Part, ...]
    day: dict[str, int] = {}
    for_clients: bool = True


@cache
def declarations(rulebook: str) -> dict[str, Declaration]:
    found: dict[str, Declaration] = {}
    for file in sorted(Path(__file__).parent.glob("*.toml")):
        found |= msgspec.convert(tomllib.loads(file.read_text("utf-8")), dict[str, Declaration])
    return {name: found[name] for name in sorted(found) if rulebook in found[name].clause}


def declared(rulebook: str, name: str) -> tuple[str, Declaration]:
    """A report and its proper name, whatever the case. Its title will do, as in `cash-call`."""
    reports = declarations(rulebook)
    known = {each.title.casefold().replace(" ", "-"): name for name, each in reports.items()}
    known |= {name.casefold(): name for name in reports}
    if proper := known.get(name.casefold().replace(" ", "-")):
        return proper, reports[proper]
    near = difflib.get_close_matches(name.casefold(), known, n=1)
    hint = f"did you mean {known[near[0]]}?" if near else "`novate report` lists them"
    raise InputError(f"the {rulebook} rulebook has no report called {name[:60]!r}; {hint}")


def listing(rulebook: str) -> list[dict[str, str]]:
    """A rulebook's reports, as rows for people."""
    days = {None: "daily", -1: "last business day"}
    return [
        {
            "report": name,
            "title": each.title,
            "clause": each.clause[rulebook],
            "days": days.get(day := each.day.get(rulebook), f"business day {day}"),
            "times": " ".join(f"{clock:%H:%M}" for clock in each.times[rulebook]),
        }
        for name, each in declarations(rulebook).items()
    ]
