"""Commands as JSON Lines, or as JSON: one object, several, or a list of them."""

import io
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from novate.errors import InputError
from novate.gateways.commands.drafts import Draft
from novate.gateways.formats.options import Options
from novate.json_keys import RepeatedKeyError, may_repeat_a_key, object_of
from novate_events.base import Command
from novate_events.limits import MAX_DEPTH
from novate_events.parsing import MAX_COMMAND_BYTES, MalformedCommandError, decode_commands
from novate_events.rulebook import SetParameters

_BYTES_AT_ONCE = 50_000
_GAP = re.compile(r"(?:\s|(?:#|//)[^\n]*)*+")
_LIST = re.compile(r'\[|(\{\s*"commands"\s*:\s*\[)')


def clean_lines(data: bytes) -> list[Command] | None:
    """The commands of JSON Lines that need no help; None if anything needs a closer look."""
    commands, source = list[Command](), io.BytesIO(data)
    try:
        while some := source.readlines(_BYTES_AT_ONCE):
            lines = [line.rstrip(b"\r\n") for line in some]
            lines = [line for line in lines if line and (line[:1] != b"#" or b"\r" in line)]
            commands += decode_commands(lines)
            if may_repeat_a_key(b"[%b]" % b",".join(lines)):
                return None
    except MalformedCommandError:
        return None
    # Only this command holds free-form JSON, whose depth its type does not bound.
    return None if SetParameters in set(map(type, commands)) else commands


def is_json(text: str) -> bool:
    """A file of only comments counts, and a table under a title in brackets does not."""
    start = _skip(text, 0)
    return re.match(r"$|\{|\[\s*([\[\]{\"#/]|$)", text[start : start + 1000]) is not None


def json_drafts(name: str, text: str, options: Options) -> Iterator[Draft]:
    """The standard library reads these, since it alone tells where each value ends."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    decode = json.JSONDecoder(parse_float=Decimal, object_pairs_hook=object_of).raw_decode
    position, counted, line = _skip(text, 0), 0, 1
    closers = ""
    while position < len(text):
        line, counted = line + text.count("\n", counted, position), position
        place = f"{name}, line {line}"
        if not closers and (opening := _LIST.match(text, position)):
            closers, end = "]}" if opening[1] else "]", opening.end()
        elif closers and text[position] == closers[0]:
            closers, end = closers[1:], position + 1
        elif closers == "}":
            raise InputError(f"{place}: nothing may stand beside the list of commands")
        else:
            try:
                fields, end = decode(text, position)
            except json.JSONDecodeError as error:
                raise InputError(f"{place}: {_syntax(error, line)}") from None
            except RecursionError:
                raise InputError(f"{place}: nested more than {MAX_DEPTH} deep") from None
            except (ValueError, ArithmeticError) as error:
                cause = error if isinstance(error, RepeatedKeyError) else "a number is too long"
                raise InputError(f"{place}, {cause}") from None
            _check(place, fields, end - position)
            yield Draft(place, _mapped(place, fields, options) if options.columns else fields)
            end = _skip(text, end)
            end += text.startswith(",", end)
        position = _skip(text, end)
    if closers:
        raise InputError(f"{name}, line {line}: the file ends before its list does")


def _mapped(place: str, fields: dict[str, Any], options: Options) -> dict[str, Any]:
    kept = (name for name in fields if name not in options.ignore)
    try:
        return object_of([(options.columns.get(name, name), fields[name]) for name in kept])
    except RepeatedKeyError as error:
        raise InputError(f"{place}, {error}") from None


def _skip(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position


def _syntax(error: json.JSONDecodeError, line: int) -> str:
    where = f"column {error.colno}" if error.lineno == line else f"line {error.lineno}"
    is_curly = error.doc[error.pos : error.pos + 1] in ("“", "”", "'")
    cause = 'write quotes as "' if is_curly else error.msg.removesuffix(" at").lower()
    return f"not valid JSON ({cause}, at {where})"


def _check(place: str, fields: object, size: int) -> None:
    if not isinstance(fields, dict):
        raise InputError(f"{place}: a command is a JSON object, in braces")
    if size > MAX_COMMAND_BYTES:
        raise InputError(f"{place}: a command is at most {MAX_COMMAND_BYTES} bytes")
    level: list[Any] = [fields]
    for _ in range(MAX_DEPTH):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
        if not level:
            return
    raise InputError(f"{place}: nested more than {MAX_DEPTH} deep")
