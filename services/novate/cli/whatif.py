"""The command that tries things on a copy of the ledger."""

import sys
from pathlib import Path
from typing import Any

import click
from msgspec import structs

from novate.cli import completing
from novate.cli.auditing import print_difference
from novate.cli.common import (
    as_of_option,
    format_option,
    ledger_option,
    opened,
    where_option,
)
from novate.cli.output import print_json, print_table
from novate.gateways.files import read_commands
from novate.whatif.shocks import SHOCKS

_LISTED = 20


@click.command("what-if")
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True), required=False)
@ledger_option
@as_of_option
@click.option("--until", metavar="TIME", help="Then run the timetable up to this time or date.")
@click.option(
    "--view",
    "views",
    shell_complete=completing.views,
    multiple=True,
    help="Compare this view. May be repeated.",
)
@where_option
@format_option
def what_if(file: Path | None, form: str, **options: Any) -> None:
    """Try shocks, or the commands in FILE, on a copy of the ledger, and print the difference.

    \b
    novate what-if --prices -10% --fx USD=+5%
    novate what-if returns.jsonl --as-of 2025-06-03T10:00:00+02:00

    Exit 0: all were accepted. 1: not all. The journal is never touched.
    """
    shocks = {name: given for name in SHOCKS if (given := options.pop(name))}
    if not (file or shocks):
        raise click.UsageError("give a FILE of commands, or a shock such as --prices -10%")
    commands = read_commands(file) if file else []
    with opened("Forking") as ledger:
        found = ledger.what_if(commands, shocks=shocks, **options)
    refused = [answer for answer in found.answers if answer.outcome != "accepted"]
    if form == "json":
        print_json(found)
    else:
        listed = found.answers if len(found.answers) <= _LISTED else refused
        if listed and form == "table":
            columns = ("id", "outcome", "code", "clause", "message")
            print_table(columns, [structs.asdict(answer) for answer in listed])
            click.echo()
        print_difference(form, found.difference)
        counts = f"{len(found.answers) - len(refused):,} accepted, {len(refused):,} rejected"
        click.echo(f"{counts}. Nothing was written.", err=form == "csv")
    sys.exit(1 if refused else 0)


for _name, _shock in SHOCKS.items():
    _flag, _help = f"--{_name.replace('_', '-')}", _shock.commands.__doc__
    what_if.params.append(click.Option([_flag], metavar=_shock.metavar, multiple=True, help=_help))
