"""Reading commands, with errors that name the field and the cause."""

import difflib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import msgspec

from novate_events.base import Command
from novate_events.catalogue import COMMANDS, AnyCommand
from novate_events.ids import WORDING
from novate_events.limits import MAX_COMMAND_BYTES as MAX_COMMAND_BYTES
from novate_events.limits import (
    TOO_DEEP,
    BeyondLimitsError,
    may_exceed_limits,
    require_within_limits,
    walk,
)
from novate_events.record import encode

_decode = msgspec.json.Decoder(AnyCommand).decode
_PLACE = re.compile(r"(.*?)(?: - at `(?:key` in `)?\$\.?([^`]*)`)?$", re.DOTALL)
_OWN = re.compile(r"([a-z_0-9]+(?:\.[^:]+)?): (.*)", re.DOTALL)
_FIELD = re.compile(r"Object (missing required|contains unknown) field `(.*)`", re.DOTALL)
_PLAINER = {
    "Invalid decimal string": 'not a decimal number, such as "1250.50"',
    "Invalid RFC3339 encoded date": "not a date, such as 2025-06-02",
    "Invalid RFC3339 encoded datetime": "not a time, such as 2025-06-02T08:05:00+02:00",
    "Expected `datetime` with a timezone component": "the time needs an offset, such as +02:00",
}


class MalformedCommandError(ValueError):
    """A command could not be read. `field` is empty if the whole of it is at fault."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(f"{field}: {cause}" if field else cause)
        self.field = field
        self.cause = cause


def decode_command(text: bytes | str) -> Command:
    """Read one command from JSON. It is the door through which every new command comes."""
    if len(text) > MAX_COMMAND_BYTES:
        raise MalformedCommandError("", f"a command is at most {MAX_COMMAND_BYTES} bytes")
    command = recorded_command(text)
    try:
        # The journal writes a command its own way, in which `1e15` is four times as long.
        written = encode(command)
        require_within_limits(command, written)
    except BeyondLimitsError as error:
        raise MalformedCommandError(error.field, error.cause) from None
    except RecursionError:
        raise MalformedCommandError("", TOO_DEEP) from None
    if len(written) > MAX_COMMAND_BYTES:
        cause = f"a command is at most {MAX_COMMAND_BYTES} bytes; written out, this has "
        raise MalformedCommandError("", f"{cause}{len(written)}")
    return command


def decode_commands(texts: Sequence[bytes]) -> list[Command]:
    """`decode_command` of each, with the limits checked for all at once while they plainly hold."""
    commands = list(map(recorded_command, texts))
    with suppress(RecursionError):
        written = list(map(encode, commands))
        is_small = max(map(len, (*written, *texts)), default=0) <= MAX_COMMAND_BYTES
        if is_small and not may_exceed_limits(b",".join(written)):
            return commands
    return list(map(decode_command, texts))


def recorded_command(text: bytes | str) -> Command:
    """Read a command that is in the journal, where the limits of its own day applied."""
    try:
        command: Command = _decode(text)
    except msgspec.ValidationError as error:
        raise in_plain_words(error) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise MalformedCommandError("", f"not valid JSON ({error})") from None
    except RecursionError:
        raise MalformedCommandError("", TOO_DEEP) from None
    except Exception as error:
        # A type's own check has met a value that it did not foresee. That must stop no service.
        raise MalformedCommandError("", f"a value is out of range ({error!r:.100})") from error
    return command


def to_command(value: Command | Mapping[str, object]) -> Command:
    """Check a command built in Python, or a mapping of its fields, as if it had come as JSON."""
    try:
        text = encode(value if isinstance(value, Command | dict) else dict(value))
        if b"null" in text:
            # JSON has no NaN, and as `null` it would pass for a field that was left out.
            walk(value)
    except BeyondLimitsError as error:
        raise MalformedCommandError(error.field, error.cause) from None
    except RecursionError:
        raise MalformedCommandError("", TOO_DEEP) from None
    except (TypeError, ValueError, OverflowError) as error:
        raise MalformedCommandError("", f"not a command ({error})") from None
    return decode_command(text)


def in_plain_words(error: msgspec.ValidationError) -> MalformedCommandError:
    """Turn one of msgspec's messages into a field and a cause."""
    place = _PLACE.match(str(error))
    cause, path = (place[1], place[2] or "") if place else (str(error), "")
    name = ""
    if found := _FIELD.fullmatch(cause):
        name = found[2][:60]
        cause = "is missing" if found[1] == "missing required" else "is not a field here"
    elif found := _OWN.fullmatch(cause):
        name, cause = found[1], found[2]
    elif path == "type" and cause.startswith("Invalid value"):
        given = cause.removeprefix("Invalid value ")[:60]
        near = difflib.get_close_matches(given.strip("'"), COMMANDS, n=1)
        cause = f"no command is called {given}" + (f"; did you mean {near[0]}?" if near else "")
    elif "matching regex" in cause:
        wanted = (words for pattern, words in WORDING.items() if cause.endswith(repr(pattern)))
        cause = f"expected {next(wanted, 'other text')}"
    else:
        cause = _PLAINER.get(cause, cause[:1].lower() + cause[1:200].replace("`", ""))
    return MalformedCommandError(".".join(part for part in (path, name) if part), cause)
