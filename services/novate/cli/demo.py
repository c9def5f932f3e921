"""The command that shows the ledger at work."""

import shlex
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from novate.cli.common import ledger_option, named_location, progress_bar
from novate.cli.output import print_json, print_table
from novate.cli.serving import port_option, serve_guest

if TYPE_CHECKING:
    from novate.demo.stage import Rows
    from novate.demo.summary import Summary


@click.command()
@ledger_option
@click.option(
    "--trades",
    "files",
    type=click.Path(path_type=Path),
    multiple=True,
    help="A DTCC public file to clear, in place of generated trades. May be repeated.",
)
@click.option("--rulebook", default="cdsclear", show_default=True, help="Whose rules apply.")
@click.option(
    "--scenario",
    type=click.Choice(["days", "default", "forex", "listed"]),
    default="days",
    show_default=True,
    help="Ordinary days, or a member's default; under fcm, swaps' days, forex or listed rates.",
)
@click.option("--seed", default=1, show_default=True, help="Decides the parties and the market.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json"]),
    default="table",
    help="A summary for people, or JSON.",
)
@click.option("--serve", is_flag=True, help="Then open the console on the ledger, until stopped.")
@port_option
def demo(
    files: tuple[Path, ...],
    rulebook: str,
    scenario: str,
    seed: int,
    form: str,
    serve: bool,
    port: int,
) -> None:
    """Run simulated clearing days into a new ledger, by default ./demo-ledger."""
    from novate.demo.run import demo

    location = named_location() or _unused_folder()
    with ExitStack() as stack:
        with progress_bar("Clearing") as report:
            summary = stack.enter_context(demo(location, (rulebook, scenario), files, seed, report))
        if form == "json":
            print_json(summary)
        else:
            _print(summary)
        if serve:
            serve_guest(summary.ledger, port)


def _unused_folder() -> str:
    names = ("demo-ledger" if number == 1 else f"demo-ledger-{number}" for number in count(1))
    return next(name for name in names if not Path(name).exists())


def _print(summary: "Summary") -> None:
    outcomes = [
        ("novated", summary.novated),
        *((f"rejected: {code}", n) for code, n in summary.rejections.items()),
        *((f"skipped: {reason}", n) for reason, n in summary.skipped.items()),
    ]
    _section(
        f"What became of {summary.rows:,} rows", [{"outcome": o, "rows": n} for o, n in outcomes]
    )
    _section("Cover at the end", summary.cover)
    _section("Gross against net, over all days", summary.slots)
    _section(
        "The waterfall",
        [{c: r[c] for c in ("layer", "payer", "applied")} for r in summary.waterfall],
    )
    lines = [*summary.notes, *(f"Refused: {each.message}" for each in summary.refused)]
    before, after = summary.compression.values()
    if before != after:
        lines.append(f"Compression took {before:,} open trades down to {after:,}.")
    kinds = ", ".join(f"{n:,} {kind}" for kind, n in summary.events.items())
    lines.append(f"The journal is verified: {summary.verified.seq:,} events ({kinds}).")
    if summary.topics_agree:
        lines.append(
            f"The workers' topics agree with the views: {', '.join(summary.topics_agree)}."
        )
    click.secho("What happened", bold=True)
    click.echo("\n".join(f"- {line}" for line in lines))
    click.secho("\nTry next", bold=True)
    account = summary.cover[0]["account"]
    tries = (
        "show waterfall" if summary.waterfall else "show netting --where status=failed",
        f"explain balance {account}",
        f"show cover --as-of {summary.verified.seq // 2}",
        "what-if --prices -10%",
    )
    click.echo(f"  export NOVATE_LEDGER={shlex.quote(summary.ledger)}")
    click.echo("\n".join(f"  novate {each}" for each in tries))


def _section(title: str, rows: "Rows") -> None:
    if rows:
        click.secho(title, bold=True)
        print_table(list(rows[0]), rows)
        click.echo()
