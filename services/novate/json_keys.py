"""Finding a key that JSON gives twice, of which a decoder would silently keep the last."""

import json
from decimal import Decimal
from typing import Any

import msgspec


class RepeatedKeyError(ValueError):
    pass


def json_value(text: str) -> object:
    """One value, such as a cell's. A key that it gives twice is a `RepeatedKeyError`."""
    return json.loads(text, parse_float=Decimal, object_pairs_hook=object_of)


def require_keys_once(command: bytes) -> None:
    """Raise `RepeatedKeyError` if a command, which has been decoded, gives a key twice."""
    if not may_repeat_a_key(command):
        return
    try:
        text = command.decode(errors="replace")
        json.loads(text, parse_float=str, parse_int=str, object_pairs_hook=object_of)
    except RecursionError:
        # The command itself is shallow, so this value was overwritten.
        raise RepeatedKeyError("a field is given twice") from None


def may_repeat_a_key(line: bytes) -> bool:
    """msgspec keeps the last of two equal keys, so written out again the line has fewer quotes."""
    try:
        again = msgspec.json.encode(msgspec.json.decode(line))
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        # Such as a number that a decimal can hold and a float cannot.
        return True
    return again.count(b'"') != line.count(b'"') or b"\\u0022" in line


def object_of(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise RepeatedKeyError(f"{name[:60]!a}: is given twice")
        fields[name] = value
    return fields
