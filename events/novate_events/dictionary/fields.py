"""The meaning and the unit of each field.

`meanings/MODULE.toml` has a table for each class. In it, a field's name gives its meaning or, if
it holds numbers, `[meaning, unit]`, where the unit is one of those in `common.toml`. A field that
the table lacks is looked up in the class that it is `like`, then in the class's bases, and last
among the few that mean the same everywhere.
"""

import tomllib
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from msgspec import Struct, inspect

from novate_events.base import Posting
from novate_events.catalogue import COMMANDS, EVENTS
from novate_events.outcomes import Answer
from novate_events.record import Record
from novate_events.rulebook import Parameters, ParametersSet, SetParameters


class Meaning(NamedTuple):
    """Markdown, with no markup but backticks. A field that holds no number has no unit."""

    text: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.text} Unit: {self.unit}." if self.unit else self.text


def meaning_of(kind: type[Struct], field: str) -> Meaning:
    """`field` is its name in JSON. If nothing is written on it, the text is empty."""
    common = _read("common.toml")
    tables = (*_tables_of(kind), common["fields"])
    found = next((table[field] for table in tables if field in table), "")
    if isinstance(found, str):
        return Meaning(found)
    text, unit = found
    return Meaning(text, common["units"][unit])


@cache
def fields_of(kind: type[Struct]) -> tuple[inspect.Field, ...]:
    described: Any = inspect.type_info(kind)
    return tuple(described.fields)


def parts_of(kind: type[Struct]) -> list[type[Struct]]:
    """The structures that a type's own fields hold."""
    if kind in (SetParameters, ParametersSet):
        # Their `values` are any few of the parameters, which no annotation can say.
        return [Parameters]
    if kind is Record:
        return []
    held = (each for field in fields_of(kind) for each in types_in(field.type))
    return list(dict.fromkeys(each.cls for each in held if isinstance(each, inspect.StructType)))


def with_parts(kinds: Iterable[type[Struct]]) -> list[type[Struct]]:
    """These types, and after them every structure that they hold at any depth."""
    found = list(kinds)
    for kind in found:
        found += [part for part in parts_of(kind) if part not in found]
    return found


@cache
def described_types() -> list[type[Struct]]:
    return with_parts([*COMMANDS.values(), *EVENTS.values(), Record, Answer, Posting])


def types_in(kind: inspect.Type) -> Iterator[inspect.Type]:
    """What a field holds, inside any lists, mappings and alternatives."""
    match kind:
        case inspect.Metadata(type=inner) | inspect.CollectionType(item_type=inner):
            yield from types_in(inner)
        case inspect.DictType(value_type=inner):
            yield from types_in(inner)
        case inspect.UnionType(types=several) | inspect.TupleType(item_types=several):
            for each in several:
                yield from types_in(each)
        case _:
            yield kind


def _tables_of(kind: type) -> Iterator[dict[str, Any]]:
    for base in kind.__mro__:
        package, _, module = base.__module__.partition(".")
        tables = _read(f"meanings/{module}.toml") if package == "novate_events" else {}
        name = base.__name__
        while name in tables:
            yield tables[name]
            name = tables[name].get("like")


@cache
def _read(name: str) -> dict[str, Any]:
    file = files(__package__).joinpath(name)
    return tomllib.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}
