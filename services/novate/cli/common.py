"""The options that commands share, and opening the ledger that they name."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from novate.cli import completing
from novate.errors import InputError
from novate.ledger import Ledger
from novate.views.filters import SIGNS
from novate_events.ids import HOUSE

F = TypeVar("F", bound=Callable[..., Any])

DEFAULT_LEDGER = "ledger"
_QUIET_SECONDS = 0.5


def _remember(context: click.Context, option: click.Parameter, value: str | None) -> None:
    if value is not None:
        context.meta["novate.ledger"] = value


ledger_option = click.option(
    "--ledger",
    metavar="FOLDER|URL",
    expose_value=False,
    callback=_remember,
    shell_complete=completing.folders,
    help="A folder, or kafka://HOST:PORT/NAME. By default $NOVATE_LEDGER, or else ./ledger.",
)
format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "csv"]),
    default="table",
    help="A table for people; JSON or CSV for scripts.",
)
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    required=True,
    metavar="FOLDER",
    help="Where to write the files.",
)
columns_option = click.option(
    "--columns", metavar="A,B,...", help="Only these columns, in this order."
)
as_of_option = click.option(
    "--as-of",
    metavar="SEQ|TIME",
    help="A sequence number, a time with its offset, or a date for the end of that day.",
)


def _pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> object:
    if any("=" not in pair for pair in given):
        raise click.BadParameter("write it as NAME=VALUE")
    return dict(pair.split("=", 1) for pair in given)


def pairs_option(*names: str, metavar: str, help: str) -> Callable[[F], F]:
    """A repeatable NAME=VALUE option, passed on as a dictionary."""
    return click.option(*names, metavar=metavar, multiple=True, callback=_pairs, help=help)


def _conditions(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> object:
    suffixes = {sign: f"__{name}" for name, sign in SIGNS.items()} | {"=": ""}
    where: dict[str, str] = {}
    for condition in given:
        found = re.fullmatch(f"(.*?) *({'|'.join(suffixes)}) *(.*)", condition, re.S)
        if found is None:
            raise click.BadParameter("write it as NAME=VALUE, or with >, >=, <, <= or !=")
        column, sign, value = found.groups()
        if where.setdefault(column + suffixes[sign], value) != value:
            raise click.BadParameter(f"{column}{sign} is given twice; for either, use `novate sql`")
    return where


where_option = click.option(
    "--where",
    metavar="COLUMN=VALUE",
    multiple=True,
    callback=_conditions,
    shell_complete=completing.conditions,
    help="Only rows with this value, or with >, >=, <, <= or != in place of =. "
    "member=AAA works on every view. May be repeated.",
)


def chosen_columns(columns: str, known: Sequence[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in columns.split(",")))
    for name in names:
        if name not in known:
            there = ", ".join(known)
            raise InputError(f"--columns: none is called {name[:60]!r}; there are {there}")
    return names


def typed_location() -> str | None:
    """The ledger that `--ledger` names, if any."""
    typed: str | None = click.get_current_context().meta.get("novate.ledger")
    return typed


def named_location() -> str | None:
    """The ledger that the user named, there or in the environment, if any."""
    named = typed_location()
    return named if named is not None else os.environ.get("NOVATE_LEDGER") or None


def location() -> str:
    named = named_location()
    return DEFAULT_LEDGER if named is None else named


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal's standard error, which appears only if the work takes a while."""
    started, bar = time.monotonic(), None
    with ExitStack() as stack:

        def report(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and sys.stderr.isatty() and time.monotonic() - started > _QUIET_SECONDS:
                from rich.console import Console
                from rich.progress import Progress

                bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                stack.enter_context(bar).add_task(doing)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done, total=total)

        yield report


def require_known(ledger: Ledger, member: str | None, account: str | None) -> None:
    """After an empty answer: a mistyped name must not pass for one with nothing to show."""
    if member not in (None, HOUSE) and not ledger.show("members", where={"member": member}).rows:
        raise InputError(f"no member {member!r:.60} has been admitted; see `novate show members`")
    is_members = account is not None and not account.startswith(f"{HOUSE}/")
    if is_members and not ledger.show("accounts", where={"account": account}).rows:
        raise InputError(f"no account {account!r:.60} has been opened; see `novate show accounts`")


@contextmanager
def opened(doing: str = "Reading", **options: Any) -> Iterator[Ledger]:
    with progress_bar(doing) as report, Ledger(location(), progress=report, **options) as ledger:
        yield ledger
