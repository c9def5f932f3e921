"""The envelope around each event, and its encoding. A record's hash is that of its stored bytes."""

import re
from datetime import date, datetime
from hashlib import sha256

import msgspec
from msgspec import Raw

from novate_events.base import Event, Fact
from novate_events.catalogue import EVENTS, AnyEvent
from novate_events.limits import MAX_DEPTH
from novate_events.limits import MAX_RECORD_BYTES as MAX_RECORD_BYTES
from novate_events.outcomes import Rejected

FORMAT = 1
EXCERPT_BYTES = 1000
"""How much is kept of a message that is no command."""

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


_decode = msgspec.json.Decoder(Record).decode
encode = msgspec.json.Encoder().encode
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"')


def decode_known(stored: bytes) -> Record:
    """Read a record whose event is of a type that is known here.

    The first release recorded rejected commands of any depth, which can exhaust a reader's stack.
    Such a command is read as an excerpt in a string, like a message that was no command.
    """
    try:
        record = _decode(stored)
    except RecursionError:
        envelope, found, command = stored.partition(b',"command":{"type":')
        if not found or type((record := _decode(envelope + b"}")).event) is not Rejected:
            raise
        return _with_excerpt(record, b'{"type":' + command)
    if type(record.event) is Rejected and _is_too_deep(command := bytes(record.command)):
        return _with_excerpt(record, command)
    return record


def _is_too_deep(text: bytes) -> bool:
    if text.count(b"[") + text.count(b"{") <= MAX_DEPTH:
        return False
    depth = 0
    for bracket in re.findall(rb"[][{}]", _STRING.sub(b"", text)):
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_DEPTH:
            return True
    return False


def _with_excerpt(record: Record, command: bytes) -> Record:
    excerpt = command[:EXCERPT_BYTES].decode(errors="replace")
    return msgspec.structs.replace(record, command=Raw(encode(excerpt)))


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
