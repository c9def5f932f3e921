"""How a subject says what its functions are for, and how an event reaches the book.

A rule is a generator. It checks first, raising `Rejection`, and then yields events. Each event
is applied to the book before the rule resumes, so the rest of the rule sees its effect.

The decorators only label a function. It takes part once a `Subject` lists its module.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.extensions import Addition
from novate.clearing.kernel.wiring import Events, Wiring
from novate_events.base import Command, Event
from novate_events.catalogue import EVENTS

C = TypeVar("C", bound=Command)
E = TypeVar("E", bound=Event)
F = TypeVar("F")
Rule = Callable[[Book, C], Events]
Action = Callable[[Book, str], Events]
Change = Callable[[Book, E], None]


@dataclass(frozen=True)
class Subject:
    """All that one package gives a ledger.

    Its `modules` hold its rules, timetable steps and changes to the book. A service also has its
    own `part` of the book. What it `adds` goes to the shared rules' extension points.
    """

    modules: tuple[ModuleType, ...]
    part: type[Struct] | None = None
    adds: tuple[Addition, ...] = ()


class _Label(NamedTuple):
    table: str
    key: object


def rule(kind: type[C]) -> Callable[[Rule[C]], Rule[C]]:
    """Label the rule that decides a command."""
    return lambda function: _labelled(function, _Label("rules", kind))


def step(function: Action) -> Action:
    """Label an action that the timetable or a timer calls by its name.

    If it fails, its next good run makes up for that.
    """
    return _labelled(function, _Label("actions", function.__name__))


def dated_step(function: Action) -> Action:
    """Label a step whose every run has its own day's work. It reads the day from `step_day`."""
    vars(function)["is_dated"] = True
    return step(function)


def on(kind: type[E]) -> Callable[[Change[E]], Change[E]]:
    """Label how an event, or any of its subtypes, changes the book."""
    return lambda function: _labelled(function, _Label("changes", kind))


def _labelled(function: F, label: _Label) -> F:
    vars(function)["label"] = label
    return function


def wire(subjects: Iterable[Subject]) -> Wiring:
    """An event's changes run from its most general type down, and then in the subjects' order."""
    wiring = Wiring()
    changes: dict[object, list[Change[Any]]] = {}
    for subject in subjects:
        for label, function in _functions_of(subject):
            if label.table == "changes":
                changes.setdefault(label.key, []).append(function)
            elif getattr(wiring, label.table).setdefault(label.key, function) is not function:
                raise TypeError(f"two functions are labelled {label.key}")
        for addition in subject.adds:
            addition(wiring)
    for kind in EVENTS.values():
        bases = reversed(kind.__mro__)
        wiring.changes[kind] = [change for base in bases for change in changes.get(base, ())]
    return wiring


def _functions_of(subject: Subject) -> Iterator[tuple[_Label, Any]]:
    for module in subject.modules:
        for function in vars(module).values():
            label = getattr(function, "label", None)
            if isinstance(label, _Label) and function.__module__ == module.__name__:
                yield label, function


def evolve(book: Book, event: Event) -> None:
    """Apply the next event. Afterwards `book.seq` is that event's number."""
    book.seq += 1
    for change in book.scratch.wiring.changes.get(type(event), ()):
        change(book, event)
