"""Commands that start a ledger and write to it."""

import shutil
import sys
from collections import Counter
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, Literal

import click
from msgspec import structs

from novate.cli.common import format_option, ledger_option, location, opened
from novate.cli.files import reading_options, warn
from novate.cli.output import print_csv, print_json_lines, print_table
from novate.errors import LedgerExistsError
from novate.gateways.commands.checking import Checked
from novate.gateways.files import each_command, read_commands
from novate.gateways.formats.options import Options
from novate.ledger import Ledger
from novate_events.outcomes import AWAITING_APPROVAL, Answer
from novate_events.record import encode

_COLUMNS = ("id", "outcome", "seq", "code", "clause", "message")
_LISTED = 50
_SPOOLED_BYTES = 2**20


@click.command()
@ledger_option
@click.option("--rulebook", default="cdsclear", show_default=True, help="Whose rules apply.")
@click.option(
    "--clock",
    type=click.Choice(["wall", "manual"]),
    default="wall",
    show_default=True,
    help="With a manual clock each command brings its own time, in `at`.",
)
@click.option("--if-missing", is_flag=True, help="Do nothing if a ledger is there already.")
def init(rulebook: str, clock: Literal["wall", "manual"], if_missing: bool) -> None:
    """Start a new ledger."""
    try:
        Ledger.create(location(), rulebook=rulebook, clock=clock).close()
    except LedgerExistsError:
        if not if_missing:
            raise
        click.echo(f"{location()} holds a ledger already.")
        return
    click.echo(f"Started {location()}: {rulebook} rules, {clock} clock.")


@click.command()
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True))
@ledger_option
@format_option
@click.option("--dry-run", is_flag=True, help="Give the answers, and write nothing.")
@click.option("--atomic", is_flag=True, help="Accept all the commands, or none.")
@click.option("--actor", default="operator", show_default=True, help="Who is asking; recorded.")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 86_400, min_open=True),
    help="Seconds to wait for another writer, or on Kafka for an answer.",
)
@reading_options
def submit(
    file: Path,
    form: str,
    dry_run: bool,
    atomic: bool,
    actor: str,
    timeout: float | None,
    **reading: Any,
) -> None:
    """Submit the commands in FILE, and print an answer to each.

    Exit 0: all accepted. 1: not all. 2: the file is malformed and nothing was submitted.
    """
    commands = Checked(read_commands(file, warn=warn, **reading))
    outcomes: Counter[str] = Counter()
    listed: list[Answer] = []
    held = repeats = 0
    with opened("Submitting", actor=actor, timeout=timeout) as ledger:
        for answers in ledger.submit_in_batches(commands, dry_run=dry_run, atomic=atomic):
            if form == "json":
                print_json_lines(answers)
            elif form == "csv":
                print_csv(_COLUMNS, map(structs.asdict, answers), header=not outcomes)
            else:
                is_short = len(commands) <= _LISTED
                listed += (each for each in answers if is_short or each.outcome == "rejected")
            outcomes.update([answer.outcome for answer in answers])
            held += sum(answer.code == AWAITING_APPROVAL for answer in answers)
            repeats += len(getattr(answers, "repeated", ()))
    if repeats:
        warn(
            f"{repeats:,} had been sent before, and got their first answers again. "
            "To have a command decided afresh, give it a new id."
        )
    if held:
        warn(f"{held:,} did nothing yet, and await a second operator: see `novate show proposals`")
    if outcomes["unknown"]:
        warn(f"no answer from command {answers[0].id} on: {answers[0].message}")
    if form == "table":
        if listed:
            print_table(_COLUMNS, [structs.asdict(answer) for answer in listed])
        counts = ", ".join(f"{count:,} {outcome}" for outcome, count in sorted(outcomes.items()))
        click.echo(f"{counts or 'No commands'}." + (" Nothing was written." if dry_run else ""))
    sys.exit(0 if set(outcomes) <= {"accepted"} else 1)


@click.command()
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True))
@reading_options
def convert(file: Path, **reading: Any) -> None:
    """Print, as JSON lines, the commands that `submit` would read from FILE."""
    # Nothing is printed of a file that is refused, so the lines wait on disk and not in memory.
    with SpooledTemporaryFile(_SPOOLED_BYTES) as lines:
        for command in each_command(file, Options(warn=warn, **reading)):
            lines.write(encode(command) + b"\n")
        lines.seek(0)
        shutil.copyfileobj(lines, sys.stdout.buffer)
    sys.stdout.buffer.flush()
