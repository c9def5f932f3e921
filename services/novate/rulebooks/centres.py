"""The holidays that ship with Novate, by business centre."""

import tomllib
from functools import cache
from pathlib import Path

import msgspec

from novate_events.calendars import CentreCalendar


def seeded() -> dict[str, CentreCalendar]:
    """What `init` copies into a new journal."""
    return _read("centres")


def unrecorded() -> dict[str, CentreCalendar]:
    """What stands in, unchanged for ever, where a journal began without `centres`."""
    return _read("centres_unrecorded")


@cache
def _read(name: str) -> dict[str, CentreCalendar]:
    text = (Path(__file__).parent / f"{name}.toml").read_text(encoding="utf-8")
    return msgspec.convert(tomllib.loads(text), dict[str, CentreCalendar])
