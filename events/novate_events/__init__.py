"""Novate's vocabulary. A downstream service needs only this package, and it needs only msgspec.

To `subscribe` to a ledger on Kafka takes aiokafka too, which the extra `subscriber` brings.

Public are the names below, and the command and event classes in `COMMANDS` and `EVENTS`, which
live in the modules named for their subjects.
"""

from novate_events.base import Command, Event, Posting
from novate_events.catalogue import COMMANDS, EVENTS
from novate_events.errors import DamagedError, InputError, NovateError, UnavailableError
from novate_events.outcomes import Answer, Code
from novate_events.record import Record, UnknownEvent, decode_record, digest
from novate_events.subscribing.api import Subscription, subscribe

__all__ = [
    "COMMANDS",
    "EVENTS",
    "Answer",
    "Code",
    "Command",
    "DamagedError",
    "Event",
    "InputError",
    "NovateError",
    "Posting",
    "Record",
    "Subscription",
    "UnavailableError",
    "UnknownEvent",
    "decode_record",
    "digest",
    "subscribe",
]
