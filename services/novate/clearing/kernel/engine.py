"""Where subjects register their rules, timetable steps and changes to the book.

A rule is a generator. It checks first, raising `Rejection`, and then yields events. Each event
is applied to the book before the rule resumes, so the rest of the rule sees its effect.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from novate.clearing.kernel.book import Book
from novate_events.base import Command, Event

Events = Iterator[Event]

C = TypeVar("C", bound=Command)
E = TypeVar("E", bound=Event)
Rule = Callable[[Book, C], Events]
Action = Callable[[Book, str], Events]
Change = Callable[[Book, E], None]

RULES: dict[type[Command], Rule[Any]] = {}
ACTIONS: dict[str, Action] = {}
_declared: dict[type[Event], list[Change[Any]]] = {}
_resolved: dict[type[Event], list[Change[Any]]] = {}


def rule(kind: type[C]) -> Callable[[Rule[C]], Rule[C]]:
    """Register the rule that decides a command."""

    def register(function: Rule[C]) -> Rule[C]:
        RULES[kind] = function
        return function

    return register


def step(function: Action) -> Action:
    """Register, under its name, an action for the timetable or a timer. It never rejects."""
    ACTIONS[function.__name__] = function
    return function


def on(kind: type[E]) -> Callable[[Change[E]], Change[E]]:
    """Register how an event, or any of its subtypes, changes the book."""

    def register(function: Change[E]) -> Change[E]:
        _declared.setdefault(kind, []).append(function)
        _resolved.clear()
        return function

    return register


def evolve(book: Book, event: Event) -> None:
    """Apply the next event. Afterwards `book.seq` is that event's number."""
    book.seq += 1
    kind = type(event)
    changes = _resolved.get(kind)
    if changes is None:
        changes = _resolved[kind] = [
            change for base in reversed(kind.__mro__) for change in _declared.get(base, ())
        ]
    for change in changes:
        change(book, event)
