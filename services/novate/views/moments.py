"""Turning "as of" into an event of the journal."""

import re
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from msgspec import Struct

from novate.errors import DamagedError, InputError
from novate.journal.sqlite import RecordFile
from novate_events.record import Record
from novate_events.rulebook import LedgerOpened

Moment = int | datetime | date | str
"""A sequence number, a time with an offset, or the end of a day; or any of these as text."""


class AsOf(Struct, frozen=True):
    """The last event that an answer takes in, and when it was recorded."""

    seq: int
    at: datetime


def opening(first: Record) -> LedgerOpened:
    if not isinstance(first.event, LedgerOpened):
        raise DamagedError(1, "a journal must begin with ledger_opened")
    return first.event


def parse(moment: Moment, zone: ZoneInfo) -> int | datetime:
    if isinstance(moment, str):
        text = moment.strip()
        try:
            if re.fullmatch("[0-9]{1,18}", text):
                return int(text)
            moment = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
        except ValueError:
            raise InputError(
                f"{text[:60]!r} is not a moment: give a sequence number, a date, "
                "or a time such as 2025-06-03T10:00:00+02:00"
            ) from None
    if isinstance(moment, datetime) and moment.tzinfo is None:
        example = moment.replace(tzinfo=zone).isoformat()
        raise InputError(f"{moment.isoformat()} needs an offset, as in {example}")
    if isinstance(moment, int | datetime):
        return moment
    return datetime.combine(moment, time.max, zone)


def resolve(journal: RecordFile, moment: Moment | None, zone: ZoneInfo) -> AsOf:
    """The last whole command at that moment: half of a command was never true of the ledger."""
    head = journal.head().seq
    wanted = head if moment is None else parse(moment, zone)
    if isinstance(wanted, int):
        require_in_range(wanted, head)
    seq = journal.last_whole_command(wanted if isinstance(wanted, int) else journal.last_at(wanted))
    return as_of(journal.record(seq) if seq else None, wanted, zone)


def require_in_range(seq: int, head: int) -> None:
    if not 1 <= seq <= head:
        raise InputError(f"there is no event {seq}: the journal runs from 1 to {head}")


def as_of(last: Record | None, wanted: int | datetime, zone: ZoneInfo) -> AsOf:
    """Name the record that a question was answered from, if the ledger had begun by then."""
    if last is None or (isinstance(wanted, datetime) and last.at.timestamp() == 0):
        when = f"event {wanted}" if isinstance(wanted, int) else wanted.isoformat("T", "seconds")
        raise InputError(f"the ledger had not begun as of {when}; give a later moment")
    return AsOf(last.seq, last.at.astimezone(zone))
