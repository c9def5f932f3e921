"""Write docs/reference from the types and the command line: `python -m tools.reference`."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import click
from msgspec import Struct
from msgspec import inspect as types

from novate.cli import command_line
from novate.kafka.topics import ALL
from novate.reports.declarations import listing
from novate.rulebooks import NAMES, foreign_commands
from novate.rulebooks.duties import duties
from novate.web.catalogue import ROUTES
from novate_events import COMMANDS, EVENTS
from novate_events.rulebook import Parameters
from novate_projections.catalogue import projections

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
_PLAIN: dict[type, str] = {
    types.StrType: "text",
    types.DecimalType: "decimal",
    types.DateTimeType: "time",
}


def _about(kind: type) -> str:
    return " ".join((inspect.getdoc(kind) or "").split()).replace("|", "\\|")


def _table(heading: str, rows: Iterable[Iterable[str]]) -> Iterator[str]:
    yield f"| {heading} |"
    yield "|---" * (heading.count("|") + 1) + "|"
    yield from (f"| {' | '.join(row)} |" for row in rows)
    yield ""


def _type(kind: Any, parts: dict[str, type[Struct]]) -> str:
    """A type in words. The structures that it names are added to `parts`."""
    if isinstance(kind, types.Metadata):
        examples = (kind.extra_json_schema or {}).get("examples")
        return f'"{examples[0]}"' if examples else _type(kind.type, parts)
    if isinstance(kind, types.UnionType):
        choices = (each for each in kind.types if not isinstance(each, types.NoneType))
        return " or ".join(_type(each, parts) for each in choices)
    if isinstance(kind, types.LiteralType):
        return "/".join(map(str, kind.values))
    if isinstance(kind, types.StructType):
        parts[kind.cls.__name__] = kind.cls
        return kind.cls.__name__
    if isinstance(kind, types.DictType):
        return f"{{{_type(kind.key_type, parts)}: {_type(kind.value_type, parts)}}}"
    if isinstance(kind, types.CollectionType):
        return f"[{_type(kind.item_type, parts)}]"
    if isinstance(kind, types.TupleType):
        return f"[{', '.join(_type(each, parts) for each in kind.item_types)}]"
    return _PLAIN.get(type(kind), type(kind).__name__.removesuffix("Type").lower())


def _fields(kind: type[Struct], parts: dict[str, type[Struct]], common: str = "") -> str:
    described: Any = types.type_info(kind)
    return "; ".join(
        f"`{field.encode_name}`{'' if field.required else '?'} {_type(field.type, parts)}"
        for field in described.fields
        if field.name not in common.split()
    )


def _catalogue(
    kinds: Mapping[str, type[Struct]], common: str, notes: Mapping[str, str]
) -> Iterator[str]:
    parts: dict[str, type[Struct]] = {}
    for module, names in groupby(kinds, lambda name: kinds[name].__module__):
        yield from (f"## {module}", "")
        rows = (
            (
                f"`{name}`{notes.get(name, '')}",
                _about(kinds[name]),
                _fields(kinds[name], parts, common),
            )
            for name in names
        )
        yield from _table("Type | Meaning | Fields", rows)
    described: dict[str, tuple[str, str, str]] = {}
    while waiting := sorted(parts.keys() - described.keys()):
        for name in waiting:
            tag = parts[name].__struct_config__.tag
            title = f"{name} (`kind`: `{tag}`)" if tag else name
            described[name] = title, _about(parts[name]), _fields(parts[name], parts)
    yield from ("## Parts", "")
    yield from _table("Part | Meaning | Fields", sorted(described.values()))


def _commands() -> Iterator[str]:
    yield "Each has `type` and `id`, and `at` on a manual clock. `?` marks an optional field, and"
    yield "quotes an example. A rulebook's name marks what only that offers, and a role's name"
    yield "what that role may send through the API. `alone` marks what needs no second operator"
    yield from (
        "under [dual control](../operating/trust.md). `novate schema commands` has every limit.",
        "",
    )
    owners = {kind: owner for name in NAMES for kind, owner in foreign_commands(name).items()}
    notes, roles = {}, ("member", "bank", "venue", "market_data", "alone")
    for name, kind in COMMANDS.items():
        marks = [owners.get(kind, ""), *(role for role in roles if name in duties()[role])]
        notes[name] = f" ({', '.join(filter(None, marks))})" if any(marks) else ""
    yield from _catalogue(COMMANDS, "id at", notes)
    yield from ("## Parameters", "", "For `set_parameters`. A rulebook may start with others.", "")
    described: Any = types.type_info(Parameters)
    rows = ((f"`{f.name}`", _type(f.type, {}), f"{f.default}") for f in described.fields)
    yield from _table("Parameter | Type | Default", rows)


def _events() -> Iterator[str]:
    yield "Each has `type`, the `clause` that caused it, and any `postings`. A field marked `?` is"
    yield from ("left out when it has its default. `novate schema events` has the JSON Schema.", "")
    notes = {
        name: f" ({kind.category})" for name, kind in EVENTS.items() if kind.category != "other"
    }
    yield from _catalogue(EVENTS, "clause postings", notes)


def _views() -> Iterator[str]:
    yield from ("Each row also has `seq`, the last event that changed it.", "")
    rows = (
        (
            f"`{name}`{' (a topic too)' * (name in ALL)}",
            _about(view.row),
            ", ".join(column for column in view.row.__struct_fields__ if column != "seq"),
        )
        for name, view in projections().items()
    )
    yield from _table("View | A row | Columns", rows)


def _reports() -> Iterator[str]:
    for name in NAMES:
        yield from (f"## {name}", "")
        rows = (row.values() for row in listing(name))
        yield from _table("Report | Title | Clause | Days | Times", rows)


def _routes() -> Iterator[str]:
    yield from ("`/health` and `/openapi.json` need no token.", "")
    rows = (
        (
            f"`{each.method} {each.path}`",
            " ".join((each.answer.__doc__ or "").split()),
            ", ".join(each.query.__struct_fields__),
            ", ".join(each.roles),
        )
        for each in sorted(ROUTES, key=lambda each: (each.path, each.method))
    )
    yield from _table("Route | Answer | Parameters | Roles", rows)


def calls(group: click.Group, words: str = "novate") -> Iterator[tuple[str, click.Command]]:
    for name, command in sorted(group.commands.items()):
        if isinstance(command, click.Group):
            yield from calls(command, f"{words} {name}")
        else:
            yield f"{words} {name}", command


def _command_line() -> Iterator[str]:
    for words, command in calls(command_line()):
        settings = command_line().context_settings
        context = click.Context(command, info_name=words, terminal_width=96, **settings)
        yield from (f"## {words}", "", "```text", command.get_help(context), "```", "")


def pages() -> dict[str, str]:
    sources = {
        "Commands": _commands,
        "Events": _events,
        "Views": _views,
        "Reports": _reports,
        "Routes": _routes,
        "Command line": _command_line,
    }
    made = "Generated by `python -m tools.reference`."
    return {
        f"{title.lower().replace(' ', '-')}.md": "\n".join([f"# {title}", "", made, "", *lines()])
        for title, lines in sources.items()
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
