"""Which field of a command a heading names, and how a cell becomes that field's value.

All of it follows from the command's type, so a new command needs nothing here.
"""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from msgspec import inspect
from msgspec.structs import replace

from novate.errors import InputError
from novate.gateways.formats.cells import Figure
from novate.gateways.formats.options import Options
from novate.gateways.formats.spelling import Spelling, quoted
from novate.gateways.formats.tables import key
from novate.json_keys import RepeatedKeyError, json_value
from novate_events.catalogue import COMMANDS

_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non"), False),
}
_NOTHING = ("n/a", "na", "null", "-", "\u2013", "\u2014")
_FRACTION = re.compile("coupon|rate|haircut|withholding|recovery|factor|spread|volatility|strike")
_SUM = re.compile("amount|notional|quantity|upfront|premium|limit|outstanding")
_PER_100 = re.compile("price|per_100")
_KEPT_DIGITS = 15


class Field(NamedTuple):
    """A place in a command. A 0 in `path` stands for the one item that a row adds to a list."""

    path: tuple[str | int, ...]
    kind: inspect.Type
    required: bool = False

    @property
    def name(self) -> str:
        return ".".join(part for part in self.path if isinstance(part, str))

    def holds(self, *kinds: type[inspect.Type]) -> bool:
        return isinstance(getattr(self.kind, "item_type", self.kind), kinds)


def _plain(kind: inspect.Type) -> inspect.Type:
    """A type without its annotations, and without the None that a blank cell stands for."""
    if isinstance(kind, inspect.Metadata):
        return _plain(kind.type)
    if isinstance(kind, inspect.UnionType):
        return _plain(next(t for t in kind.types if not isinstance(t, inspect.NoneType)))
    return kind


def _walk(struct: inspect.StructType, above: tuple[str | int, ...]) -> Iterator[Field]:
    for field in struct.fields:
        path, kind = (*above, field.encode_name), _plain(field.type)
        yield Field(path, kind, field.required and not above)
        if isinstance(kind, inspect.StructType):
            yield from _walk(kind, path)
        elif isinstance(item := getattr(kind, "item_type", None), inspect.StructType):
            yield from _walk(item, (*path, 0))


@cache
def fields_of(command: str) -> dict[str, Field]:
    """A command's fields by the key of each heading that names one, as `lodge.asset` does.

    The fields of a list's items also go by their own names, if those are free.
    """
    struct = inspect.type_info(COMMANDS[command])
    found = list(_walk(struct, ())) if isinstance(struct, inspect.StructType) else []
    short = {key(str(field.path[-1])): field for field in found if 0 in field.path}
    return short | {key(field.name): field for field in found}


def field_named(command: str, heading: str) -> Field | None:
    """A mapping takes a column for each of its keys, as in `fx.USD`."""
    fields = fields_of(command)
    if key(heading) in fields:
        return fields[key(heading)]
    for gap in re.finditer(r"[._ ]+(?=.)", heading):
        field = fields.get(key(heading[: gap.start()]))
        if field and isinstance(field.kind, inspect.DictType):
            name = _text(heading[gap.end() :], _plain(field.kind.key_type))
            return Field((*field.path, name), _plain(field.kind.value_type))
    return None


def put(fields: dict[str, Any], path: Sequence[str | int], value: object) -> None:
    holder: Any = fields
    for step, following in pairwise(path):
        if isinstance(step, int):
            holder = holder[0]
        else:
            holder = holder.setdefault(step, [{}] if following == 0 else {})
        if not isinstance(holder, list if following == 0 else dict) or holder == []:
            raise ValueError(f"{step} is given twice")
    if path[-1] in holder:
        raise ValueError("is given twice")
    holder[path[-1]] = value


