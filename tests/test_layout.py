"""The shape of the source: small folders that say what they hold, and lists that miss nothing."""

import ast
import re
import tomllib
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import click
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from novate.cli import command_line
from novate.web.catalogue import ROUTES
from novate.web.console.site import FORMS, PAGES
from novate.web.console.visit import Page
from novate.web.routes import Route
from novate_events import COMMANDS, EVENTS, Command, Event, UnknownEvent
from novate_events.base import type_name

ROOT = Path(__file__).resolve().parents[1]
MOST_MODULES = 20


def folders(*tops):
    return sorted({file.parent for top in tops for file in (ROOT / top).rglob("*.py")})


def defined_in(package):
    """Whatever the package's own modules hold at their top level."""
    names = (each.name for each in iter_modules(import_module(package).__path__))
    return [each for name in names for each in vars(import_module(f"{package}.{name}")).values()]


def test_no_folder_has_more_than_twenty_modules():
    """The modules of `novate_events` are public, so they cannot move into folders."""
    counts = {
        str(folder.relative_to(ROOT)): len(set(folder.glob("*.py")) - {folder / "__init__.py"})
        for folder in folders("services", "projections")
    }
    assert counts
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_every_package_says_what_belongs_in_it():
    files = [folder / "__init__.py" for folder in folders("services", "projections", "events")]
    silent = [
        str(file.relative_to(ROOT))
        for file in files
        if not (file.exists() and ast.get_docstring(ast.parse(file.read_text(encoding="utf-8"))))
    ]
    assert files
    assert silent == []


@pytest.mark.parametrize(
    ("package", "kind", "listed"),
    [("novate.web.api", Route, ROUTES), ("novate.web.console", Page, (*PAGES, *FORMS))],
    ids=["routes", "pages"],
)
def test_whatever_is_declared_for_the_web_is_served(package, kind, listed):
    declared = {each.path for each in defined_in(package) if isinstance(each, kind)}
    assert declared == {each.path for each in listed}


def test_every_declared_command_is_on_the_command_line():
    def reachable(command):
        yield command
        for each in getattr(command, "commands", {}).values():
            yield from reachable(each)

    declared = {each for each in defined_in("novate.cli") if isinstance(each, click.Command)}
    assert declared == set(reachable(command_line()))


def test_every_tagged_command_and_event_is_in_the_catalogue():
    tagged = {
        kind
        for kind in defined_in("novate_events")
        if isinstance(kind, type) and issubclass(kind, Command | Event)
        if type_name(kind) != kind.__name__
    }
    assert tagged - {UnknownEvent} == {*COMMANDS.values(), *EVENTS.values()}


def test_the_constraints_pin_every_dependency_by_name_and_version_alone():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pinned = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]
    ):
        assert pinned[canonicalize_name(wanted.name)] in wanted.specifier, wanted
