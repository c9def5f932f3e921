"""The limits on commands and records. Every door applies these, to the value that it decoded."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal

from msgspec import Struct, structs

MAX_COMMAND_BYTES = 256 * 1024
"""Both as a command arrives, and as the journal would write it."""

MAX_RECORD_BYTES = 900_000
"""Below Kafka's default message limit, so that every journal can move to Kafka."""

MAX_DEPTH = 32
MAX_DIGITS = 400
"""Of a decimal that is written out in full. Any float fits."""

TOO_DEEP = f"nested more than {MAX_DEPTH} deep"

_WHOLE_NUMBERS = range(-(2**63), 2**63)
_SHAPES = bytes.maketrans(b"123456789{+", b"000000000[-")
_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NO_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"\\'))
_LONG_NUMBER = b"0" * 19
_OUTSIDE_A_WORD = re.compile(rb"[^0A-Za-z]" + _LONG_NUMBER)
"""In one ledger in ten, every trade's UTI has such a run of digits after its letters."""


class BeyondLimitsError(ValueError):
    """`field` is the path to the value, and is empty if the whole is at fault."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(f"{field}: {cause}" if field else cause)
        self.field, self.cause = field, cause


def require_within_limits(value: object, encoded: bytes) -> None:
    """Refuse what is too deep, and numbers that a reader could not print, add up or store."""
    if may_exceed_limits(encoded):
        walk(value)


def may_exceed_limits(encoded: bytes) -> bool:
    """Whether JSON shows a sign of trouble. Walking a value is slow, and this is quick.

    It is quicker still on a list of many values than on each of them.
    """
    shape = encoded.translate(_SHAPES)
    # `find` hunts for a word's last letter and `rfind` for its first, which is rarer in these.
    return bool(
        (shape.find(_LONG_NUMBER) >= 0 and _OUTSIDE_A_WORD.search(b" " + shape))
        or (shape.rfind(b"E-0") >= 0 and b"0E-0" in shape)  # An exponent, and not NAME-1.
        or shape.rfind(b"NaN") >= 0
        or shape.rfind(b"Infinity") >= 0
        or (shape.count(b"[") > MAX_DEPTH and not _is_shallow(encoded))
    )


def _is_shallow(encoded: bytes) -> bool:
    """Peels brackets off, a level at a time. One inside a string is never taken for shallow."""
    left = encoded.translate(_BRACKETS, _NO_STRUCTURE).replace(b'""', b"")
    for _ in range(MAX_DEPTH):
        left = left.replace(b"[]", b"")
    return not left


def walk(value: object, path: tuple[object, ...] = ()) -> None:
    """Check every part of a value. `path` leads to it."""
    parts: Iterable[tuple[object, object]]
    if isinstance(value, str):
        return
    if isinstance(value, Struct):
        parts = structs.asdict(value).items()
    elif isinstance(value, Mapping):
        parts = value.items()
    elif isinstance(value, list | tuple | set | frozenset):
        parts = enumerate(value)
    else:
        if cause := _fault_of(value):
            raise BeyondLimitsError(".".join(str(name)[:60] for name in path), cause)
        return
    if len(path) >= MAX_DEPTH:
        raise BeyondLimitsError("", TOO_DEEP)
    for name, part in parts:
        walk(part, (*path, name))


def _fault_of(value: object) -> str | None:
    if isinstance(value, Decimal):
        if not value.is_finite():
            return f"{str(value)[:20]} is not a finite number"
        places = -int(value.as_tuple().exponent)
        if max(value.adjusted() + 1, 1) + max(places, 0) > MAX_DIGITS:
            return f"a number has at most {MAX_DIGITS} digits when it is written out"
    elif isinstance(value, float) and not math.isfinite(value):
        return f"{value} is not a finite number"
    elif isinstance(value, int) and int(value) not in _WHOLE_NUMBERS:
        return "a whole number must fit 64 bits"
    return None