def value_of(text: str, field: Field, spelling: Spelling) -> object:
    """A cell as its field's value, or None if it says that there is none."""
    kind, name = field.kind, field.name
    is_free_text = isinstance(kind, inspect.StrType) and _fits(text, kind)
    if not field.required and not is_free_text and text.lower() in _NOTHING:
        return None
    if isinstance(kind, inspect.DecimalType):
        return _decimal(text, name, spelling)
    if isinstance(kind, inspect.IntType):
        number = spelling.number(text)
        if number != int(number) or "%" in text:
            raise ValueError(f"{quoted(text)} is not a whole number")
        return int(number)
    if isinstance(kind, inspect.DateType):
        return spelling.day(text)
    if isinstance(kind, inspect.DateTimeType):
        return spelling.moment(text)
    if isinstance(kind, inspect.BoolType):
        if text.lower() not in _TRUTH:
            raise ValueError(f"{quoted(text)} is neither yes nor no")
        return _TRUTH[text.lower()]
    if isinstance(kind, inspect.LiteralType):
        for choice in kind.values:
            if key(str(choice)) == key(text) and not text.startswith("#"):
                return choice
        raise ValueError(f"{quoted(text)} is none of {', '.join(map(str, kind.values))}")
    if isinstance(kind, inspect.StrType):
        if isinstance(text, Figure) and len(text) > _KEPT_DIGITS and text.isdigit():
            cause = f"is stored as a number, of which a workbook keeps {_KEPT_DIGITS} digits"
            raise ValueError(f"{quoted(text)} {cause}. Enter it as text.")
        return str(text if is_free_text else _text(text, kind))
    return _composite(text, field, spelling)


def _decimal(text: str, name: str, spelling: Spelling) -> Decimal:
    number = spelling.number(text)
    if _SUM.search(name) and getattr(text, "is_shared", False):
        raise ValueError(
            "is merged over several rows, which may share it or each have it. Split it."
        )
    if "%" not in text or _FRACTION.search(name):
        return number
    if _PER_100.search(name):
        return number.scaleb(2)
    if isinstance(text, Figure) and not _SUM.search(name):
        return number
    raise ValueError(f"{quoted(text)} is a percentage, which this field does not take")


def _composite(text: str, field: Field, spelling: Spelling) -> object:
    """Anything may be given as JSON, and a list of plain values with separators."""
    item = getattr(field.kind, "item_type", None)
    if item is not None and not text.startswith("[") and not field.holds(inspect.StructType):
        one = Field(field.path, _plain(item), True)
        # A comma may be part of a number or of a name, but of no word from a fixed list.
        separators = "[;|\n,]" if isinstance(one.kind, inspect.LiteralType) else "[;|\n]"
        parts = [text] if isinstance(text, Figure) else map(str.strip, re.split(separators, text))
        return [value_of(part, one, spelling) for part in parts if part]
    try:
        return json_value(text)
    except RepeatedKeyError:
        raise
    except (ValueError, ArithmeticError, RecursionError):
        if isinstance(field.kind, inspect.AnyType):
            return str(text)
        raise ValueError(f"{quoted(text)} is not JSON, in which a cell gives a structure") from None


def _fits(text: str, kind: inspect.StrType) -> bool:
    return kind.pattern is None or re.search(kind.pattern, text) is not None


def _text(text: str, kind: inspect.Type) -> str:
    """The text, or else the first other case or spacing of it that the field allows."""
    member, _, rest = text.partition("/")
    group, slash, client = rest.partition("/")
    spellings = (
        text,
        text.upper(),
        re.sub("[ -]+", "_", text.lower()),
        f"{member.upper()}/{group.lower()}{slash}{client}",
        text.upper().replace(" ", ""),
        " ".join(text.split()),
    )
    fitting = (
        each for each in spellings if isinstance(kind, inspect.StrType) and _fits(each, kind)
    )
    return next(fitting, text)


def typed_defaults(command: str, options: Options) -> dict[str, Any]:
    """The values of `--set` that this command has a field for."""
    spelling = Spelling(None, replace(options, decimal="point"))
    fields: dict[str, Any] = {}
    for name, text in options.defaults.items():
        if field := field_named(command, name):
            try:
                put(fields, field.path, value_of(text.strip(), field, spelling))
            except ValueError as error:
                raise InputError(f"--set {name}: {error}") from None
    return fields
