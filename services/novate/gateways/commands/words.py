"""One command that is typed as words: its type, and FIELD=VALUE for each field."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

from novate.errors import InputError
from novate.gateways.commands.fields import field_named, fields_of, put, value_of
from novate.gateways.formats.options import Options
from novate.gateways.formats.spelling import Spelling, quoted
from novate_events.base import Command
from novate_events.catalogue import COMMANDS
from novate_events.money import exact
from novate_events.parsing import MalformedCommandError, to_command


def typed_command(kind: str, words: Sequence[str], zone: str, **otherwise: object) -> Command:
    """A value is read as a table's cell is. `otherwise` gives the fields that no word names."""
    if kind not in COMMANDS:
        raise InputError(f"no command is called {quoted(kind)}{_guess(kind, COMMANDS)}")
    spelling = Spelling(None, Options(decimal="point", zone=zone))
    fields: dict[str, Any] = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not (equals and text.strip()):
            raise InputError(f"{quoted(word)}: write each field as FIELD=VALUE")
        if (field := field_named(kind, name)) is None:
            names = [each.name for each in fields_of(kind).values()]
            tops = ", ".join(each for each in names if "." not in each)
            hint = _guess(name, names) or f", which has {tops}"
            raise InputError(f"{quoted(name)} is not a field of {kind}{hint}")
        try:
            with exact():
                if (value := value_of(text.strip(), field, spelling)) is not None:
                    put(fields, field.path, value)
        except ValueError as error:
            raise InputError(f"{field.name}: {error}") from None
    try:
        return to_command({**otherwise, **fields, "type": kind})
    except MalformedCommandError as error:
        raise InputError(str(error)) from None


def _guess(word: str, names: Iterable[str]) -> str:
    near = difflib.get_close_matches(word[:60].lower(), list(names), n=1, cutoff=0.7)
    return f"; did you mean {near[0]}?" if near else ""
