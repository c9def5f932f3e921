"""Checking the commands that a Python program hands in, as if they had come as JSON."""

from collections.abc import Iterable, Mapping, Sequence

from novate.errors import InputError
from novate_events.base import Command
from novate_events.parsing import MalformedCommandError, to_command

Commands = Iterable[Command | Mapping[str, object]]


class Checked(tuple[Command, ...]):
    """Commands straight from a reader, which has checked them. That work is not repeated."""


def well_formed(commands: Commands) -> Sequence[Command]:
    if isinstance(commands, Checked):
        return commands
    if isinstance(commands, Command | Mapping):
        raise InputError("submit takes a list of commands")
    checked: list[Command] = []
    try:
        for command in commands:
            checked.append(to_command(command))
    except MalformedCommandError as error:
        raise InputError(f"command {len(checked) + 1}, {error}") from None
    return checked
