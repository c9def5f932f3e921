"""The public interface, one fact a line. `python -m tools.interface` adds to the released list."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click
from msgspec import Struct, json

import novate
import novate_events
import novate_projections
from novate.base_ledger import BaseLedger
from novate.cli import command_line
from novate.kafka.topics import ALL
from novate.reports.declarations import declarations
from novate.rulebooks import NAMES
from novate.web.catalogue import ROUTES
from novate_events.rulebook import Parameters
from novate_projections.catalogue import projections
from tools.reference import calls

RELEASED = Path(__file__).resolve().parents[1] / "tests" / "fixtures" / "interface.txt"


def _arguments(name: str, function: Callable[..., Any]) -> Iterator[str]:
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"python {name} {each.name}{'' if each.kind == each.KEYWORD_ONLY else f'@{place}'}"


def _members(kind: type) -> list[str]:
    """`Ledger` offers the methods of its private base as its own."""
    return [*vars(kind), *(vars(BaseLedger) if issubclass(kind, BaseLedger) else ())]


def _python() -> Iterator[str]:
    for package in (novate, novate_events, novate_projections):
        for name in package.__all__:
            offered, name = getattr(package, name), f"{package.__name__}.{name}"
            yield f"python {name}"
            if inspect.isfunction(offered):
                yield from _arguments(name, offered)
            for part in _members(offered) if inspect.isclass(offered) else ():
                method = getattr(offered, part, None)
                is_private = (method.__doc__ or "").startswith("Private")
                if not is_private and (part == "__init__" or not part.startswith("_")):
                    yield f"python {name}.{part}"
                    if inspect.isroutine(method):
                        yield from _arguments(f"{name}.{part}", method)


def _types() -> Iterator[str]:
    kinds: list[type[Struct]] = [
        *novate_events.COMMANDS.values(),
        *novate_events.EVENTS.values(),
        Parameters,
    ]
    for kind in kinds:
        yield f"class {kind.__name__} {kind.__module__}"
    for name, schema in json.schema_components(kinds)[1].items():
        for field, described in schema.get("properties", {}).items():
            yield f"field {name} {field}"
            choices = (described, *described.get("anyOf", ()))
            yield from (f"value {name} {field}={v}" for c in choices for v in c.get("enum", ()))


def _doors() -> Iterator[str]:
    for name, view in projections().items():
        yield from (f"view {name} {column}" for column in view.row.__struct_fields__)
    for rulebook in NAMES:
        yield from (f"report {rulebook} {name}" for name in declarations(rulebook))
    for route in ROUTES:
        for part in (*route.query.__struct_fields__, *(f"role={role}" for role in route.roles)):
            yield f"route {route.method}:{route.path} {part}"
    for words, command in calls(command_line()):
        for each in command.params:
            choices = each.type.choices if isinstance(each.type, click.Choice) else ()
            for flag in (*each.opts, *(f"{each.opts[-1]}={choice}" for choice in choices)):
                yield f"flag {words.replace(' ', ':')} {flag}"
    yield from (f"topic NAME {topic}" for topic in ALL)


def offered() -> set[str]:
    return _facts([*_python(), *_types(), *_doors()])


def released() -> set[str]:
    return _facts(RELEASED.read_text(encoding="utf-8").splitlines())


def _facts(lines: list[str]) -> set[str]:
    """Each line has a kind and a name, and then any parts of that name."""
    split = map(str.split, lines)
    return {
        f"{kind} {name} {part}".strip() for kind, name, *parts in split for part in ("", *parts)
    }


def _write(facts: set[str]) -> None:
    parts: dict[str, list[str]] = {}
    for kind, name, *part in map(str.split, sorted(facts)):
        parts.setdefault(f"{kind} {name}", []).extend(part)
    text = "".join(f"{' '.join([name, *rest])}\n" for name, rest in parts.items())
    RELEASED.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    _write(released() | offered())
