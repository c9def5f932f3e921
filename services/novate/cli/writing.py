"""Commands that start a ledger and write to it."""

import shutil
import sys
from collections import Counter
from collections.abc import Sequence
from importlib.resources import as_file, files
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, Literal

import click
from msgspec import structs

from novate.cli import completing
from novate.cli.common import format_option, ledger_option, location, opened
from novate.cli.files import reading_options, warn
from novate.cli.output import moment, print_csv, print_json_lines, print_table
from novate.errors import InputError, LedgerExistsError
from novate.gateways.commands.checking import Checked
from novate.gateways.files import each_command, read_commands
from novate.gateways.formats.options import Options
from novate.ledger import Ledger
from novate.location import is_kafka
from novate.views.cells import printable
from novate_events.base import Command
from novate_events.outcomes import AWAITING_APPROVAL, Answer
from novate_events.record import encode

_COLUMNS = ("id", "outcome", "seq", "code", "clause", "message")
_LISTED = 50
_SPOOLED_BYTES = 2**20

_dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Give the answers, and write nothing."
)
_actor_option = click.option(
    "--actor", default="operator", show_default=True, help="Who is asking; recorded."
)
_timeout_option = click.option(
    "--timeout",
    type=click.FloatRange(0, 86_400, min_open=True),
    help="Seconds to wait for another writer, or on Kafka for an answer.",
)


@click.command()
@ledger_option
@click.option(
    "--rulebook",
    shell_complete=completing.rulebooks,
    default="cdsclear",
    show_default=True,
    help="Whose rules apply.",
)
@click.option(
    "--clock",
    type=click.Choice(["wall", "manual"]),
    help="With a manual clock each command brings its own time, in `at`. By default wall.",
)
@click.option("--if-missing", is_flag=True, help="Do nothing if a ledger is there already.")
@click.option(
    "--sample",
    is_flag=True,
    help="Fill it as the manual's start page does: two members, a trade and its first payments.",
)
def init(
    rulebook: str, clock: Literal["wall", "manual"] | None, if_missing: bool, sample: bool
) -> None:
    """Start a new ledger."""
    if sample and (rulebook != "cdsclear" or clock == "wall"):
        raise InputError("the sample has the cdsclear rules and a manual clock")
    if sample and is_kafka(location()):
        raise InputError("make the sample in a folder, and move it with `export` and `restore`")
    clock = clock or ("manual" if sample else "wall")
    try:
        ledger = Ledger.create(location(), rulebook=rulebook, clock=clock)
    except LedgerExistsError:
        if not if_missing:
            raise
        click.echo(f"{location()} holds a ledger already.")
        return
    with ledger:
        click.echo(f"Started {location()}: {rulebook} rules, {clock} clock.")
        if sample:
            with as_file(files("novate.demo") / "sample.jsonl") as file:
                ledger.submit(read_commands(file))
            click.echo(f"It holds the sample, up to {moment(ledger.moment())}.")


@click.command()
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True))
@ledger_option
@format_option
@_dry_run_option
@click.option("--atomic", is_flag=True, help="Accept all the commands, or none.")
@_actor_option
@_timeout_option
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
        if advice := _for_another_clock(ledger, commands):
            # The rejections would use up the ids, and the mended file could not be sent.
            warn(advice)
            dry_run = True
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


def _for_another_clock(ledger: Ledger, commands: Sequence[Command]) -> str | None:
    """What to do about a file in which no command suits the ledger's clock."""
    is_manual = ledger._opened.clock == "manual"
    if not commands or any((each.at is not None) == is_manual for each in commands):
        return None
    if is_manual:
        return "nothing is written: on a manual clock, pass --set at=2025-06-02T09:00:00+02:00"
    return "nothing is written: a wall clock tells its own time, so pass --ignore at"


@click.command()
@click.argument("kind", shell_complete=completing.commands, metavar="TYPE")
@click.argument("words", shell_complete=completing.fields, nargs=-1, metavar="[FIELD=VALUE]...")
@ledger_option
@format_option
@_dry_run_option
@_actor_option
@_timeout_option
def send(
    kind: str, words: tuple[str, ...], form: str, dry_run: bool, actor: str, timeout: float | None
) -> None:
    """Submit one command, typed as words.

    \b
    novate send admit_member member=AAA name="Alpha Bank" kind=ccm
    novate send advance_clock at=2025-06-03T08:00

    `novate describe TYPE` explains a command's fields, and gives an example.

    A time with no offset is in the ledger's zone. On a manual clock, a command without `at`
    happens at the ledger's time. Without an `id` it gets a new one, so sent twice it acts twice.

    Exit 0: accepted. 1: not accepted. 2: it is malformed and was not submitted.
    """
    from novate.gateways.commands.words import typed_command

    with opened("Submitting", actor=actor, timeout=timeout) as ledger:
        now, is_manual = ledger.moment(), ledger._opened.clock == "manual"
        at = now.at if is_manual and now.at.timestamp() > 0 else None
        command = typed_command(kind, words, str(ledger._zone), id=f"{kind}-{now.seq + 1}", at=at)
        if is_manual and command.at is None:
            raise InputError("at: the clock has not started; give a time, as at=2025-06-02T09:00")
        if command.at is not None and not is_manual:
            raise InputError("at: this ledger has a wall clock, which tells its own time")
        if at and command.at == at and (first := next(ledger.events(command=command.id), None)):
            # Sent again after the clock has moved, it must still be the same command.
            command = structs.replace(command, at=first.at)
        answers = ledger.submit([command], dry_run=dry_run)
    [answer] = answers
    if form == "table":
        click.echo(_in_words(answer) + (" Nothing was written." if dry_run else ""))
    elif form == "csv":
        print_csv(_COLUMNS, [structs.asdict(answer)])
    else:
        print_json_lines([answer])
    if answers.repeated:
        warn("that was its first answer. To have the command decided afresh, give it a new id.")
    if answer.outcome == "unknown":
        warn(f"it may have been carried out: send it again with id={command.id}")
    sys.exit(0 if answer.outcome == "accepted" else 1)


def _in_words(answer: Answer) -> str:
    said = f"{answer.id}: {answer.outcome}"
    said += f" ({answer.code})" if answer.code else ""
    said += f": {answer.message}" if answer.message else ""
    said += f" [{answer.clause}]" if answer.clause else ""
    return printable(said) + "."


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
