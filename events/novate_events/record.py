"""The envelope around each event, and its encoding. A record's hash is that of its stored bytes."""

from datetime import date, datetime
from hashlib import sha256

import msgspec
from msgspec import Raw

from novate_events.base import Event, Fact
from novate_events.catalogue import EVENTS, AnyEvent

FORMAT = 1
MAX_RECORD_BYTES = 900_000
"""Below Kafka's default message limit, so that every journal can move to Kafka."""

NO_DIGEST = "0" * 64
NO_COMMAND = Raw(b"null")


class Record(Fact, frozen=True):
    """One event in its place in the journal.

    `prev` is the SHA-256 of the record before. `stream` is a member or `clearing`, and
    `stream_seq` counts from 1 within it. `last` marks a command's final event, and a command's
    first event keeps the `command` itself, as JSON.
    """

    v: int
    seq: int
    prev: str
    at: datetime
    value_date: date
    command_id: str
    actor: str
    stream: str
    stream_seq: int
    last: bool
    event: AnyEvent
    command: Raw = NO_COMMAND


class UnknownEvent(Event, frozen=True, tag="unknown"):
    """An event of a type that came with a later release. Its postings can still be read."""

    name: str = ""


class _Untyped(Fact, frozen=True):
    event: dict[str, object]


decode_known = msgspec.json.Decoder(Record).decode
encode = msgspec.json.Encoder().encode


def digest(stored: bytes) -> str:
    """The hash that the next record holds as `prev`."""
    return sha256(stored).hexdigest()


def decode_record(stored: bytes) -> Record:
    """Read a record from the journal or a topic. A type not known here gives `UnknownEvent`."""
    try:
        return decode_known(stored)
    except msgspec.ValidationError:
        event = msgspec.json.decode(stored, type=_Untyped).event
        name = event.get("type")
        if not isinstance(name, str) or name in EVENTS:
            raise
    unknown = msgspec.convert({**event, "type": "unknown", "name": name}, UnknownEvent)
    fields = {**msgspec.json.decode(stored), "event": {"type": "clock_advanced"}}
    return msgspec.structs.replace(decode_known(encode(fields)), event=unknown)
