"""An example of each command, taken from a story that a ledger accepts.

A story is a file of commands, `stories/RULEBOOK/NAME.jsonl`, for a new ledger with a manual clock.
It follows that folder's `opening.jsonl`. A command's example is its first appearance, with the
openings read first and the rest in the order of their names.
"""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

_STORIES = Path(__file__).parent / "stories"
_OPENING = "opening.jsonl"

Fields = dict[str, Any]


class Story(NamedTuple):
    """`commands` begin with those of the opening."""

    rulebook: str
    name: str
    commands: list[Fields]


class Example(NamedTuple):
    """A command, and all that a ledger under `rulebook` must have had before it."""

    rulebook: str
    setup: list[Fields]
    command: Fields

    def typed(self) -> dict[str, str]:
        """The command's own fields, each as one would type it in a shell or a form."""
        return {
            name: value if isinstance(value, str) else json.dumps(value)
            for name, value in self.command.items()
            if name not in ("type", "id", "at")
        }


def stories() -> Iterator[Story]:
    for opening in sorted(_STORIES.glob(f"*/{_OPENING}")):
        for file in sorted(set(opening.parent.glob("*.jsonl")) - {opening}):
            yield Story(opening.parent.name, file.stem, _commands(opening) + _commands(file))


@cache
def examples() -> Mapping[str, Example]:
    """By the command's type."""
    found: dict[str, Example] = {}
    for story in stories():
        for number, command in enumerate(story.commands):
            if command["type"] not in found:
                found[command["type"]] = Example(story.rulebook, story.commands[:number], command)
    return found


def _commands(file: Path) -> list[Fields]:
    return [json.loads(line) for line in file.read_text(encoding="utf-8").splitlines()]
