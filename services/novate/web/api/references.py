"""A sender's ids get its prefix, so its references to them must get it too."""

from functools import cache
from typing import get_args

from msgspec import structs

from novate.errors import InputError
from novate.web.routes import Call
from novate_events.base import Command
from novate_events.ids import HOUSE, CommandId
from novate_events.record import Record

_ALL = 10**9


@cache
def reference_fields(kind: type[Command]) -> tuple[str, ...]:
    """The fields that hold the id of another command."""
    fields = (field for field in structs.fields(kind) if field.name != "id")
    return tuple(each.name for each in fields if CommandId in (each.type, *get_args(each.type)))


def records_of(call: Call, name: str) -> list[Record]:
    try:
        told = call.ledger.explain("command", name, limit=_ALL).events
        return [record for record in told if record.command_id == name]
    except InputError:
        return []


def with_full_references(call: Call, commands: list[Command]) -> list[Command]:
    """A name means the sender's own earlier command, unless it means another as it stands."""
    earlier: set[str] = set()
    completed = []
    for command in commands:
        names = {field: getattr(command, field) for field in reference_fields(type(command))}
        own = {
            field: call.who.prefix + name
            for field, name in names.items()
            if name and _is_own(call, command, name, earlier)
        }
        completed.append(structs.replace(command, **own) if own else command)
        earlier.add(command.id)
    return completed


def _is_own(call: Call, command: Command, name: str, earlier: set[str]) -> bool:
    who = call.who
    if name.startswith(who.prefix):
        return False
    # Sent again, a command must mean what it meant at first, whatever ids have been used since.
    first = records_of(call, command.id)

    def before(name: str) -> list[Record]:
        return [each for each in records_of(call, name) if not first or each.seq < first[0].seq]

    # A part of a command, such as a package's trade, is named ID/PART.
    for stem in dict.fromkeys(filter(None, (name, name.rpartition("/")[0], name.split("/")[0]))):
        streams = {record.stream for record in before(stem)}
        # Another member's command is nothing to a member, and must not hide its own.
        if streams and (who.role != "member" or who.scope in streams or streams == {HOUSE}):
            return False
        if who.prefix + stem in earlier or before(who.prefix + stem):
            return True
    return False
