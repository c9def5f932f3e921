"""The options of the commands that read a file. They are the arguments of `read_commands`."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import click

from novate.cli import completing
from novate.cli.common import F, pairs_option


def warn(message: str) -> None:
    click.echo(f"novate: {message}", err=True)


def _day(context: click.Context, option: click.Parameter, given: datetime | None) -> object:
    return given and given.date()


def day_option(name: str, help: str) -> Callable[[F], F]:
    kind = click.DateTime(["%Y-%m-%d"])
    return click.option(name, type=kind, metavar="DATE", callback=_day, help=help)


def _together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


spelling_options = _together(
    click.option("--encoding", metavar="NAME", help="The code page of a file that is not UTF-8."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="How to read 1.234."),
    click.option("--sheet", metavar="NAME", help="The sheet to read, if a workbook has several."),
    pairs_option(
        "--map",
        "columns",
        metavar="COLUMN=FIELD",
        help="Read a column of the file as this field. May be repeated.",
    ),
)
reading_options = _together(
    click.option(
        "--type",
        metavar="COMMAND",
        shell_complete=completing.commands,
        help="The command of rows that name none.",
    ),
    pairs_option(
        "--set", "defaults", metavar="FIELD=VALUE", help="A field that rows lack. May be repeated."
    ),
    click.option(
        "--ignore",
        metavar="COLUMN",
        multiple=True,
        help="A column or field to leave out, such as `at` for a wall clock. May be repeated.",
    ),
    click.option(
        "--batch",
        metavar="NAME",
        default="",
        help="Makes rows without an id differ from equal rows in other batches.",
    ),
    spelling_options,
    click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="How to read 03/04/2025."),
    click.option("--zone", metavar="NAME", help="The time zone of times that have no offset."),
    day_option("--since", "The first day to take from a history of rates."),
    day_option("--until", "The last day to take from a history of rates."),
    click.option(
        "--account",
        "accounts",
        metavar="ACCOUNT",
        multiple=True,
        help="An account that may be a party to a DTCC file's trades. Give two or more.",
    ),
    click.option("--seed", default=0, help="Draws the parties of a DTCC file's trades."),
)
