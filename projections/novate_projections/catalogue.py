"""Every projection: those of this package, and those that a ledger's engineers add."""

import os
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

import novate_projections
from novate_projections.fold import Projection

PUBLISHED = ("collateral", "balances", "netting", "positions", "default_fund")
"""The projections whose rows the workers publish, each to the topic of its name."""

_MACHINERY = ("catalogue", "fold", "inserting", "store")


@cache
def projections() -> dict[str, Projection[Any]]:
    """By name. `NOVATE_PROJECTIONS` lists further modules to look in, separated by commas."""
    own = (each.name for each in iter_modules(novate_projections.__path__))
    modules = [f"novate_projections.{name}" for name in own if name not in _MACHINERY]
    modules += os.environ.get("NOVATE_PROJECTIONS", "").replace(",", " ").split()
    found: dict[str, Projection[Any]] = {}
    for module in modules:
        for each in vars(import_module(module)).values():
            if isinstance(each, Projection) and found.setdefault(each.name, each) is not each:
                raise ValueError(f"{module} defines a second projection called {each.name}")
    return dict(sorted(found.items()))
