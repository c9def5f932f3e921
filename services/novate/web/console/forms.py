"""A command's form, and the command in a form that was filled in. Both follow from its type."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec
from msgspec import inspect

from novate.errors import InputError
from novate.gateways.commands.fields import Field, fields_of, value_of
from novate.gateways.formats.options import Options
from novate.gateways.formats.spelling import Spelling
from novate.views.cells import as_text
from novate_events.base import Command
from novate_events.catalogue import COMMANDS
from novate_events.dictionary.examples import examples
from novate_events.dictionary.fields import meaning_of
from novate_events.ids import WORDING
from novate_events.parsing import MalformedCommandError, to_command

_HINTS: dict[type, str] = {
    inspect.DecimalType: "a number",
    inspect.IntType: "a whole number",
    inspect.DateType: "a date, such as 2025-06-02",
    inspect.DateTimeType: "a time, such as 2025-06-02 10:00. Blank is now.",
}


class Control(NamedTuple):
    """One field of a form. It has `choices`, or takes JSON, or takes a line of text."""

    name: str
    required: bool
    hint: str
    choices: tuple[str, ...]
    is_json: bool
    default: str
    meaning: str
    example: str


def _fields(kind: str, *, is_manual: bool) -> list[Field]:
    skipped = ("id",) if is_manual else ("id", "at")
    own = (field for field in fields_of(kind).values() if len(field.path) == 1)
    order = [each.encode_name for each in msgspec.structs.fields(COMMANDS[kind])]
    return sorted((f for f in own if f.name not in skipped), key=lambda f: order.index(f.name))


def example_of(kind: str) -> dict[str, str]:
    """The command's example, as it would be typed into its form."""
    return examples()[kind].typed() if kind in examples() else {}


def controls(kind: str, *, is_manual: bool) -> list[Control]:
    defaults = {each.encode_name: each.default for each in msgspec.structs.fields(COMMANDS[kind])}
    found, example = [], example_of(kind)
    for field in _fields(kind, is_manual=is_manual):
        default = defaults[field.name]
        choices = ("true", "false") if isinstance(field.kind, inspect.BoolType) else ()
        hint = _hint(field.kind)
        control = Control(
            name=field.name,
            required=field.required,
            hint=hint or f"JSON: {_shape(field.kind)}",
            choices=tuple(map(str, getattr(field.kind, "values", choices))),
            is_json=not hint,
            default="" if default is msgspec.NODEFAULT else as_text(default),
            meaning=str(meaning_of(COMMANDS[kind], field.name)),
            example=example.get(field.name, ""),
        )
        found.append(control)
    return found


def _bare(kind: Any) -> Any:
    while isinstance(kind, inspect.Metadata | inspect.UnionType):
        kind = kind.type if isinstance(kind, inspect.Metadata) else kind.types[0]
    return kind


def _hint(kind: Any) -> str:
    """What a line of text must be; or nothing, for a structure."""
    kind = _bare(kind)
    if isinstance(kind, inspect.StrType):
        return WORDING.get(kind.pattern or "", "text")
    if isinstance(kind, inspect.LiteralType):
        return " or ".join(map(str, kind.values))
    if isinstance(kind, inspect.BoolType):
        return "true or false"
    item = _bare(getattr(kind, "item_type", None))
    if item is not None and not hasattr(item, "item_type") and (each := _hint(item)):
        return f"several, parted by semicolons, each {each}"
    return _HINTS.get(type(kind), "")


def _shape(kind: Any) -> str:
    """An outline of a structure, one level deep."""
    kind = _bare(kind)
    if isinstance(kind, inspect.StructType):
        names = [kind.tag_field] if kind.tag_field else []
        names += [each.encode_name for each in kind.fields if each.required]
        return "{" + ", ".join(f'"{name}": …' for name in names) + "}"
    if isinstance(kind, inspect.DictType):
        return f'{{"name": {_shape(kind.value_type)}}}'
    return f"[{_shape(kind.item_type)}]" if hasattr(kind, "item_type") else "…"


def command_in(form: Mapping[str, str], name: str, *, zone: str, is_manual: bool) -> Command:
    """Each field is read as a table's cell would be. A blank one is left out."""
    kind, spelling = form["type"], Spelling(None, Options(decimal="point", zone=zone))
    values: dict[str, object] = {"type": kind, "id": name}
    for field in _fields(kind, is_manual=is_manual):
        if text := form.get(field.name, "").strip():
            try:
                value = value_of(text, field, spelling)
            except (ValueError, InputError) as error:
                raise MalformedCommandError(field.name, str(error)) from None
            values |= {} if value is None else {field.name: value}
    return to_command(values)
