"""What a ledger's subjects and services add up to, once they have been put together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from novate_events.base import Command, Event

Events = Iterator[Event]


@dataclass
class Wiring:
    """`changes` has, for every type of event, all that it does to the book, in order."""

    rules: dict[type[Command], Callable[..., Events]] = field(default_factory=dict)
    actions: dict[str, Callable[..., Events]] = field(default_factory=dict)
    changes: dict[type[Event], list[Callable[..., None]]] = field(default_factory=dict)
    extensions: dict[object, Any] = field(default_factory=dict)
