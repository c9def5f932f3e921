"""Giving a time to the commands that come to a manual clock without one."""

from collections.abc import Sequence
from datetime import datetime

from msgspec import Struct, json, structs

from novate.journal.sqlite import RecordFile
from novate_events.base import Command


class _Sent(Struct):
    at: datetime | None = None


def timed(journal: RecordFile, commands: Sequence[Command], now: datetime) -> list[Command]:
    """Such a command happens now, or at the latest time that one before it gives.

    Sent again later, it gets the time that it had at first, and so is still the same command.
    """
    known = journal.find(each.id for each in commands if each.at is None)
    given: dict[str, datetime] = {}
    completed = []
    for command in commands:
        if command.at is None:
            if command.id in known:
                first = journal.record(known[command.id])
                given[command.id] = json.decode(first.command, type=_Sent).at or first.at
            command = structs.replace(command, at=given.setdefault(command.id, now))
        else:
            now = max(now, command.at)
        completed.append(command)
    return completed
