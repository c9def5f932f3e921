"""The commands that describe the ledger's vocabulary: one type in words, or all as a schema."""

import difflib
import json
import shutil
import textwrap
from collections.abc import Mapping

import click
import msgspec

from novate.cli import completing
from novate.errors import InputError
from novate.views.columns import columns_of
from novate.views.filters import known_projections
from novate_events.base import Command, Event
from novate_events.catalogue import COMMANDS, EVENTS

_WIDEST = 100
_LISTS = "`novate describe` lists them, and `novate show` the views"


@click.command()
@click.argument("name", required=False, shell_complete=completing.described)
@click.option("--example", "only", flag_value="example", help="Print only its example, as JSON.")
@click.option(
    "--setup",
    "only",
    flag_value="setup",
    help="Print only the commands that a new ledger needs before the example.",
)
def describe(name: str | None, only: str | None) -> None:
    """Explain the command or event NAME: each field's meaning and unit, and an example.

    NAME may also be a part of one, such as Leg or Parameters, or a view, such as cover. Without
    it, list the commands and the events. To try an example:

    \b
    novate init --ledger trial --clock manual
    novate describe compress --setup | novate submit --ledger trial -
    novate describe compress --example | novate submit --ledger trial -
    """
    from novate.entries import entries
    from novate_events.dictionary.examples import examples

    if name is None and only is None:
        _list("Commands", COMMANDS)
        _list("Events", EVENTS)
        return
    if name is None:
        raise InputError(f"--{only} needs the name of a command")
    name = _known(name)
    if only is None and name in entries():
        _explain(name)
    elif only is None:
        _explain_view(name)
    elif example := examples().get(name):
        for command in example.setup if only == "setup" else [example.command]:
            click.echo(json.dumps(command))
    else:
        raise InputError(f"{name} is no command, and only commands have examples")


def _known(word: str) -> str:
    from novate.entries import entries

    if word in entries() or word in known_projections():
        return word
    names = {name.lower(): name for name in reversed([*entries(), *known_projections()])}
    wanted = word[:60].lower().replace("-", "_")
    if wanted in names:
        return names[wanted]
    near = difflib.get_close_matches(wanted, names, n=1)
    advice = f"did you mean {names[near[0]]}?" if near else _LISTS
    raise InputError(f"no command, event or view is called {word!r:.60}; {advice}")


def _list(title: str, kinds: Mapping[str, type[msgspec.Struct]]) -> None:
    from novate.entries import about

    click.secho(title, bold=True)
    width = max(map(len, kinds))
    for name, kind in sorted(kinds.items()):
        click.echo(f"  {name:{width}}  {about(kind)[0]}")
    click.echo()


def _explain(name: str) -> None:
    from novate import entries
    from novate_events.dictionary.examples import examples
    from novate_events.dictionary.fields import parts_of

    kind = entries.entries()[name]
    click.secho(name, bold=True)
    for paragraph in filter(None, [*entries.about(kind), entries.notes(kind)]):
        _wrap(paragraph, 2)
    shared = next((base for base in (Command, Event) if issubclass(kind, base)), None)
    click.secho("\nFields", bold=True)
    for row in entries.rows(kind) + (entries.rows(shared) if shared else []):
        usual = f"by default {row.default}" if row.default else "optional"
        needed = "required" if row.required else usual
        click.secho(f"  {row.name}", bold=True, nl=False)
        click.echo(f"  ({row.type.replace('`', '')}; {needed})")
        _wrap(row.meaning.text, 6)
        if row.meaning.unit:
            _wrap(f"Unit: {row.meaning.unit}.", 6)
    if parts := parts_of(kind):
        click.secho("\nSee also", bold=True)
        click.echo("\n".join(f"  novate describe {entries.name_of(part)}" for part in parts))
    if example := examples().get(name):
        click.secho(f"\nExample, under the {example.rulebook} rulebook", bold=True)
        click.echo(f"  {entries.shell_line(example)}\n\n  {json.dumps(example.command)}")


def _explain_view(name: str) -> None:
    from novate.entries import about

    view = known_projections()[name]
    click.secho(name, bold=True)
    _wrap(f"A view, for `novate show {name}`. Each row:", 2)
    for paragraph in about(view.row):
        _wrap(paragraph, 2)
    click.secho("\nColumns", bold=True)
    for column, described in columns_of(view).items():
        _wrap(f"{column}  ({' or '.join(described.words)})" if described.words else column, 2)


def _wrap(text: str, indent: int) -> None:
    width, margin = min(shutil.get_terminal_size().columns, _WIDEST), " " * indent
    lines = textwrap.wrap(text, max(width - indent, 20), break_on_hyphens=False)
    click.echo("\n".join(margin + line for line in lines))


@click.command()
@click.argument("document", type=click.Choice(["commands", "events", "asyncapi", "openapi"]))
def schema(document: str) -> None:
    """Print the JSON Schema of commands or events, or the AsyncAPI or OpenAPI document."""
    from novate import schemas

    match document:
        case "commands":
            described = schemas.commands_schema()
        case "events":
            described = schemas.events_schema()
        case "asyncapi":
            described = schemas.asyncapi()
        case _:
            from novate.web import openapi

            described = openapi.document()
    click.echo(msgspec.json.format(msgspec.json.encode(described)))
