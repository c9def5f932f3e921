"""Completion in a shell: the command that turns it on, and the names that it offers.

No ledger is opened for it, so pressing Tab never waits and never writes.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, get_args

import click

from novate.errors import NovateError
from novate.views.filters import known_projections
from novate_events.base import Category
from novate_events.catalogue import COMMANDS, EVENTS

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

VARIABLE = "_NOVATE_COMPLETE"
"""A shell sets it when it asks for completions."""

_Completer = Callable[[click.Context, click.Parameter, str], list[str]]


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that makes Tab complete commands, options, views, reports and fields.

    \b
    bash:  eval "$(novate completion bash)"    in ~/.bashrc
    zsh:   eval "$(novate completion zsh)"     in ~/.zshrc, after compinit
    fish:  novate completion fish | source     in ~/.config/fish/config.fish
    """
    from novate.cli.completing.shells import script_for

    click.echo(script_for(shell, click.get_current_context().find_root().command, VARIABLE))


def _offering(names: Callable[[click.Context], Iterable[str]]) -> _Completer:
    def complete(context: click.Context, parameter: click.Parameter, begun: str) -> list[str]:
        try:
            return sorted({name for name in names(context) if name.startswith(begun)})
        except NovateError:
            # The command itself will say what is wrong. Here it would garble the line.
            return []

    return complete


def folders(context: click.Context, option: click.Parameter, begun: str) -> list["CompletionItem"]:
    from click.shell_completion import CompletionItem

    return [CompletionItem(begun, type="dir")]


commands = _offering(lambda context: COMMANDS)
event_types = _offering(lambda context: {*EVENTS, *get_args(Category)} - {"other"})
views = _offering(lambda context: known_projections())


@_offering
def rulebooks(context: click.Context) -> Iterable[str]:
    from novate.rulebooks import NAMES

    return NAMES


@_offering
def reports(context: click.Context) -> Iterable[str]:
    from novate.reports.declarations import listing
    from novate.rulebooks import NAMES

    return (row["report"] for name in NAMES for row in listing(name))


@_offering
def described(context: click.Context) -> Iterable[str]:
    from novate.entries import entries

    return [*entries(), *known_projections()]


@_offering
def conditions(context: click.Context) -> Iterable[str]:
    """The columns of the view that has been named, each ready for its value."""
    # While an option waits for its value, click leaves the arguments unparsed.
    words = [context.params.get("view"), *context.args]
    view = next((known_projections()[word] for word in words if word in known_projections()), None)
    return (f"{column}=" for column in ("member", *view.row.__struct_fields__)) if view else ()


def fields(context: click.Context, argument: click.Parameter, begun: str) -> list[str]:
    """The fields of `novate send` that are still to be given; after the `=`, a field's choices."""
    from msgspec import inspect

    from novate_events.dictionary.fields import fields_of, types_in

    kind = COMMANDS.get(context.params.get("kind") or "")
    given = {word.partition("=")[0] for word in context.params.get("words") or ()}
    words = []
    for field in fields_of(kind) if kind else ():
        if field.encode_name not in given and "=" not in begun:
            words.append(f"{field.encode_name}=")
        for held in types_in(field.type) if "=" in begun else ():
            is_flag = isinstance(held, inspect.BoolType)
            choices = ("true", "false") if is_flag else getattr(held, "values", ())
            words += (f"{field.encode_name}={choice}" for choice in choices)
    return [word for word in words if word.startswith(begun)]
