"""Write docs/reference from the types and the command line: `python -m tools.reference`."""

import inspect
import json
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path

import click
from msgspec import Struct

from novate import entries
from novate.cli import command_line
from novate.kafka.topics import ALL
from novate.reports.declarations import listing
from novate.rulebooks import NAMES
from novate.web.catalogue import ROUTES
from novate_events import COMMANDS, EVENTS, Answer, Command, Event, Record
from novate_events.dictionary.examples import examples
from novate_events.dictionary.fields import parts_of, with_parts
from novate_events.ids import WORDING
from novate_events.rulebook import Parameters
from novate_projections.catalogue import projections

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
_COMMANDS = """\
A command asks the ledger to do something, and gets an [answer](#part-answer).
`novate describe NAME` prints one entry of this page, and `novate schema commands` has the limits.

Each entry names the rulebooks that offer the command, and the roles that may send it through the
API. Under [dual control](../operating/trust.md) an operator's command waits for a second operator,
unless its entry says otherwise. A field with no default may be left out, unless it is required.

A ledger accepts every example here. To try one, start a ledger under the rulebook that
`novate describe NAME` gives for it, with a manual clock. `--setup` prints the commands that come
before it. Only `approve_proposal` then needs an `--actor` of its own.

```console
novate init --ledger trial --rulebook cdsclear --clock manual
novate describe compress --setup | novate submit --ledger trial -
novate describe compress --example | novate submit --ledger trial -
```

Every command has its `type`, and these fields:
"""
_EVENTS = """\
An event is something that happened. It comes inside a [record](#part-record), which says when, and
on whose command. `novate describe NAME` prints one entry of this page, and `novate schema events`
the JSON Schema. A field that is not required is left out when it has its default, or no value.

Every event has its `type`, and these fields:
"""


def _about(kind: type) -> str:
    return " ".join((inspect.getdoc(kind) or "").split()).replace("|", "\\|")


def _table(heading: str, rows: Iterable[Iterable[str]]) -> Iterator[str]:
    yield f"| {heading} |"
    yield "|---" * (heading.count("|") + 1) + "|"
    yield from (f"| {' | '.join(row)} |" for row in rows)
    yield ""


def _link(kind: type[Struct]) -> str:
    name = entries.name_of(kind)
    # A part's heading has a word of its own, or `Tender` and `tender` would share an anchor.
    anchor = name if issubclass(kind, Command | Event) else f"part-{name.lower()}"
    return f"[{name}](#{anchor})"


def _fields(kind: type[Struct]) -> Iterator[str]:
    links = {entries.name_of(part): _link(part) for part in parts_of(kind)}
    rows = [
        (
            f"`{row.name}`",
            re.sub(r"(?<!`)\b\w+", lambda word: links.get(word[0], word[0]), row.type),
            "required" if row.required else row.default and f"`{row.default}`",
            row.meaning.text + (f" *Unit: {row.meaning.unit}.*" if row.meaning.unit else ""),
        )
        for row in entries.rows(kind)
    ]
    if rows:
        yield from _table("Field | Type | Default | Meaning", rows)


def _entry(kind: type[Struct], title: str) -> Iterator[str]:
    yield from (f"### {title}", "")
    for paragraph in filter(None, [*entries.about(kind), entries.notes(kind)]):
        yield from (paragraph, "")
    yield from _fields(kind)
    if Parameters in parts_of(kind):
        yield from (f"See {_link(Parameters)}. A rulebook may start with other defaults.", "")
    if example := examples().get(title):
        yield from ("```json", json.dumps(example.command), "```", "")


def _catalogue(kinds: Mapping[str, type[Struct]], *others: type[Struct]) -> Iterator[str]:
    subjects = {
        module: list(same) for module, same in groupby(kinds.values(), lambda k: k.__module__)
    }
    index = ((f"`{module}`", ", ".join(map(_link, same))) for module, same in subjects.items())
    yield from _table("Module | Types", index)
    for module, same in subjects.items():
        yield from (f"## {module}", "", (sys.modules[module].__doc__ or "").split("\n")[0], "")
        for kind in same:
            yield from _entry(kind, entries.name_of(kind))
    yield from ("## Parts", "")
    parts = with_parts([*kinds.values(), *others])[len(kinds) :]
    for part in sorted(parts, key=entries.name_of):
        yield from _entry(part, f"Part {part.__name__}")


def _commands() -> Iterator[str]:
    yield from (_COMMANDS, *_fields(Command))
    yield from ("A decimal is best written as a string. Text has these forms:", "")
    forms = ((noun, WORDING[pattern or ""]) for pattern, noun in entries.PATTERNS.items())
    yield from _table("Type | Form", forms)
    yield from _catalogue(COMMANDS, Answer)


def _events() -> Iterator[str]:
    yield from (_EVENTS, *_fields(Event))
    yield from _catalogue(EVENTS, Record)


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
