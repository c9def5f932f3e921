"""The messages on `commands` and `answers`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import msgspec
from aiokafka import ConsumerRecord

from novate.json_keys import RepeatedKeyError, may_repeat_a_key, require_keys_once
from novate.kafka.writing import Message
from novate.sequencer.answers import Answers
from novate.sequencer.core import BATCH
from novate.sequencer.decisions import TIMETABLE, Garbage, Request
from novate_events.ids import CommandId
from novate_events.kafka.reading import header
from novate_events.outcomes import Answer
from novate_events.parsing import MalformedCommandError, decode_command, decode_commands
from novate_events.record import EXCERPT_BYTES, MAX_RECORD_BYTES, encode

ANONYMOUS = "kafka"
"""The actor of a message that names none."""

_MAX_KEY_BYTES = 200
_split = msgspec.json.Decoder(list[msgspec.Raw]).decode
decode_answers = msgspec.json.Decoder(list[Answer]).decode


class _Named(msgspec.Struct):
    id: CommandId


def arrays(items: Iterable[object]) -> Iterator[tuple[int, bytes]]:
    """JSON arrays of these items that each fit a message, after the number in each."""
    parts: list[bytes] = []
    size = 0
    for part in map(encode, items):
        if parts and (len(parts) == BATCH or size + len(part) > MAX_RECORD_BYTES):
            yield len(parts), b"[%b]" % b",".join(parts)
            parts, size = [], 0
        parts.append(part)
        size += len(part) + 1
    if parts:
        yield len(parts), b"[%b]" % b",".join(parts)


def requests_in(message: ConsumerRecord) -> list[Request]:
    """At least one request. Whatever is no command comes back as garbage, never as an error."""
    requests = _requests_in(message)
    if header(message, "atomic") is not None:
        requests[0] = msgspec.structs.replace(requests[0], atomic=len(requests))
    return requests


def _requests_in(message: ConsumerRecord) -> list[Request]:
    value, place = message.value or b"", f"commands/{message.offset}"
    actor = (header(message, "actor") or ANONYMOUS.encode()).decode(errors="replace")
    if not re.fullmatch(r"[\w.:@/+ -]{1,100}", actor) or actor == TIMETABLE:
        cause = "the actor header needs 1 to 100 letters or digits"
        return [Request(_garbage(value, place, cause), ANONYMOUS)]
    if not value.lstrip().startswith(b"["):
        return [_request(value, place, actor)]
    try:
        parts = _split(value)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        return [Request(_garbage(value, place, f"not valid JSON ({error})"), actor)]
    if not 1 <= len(parts) <= BATCH:
        cause = f"an array holds 1 to {BATCH} commands, not {len(parts)}"
        return [Request(_garbage(value, place, cause), actor)]
    texts = list(map(bytes, parts))
    with suppress(MalformedCommandError):
        if not may_repeat_a_key(value):
            return [Request(command, actor) for command in decode_commands(texts)]
    return [_request(text, f"{place}/{n}", actor) for n, text in enumerate(texts)]


def replies_to(message: ConsumerRecord, answers: Answers) -> list[Message]:
    """The answers to one message, under its key. The header `repeated` lists places, from 0."""
    key = message.key and message.key[:_MAX_KEY_BYTES]
    replies: list[Message] = []
    start = 0
    for count, value in arrays(answers):
        repeated = answers.part(start, count).repeated
        replies.append((key, value, [("repeated", encode(repeated))] if repeated else []))
        start += count
    return replies


def answers_in(reply: ConsumerRecord) -> Answers:
    repeated = msgspec.json.decode(header(reply, "repeated") or b"[]", type=list[int])
    return Answers(decode_answers(reply.value), repeated)


def _request(text: bytes, place: str, actor: str) -> Request:
    try:
        command = decode_command(text)
        require_keys_once(text)
        return Request(command, actor)
    except (MalformedCommandError, RepeatedKeyError) as error:
        return Request(_garbage(text, place, str(error)), actor)


def _garbage(text: bytes, place: str, cause: str) -> Garbage:
    """It goes by its own id if it has one, so that its sender knows the answer."""
    with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
        place = msgspec.json.decode(text, type=_Named).id
    return Garbage(place, text[:EXCERPT_BYTES].decode(errors="replace"), cause[:500])
