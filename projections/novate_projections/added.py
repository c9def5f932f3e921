"""Finding the projections that a ledger's engineers add, and new versions of projections."""

import os
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from importlib import import_module, metadata
from types import ModuleType
from typing import Any

from novate_projections.fold import NEXT, Projection

ENTRY_POINTS = "novate.projections"


class LoadError(ValueError):
    """An added projection cannot be loaded. The message begins with where it was named."""


def listed(variable: str) -> list[str]:
    return os.environ.get(variable, "").replace(",", " ").split()


def with_added(built_in: Iterable[Projection[Any]]) -> dict[str, Projection[Any]]:
    """By name. Of two versions, the lower keeps the name, and the higher is `NAME_next`."""
    loaded = {each.name: {each.version: each} for each in built_in}
    for source, each in _added():
        if not (isinstance(each.name, str) and type(each.version) is int):
            raise LoadError(f"{source} needs text as a projection's name, and a whole version")
        versions = loaded.setdefault(each.name, {})
        if versions.setdefault(each.version, each) is not each:
            raise LoadError(
                f"{source} defines a second projection called {each.name}; "
                f"if it is a new version, give it version={each.version + 1}"
            )
        if len(versions) > 2:
            raise LoadError(f"{source} defines a third version of {each.name}; load two at most")
    found = {}
    for name, versions in loaded.items():
        found[name] = versions[min(versions)]
        if len(versions) > 1:
            if name + NEXT in loaded:
                raise LoadError(f"{name}{NEXT} is the name of the new version of {name}")
            successor = found[name + NEXT] = copy(versions[max(versions)])
            successor.name = name + NEXT
    return dict(sorted(found.items()))


def _added() -> Iterator[tuple[str, Projection[Any]]]:
    sources: dict[str, Callable[[], object]] = {
        f"the entry point {point.name} ({point.value})": point.load
        for point in metadata.entry_points(group=ENTRY_POINTS)
    }
    for module in listed("NOVATE_PROJECTIONS"):
        sources[f"NOVATE_PROJECTIONS: {module}"] = partial(import_module, module)
    for source, load in sources.items():
        try:
            named = load()
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise LoadError(f"{source} cannot be loaded: {cause}") from error
        if isinstance(named, ModuleType):
            values = vars(named).values()
            yield from ((source, each) for each in values if isinstance(each, Projection))
        elif isinstance(named, Projection):
            yield source, named
        else:
            raise LoadError(f"{source} is neither a module nor a Projection")
