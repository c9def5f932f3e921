"""Novate's vocabulary. A downstream service needs only this package, and it needs only msgspec.

Public are the names below, and the command and event classes in `COMMANDS` and `EVENTS`, which
live in the modules named for their subjects.
"""

from novate_events.base import Command, Event, Posting
from novate_events.catalogue import COMMANDS, EVENTS
from novate_events.outcomes import Answer, Code
from novate_events.record import Record, UnknownEvent, decode_record, digest

__all__ = [
    "COMMANDS",
    "EVENTS",
    "Answer",
    "Code",
    "Command",
    "Event",
    "Posting",
    "Record",
    "UnknownEvent",
    "decode_record",
    "digest",
]
