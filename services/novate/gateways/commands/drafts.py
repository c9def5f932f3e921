"""The last step of every reader: fill in what the caller gave, name the command, and check it."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from novate.errors import InputError
from novate.gateways.formats.options import Options
from novate_events.base import Command
from novate_events.catalogue import COMMANDS
from novate_events.money import exact
from novate_events.parsing import MalformedCommandError, to_command

_UNNAMED = "unnamed"
_SOME_TIME = datetime(2000, 1, 1, tzinfo=UTC)


class Draft(NamedTuple):
    """A command's fields as a file gave them, and where.

    It is `repeatable` if doing it again moves no money, as with a price or a confirmation.
    """

    place: str
    fields: dict[str, Any]
    repeatable: bool = False


def draft_of(place: str, command: Command) -> Draft:
    return Draft(place, msgspec.to_builtins(command, builtin_types=(Decimal, datetime)))


class Finisher:
    """Turns the drafts of one file into commands, counting equal ones to tell them apart."""

    def __init__(self, options: Options) -> None:
        self._options = options
        # To ignore a heading is not to ignore the column that is mapped in its place.
        self._ignored = set(options.ignore) - set(options.columns.values())
        self._seen: Counter[str] = Counter()
        self._defaults: dict[str, Mapping[str, Any]] = {}
        self._has_warned = False

    def finish(self, draft: Draft) -> Command:
        place, given, repeatable = draft
        given = {name: value for name, value in given.items() if name not in self._ignored}
        kind = given.get("type", self._options.type)
        if kind is None:
            raise InputError(f"{place}, type: is missing. Add it, or pass --type.")
        fields = {**self._defaults_for(kind), **given, "type": kind}
        try:
            command = to_command({"id": _UNNAMED, **fields})
        except MalformedCommandError as error:
            advice = f". Add it, or pass --set {error.field}=VALUE."
            raise InputError(f"{place}, {error}{advice * (error.cause == 'is missing')}") from None
        if "id" in fields:
            return command
        if not (repeatable or "at" in given or self._options.batch or self._has_warned):
            self._has_warned = True
            self._options.warn(
                f"{place}: no id, so one is made from the content. An equal row in a later file "
                "counts as this one, unless you pass --batch with a name for each file."
            )
        # A time from the command line must not make a second import move the money again.
        # Whether there is one does count, so that forgetting it does not use up the id.
        at = command.at if repeatable or "at" in given else command.at and _SOME_TIME
        return replace(command, id=self._id(kind, replace(command, at=at)))

    def require_defaults_used(self, name: str) -> None:
        used = {field for defaults in self._defaults.values() for field in defaults}
        for field in self._options.defaults:
            if self._defaults and field.split(".")[0] not in used:
                raise InputError(f"--set {field}: no command in {name} has that field")

    def _defaults_for(self, kind: object) -> Mapping[str, Any]:
        if not (self._options.defaults and isinstance(kind, str) and kind in COMMANDS):
            return {}
        if kind not in self._defaults:
            # Late, so that plain JSON is read without loading the readers of tables.
            from novate.gateways.commands.fields import typed_defaults

            self._defaults[kind] = typed_defaults(kind, self._options)
        return self._defaults[kind]

    def _id(self, kind: str, command: Command) -> str:
        """The same for the same content, however it was spelled and wherever it stands."""
        with exact():
            content = _canonical(msgspec.to_builtins(command, builtin_types=(Decimal, datetime)))
        text = msgspec.json.encode([self._options.batch, content], order="sorted")
        digest = hashlib.sha256(text).hexdigest()[:24]
        self._seen[digest] += 1
        return f"{kind}-{digest}-{self._seen[digest]}"


def _canonical(value: object) -> object:
    if isinstance(value, Decimal):
        return str(value.normalize()) if value else "0"
    if isinstance(value, datetime):
        return str(value - _SOME_TIME)
    if isinstance(value, dict):
        return {name: _canonical(item) for name, item in value.items()}
    return [_canonical(item) for item in value] if isinstance(value, list | tuple) else value
