"""Reading commands from a file."""

from pathlib import Path

from novate.errors import InputError
from novate_events.base import Command
from novate_events.parsing import MalformedCommandError, decode_command


def read_commands(path: Path) -> list[Command]:
    """All commands of a file, or an error that names the first line at fault."""
    commands = []
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        if line.strip() and not line.lstrip().startswith(b"#"):
            try:
                commands.append(decode_command(line))
            except MalformedCommandError as error:
                raise InputError(f"{path}, line {number}, {error}") from None
    return commands
