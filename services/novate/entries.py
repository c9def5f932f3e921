"""A command, an event or a part of one, in words: for `novate describe` and the reference."""

import inspect
import json
import shlex
from functools import cache
from typing import NamedTuple, get_args

import msgspec
from msgspec import Struct
from msgspec import inspect as types

from novate.rulebooks import NAMES, foreign_commands
from novate.rulebooks.duties import duties
from novate_events import ids
from novate_events.base import Command, Event, type_name
from novate_events.dictionary.examples import Example
from novate_events.dictionary.fields import Meaning, described_types, fields_of, meaning_of
from novate_events.record import Record

_NOUNS = {
    "account": ids.AccountId,
    "asset": ids.Asset,
    "BIC": ids.Bic,
    "centre": ids.Centre,
    "country": ids.Country,
    "currency": ids.Currency,
    "id": ids.CommandId,
    "ISIN": ids.Isin,
    "LEI": ids.Lei,
    "lower-case word": ids.Kind,
    "member": ids.MemberId,
    "party": ids.Party,
    "period": ids.Period,
    "product": ids.ProductId,
    "text": ids.Text,
    "trade": ids.TradeId,
    "word": ids.Word,
}
PATTERNS: dict[str | None, str] = {get_args(t)[1].pattern: noun for noun, t in _NOUNS.items()}
"""What each pattern of text is called."""
_PLAIN: dict[type, str] = {
    types.AnyType: "any JSON",
    types.BoolType: "true or false",
    types.DateTimeType: "time",
    types.DateType: "date",
    types.DecimalType: "decimal",
    types.IntType: "whole number",
    types.RawType: "any JSON",
    types.TimeType: "time of day",
}
_ROLES = ("member", "bank", "venue", "market_data")


class Row(NamedTuple):
    """One field. `default` is empty if it is required, or if it then has no value."""

    name: str
    type: str
    required: bool
    default: str
    meaning: Meaning


@cache
def entries() -> dict[str, type[Struct]]:
    """Commands and events by their `type`, and their parts by the names of their classes."""
    return {name_of(kind): kind for kind in described_types()}


def name_of(kind: type[Struct]) -> str:
    return type_name(kind) if issubclass(kind, Command | Event) else kind.__name__


def about(kind: type[Struct]) -> list[str]:
    """The paragraphs of its docstring, each on one line."""
    return [" ".join(each.split()) for each in (inspect.getdoc(kind) or "").split("\n\n")]


def notes(kind: type[Struct]) -> str:
    """Which rulebook offers a command and who sends it; or an event's category; or a part's tag."""
    if issubclass(kind, Event):
        return "" if kind.category == "other" else f"Category: `{kind.category}`."
    if not issubclass(kind, Command):
        config = kind.__struct_config__
        return f"Its `{config.tag_field}` is `{config.tag}`." if config.tag else ""
    name = type_name(kind)
    offered = (f"`{each}`" for each in NAMES if kind not in foreign_commands(each))
    roles = (f"`{role}`" for role in ("operator", *_ROLES) if _may_send(role, name))
    alone = " It needs no second operator." if name in duties()["alone"] else ""
    return f"Rulebooks: {', '.join(offered)}. Roles: {', '.join(roles)}.{alone}"


def _may_send(role: str, command: str) -> bool:
    return role == "operator" or command in duties()[role]


def rows(kind: type[Struct]) -> list[Row]:
    """Its fields, without those that every command or every event has."""
    base = next((each for each in (Command, Event) if each in kind.__mro__[1:]), None)
    shared = base.__struct_fields__ if base else ()
    return [
        Row(
            name=field.encode_name,
            type="an event" if kind is Record and field.name == "event" else _in_words(field.type),
            required=field.required,
            default=_shown(field.default),
            meaning=meaning_of(kind, field.encode_name),
        )
        for field in fields_of(kind)
        if field.name not in shared
    ]


def shell_line(example: Example) -> str:
    """The example as `novate send` takes it."""
    words = (f"{name}={shlex.quote(text)}" for name, text in example.typed().items())
    return " ".join(["novate send", example.command["type"], *words])


def _shown(default: object) -> str:
    if default in (msgspec.NODEFAULT, None, "", ()) or isinstance(default, msgspec.Raw):
        return ""
    plain = msgspec.to_builtins(default)
    return plain if isinstance(plain, str) else json.dumps(plain)


def _in_words(kind: types.Type) -> str:
    match kind:
        case types.Metadata():
            return _in_words(kind.type)
        case types.UnionType():
            choices = (each for each in kind.types if not isinstance(each, types.NoneType))
            return " or ".join(map(_in_words, choices))
        case types.LiteralType():
            return " or ".join(f"`{value}`" for value in kind.values if value)
        case types.StructType():
            return name_of(kind.cls)
        case types.DictType():
            return f"{{{_in_words(kind.key_type)}: {_in_words(kind.value_type)}}}"
        case types.CollectionType():
            return f"[{_in_words(kind.item_type)}]"
        case types.TupleType():
            return f"[{', '.join(map(_in_words, kind.item_types))}]"
        case types.StrType():
            return PATTERNS.get(kind.pattern, "text")
    return _PLAIN.get(type(kind), type(kind).__name__.removesuffix("Type").lower())
