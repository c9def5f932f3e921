"""The command that shows the ledger at work."""

import shlex
import shutil
import signal
import textwrap
from contextlib import ExitStack, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from novate.cli.common import ledger_option, named_location, progress_bar, typed_location
from novate.cli.output import print_json, print_table
from novate.cli.serving import guest_console, port_option
from novate.journal.embedded import JOURNAL

if TYPE_CHECKING:
    from novate.demo.stage import Rows, Scene
    from novate.demo.summary import Summary

_MARGIN = " " * len("Wed 10:00  ")
_NARROWEST, _WIDEST = 72, 100
_MINUTES_A_DAY = 2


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
    type=click.Choice(["story", "days", "default", "forex", "listed"]),
    help="One trade's story, ordinary days, or a member's default; under fcm, swaps' days, forex "
    "or listed rates. By default the story, or days with --trades or fcm.",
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
@click.option(
    "--live",
    is_flag=True,
    help="Play the story slowly, with a running house, the simulated bank and the console.",
)
@click.option(
    "--minutes",
    type=click.FloatRange(0, 720, min_open=True),
    help=f"How long a live day takes. By default {_MINUTES_A_DAY}.",
)
@port_option
def demo(
    files: tuple[Path, ...],
    rulebook: str,
    scenario: str | None,
    seed: int,
    form: str,
    serve: bool,
    live: bool,
    minutes: float | None,
    port: int,
) -> None:
    """Play simulated clearing days into a new ledger, by default ./demo-ledger.

    It takes the next unused name if that exists, or if $NOVATE_LEDGER is a folder with a ledger.
    """
    from novate.demo.run import demo

    if minutes is not None and not (live and minutes > 0):
        raise click.UsageError("--minutes takes a number above 0, and goes with --live")
    scenario = scenario or ("story" if rulebook == "cdsclear" and not files else "days")
    location = _new_location()
    is_told = scenario == "story" and form == "table"
    with ExitStack() as stack:
        # However it is stopped, a demo takes its house, its sequencer and its workers with it.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        if live:
            stack.enter_context(suppress(KeyboardInterrupt))
        open_console = partial(stack.enter_context, guest_console(location, port))
        with progress_bar("Clearing") as report:
            playing = demo(
                location,
                (rulebook, scenario),
                files,
                seed,
                (lambda done, total: None) if is_told else report,
                listener=_print_scene if is_told else lambda scene: None,
                minutes_a_day=(minutes or _MINUTES_A_DAY) if live else None,
                on_start=open_console if live else lambda: None,
            )
            summary = stack.enter_context(playing)
        if form == "json":
            print_json(summary)
        elif is_told:
            _print_ending(summary)
        else:
            _print(summary)
        if serve or live:
            with suppress(KeyboardInterrupt):
                if not live:
                    open_console()
                signal.pause()


def _new_location() -> str:
    named = named_location()
    # The manual and an earlier demo both leave $NOVATE_LEDGER at a ledger that exists.
    if named and (typed_location() or not Path(named, JOURNAL).exists()):
        return named
    names = ("demo-ledger" if number == 1 else f"demo-ledger-{number}" for number in count(1))
    return next(name for name in names if not Path(name).exists())


def _print_scene(scene: "Scene") -> None:
    first, *rest = _wrapped(f"{scene.title} {scene.text}", _MARGIN)
    when = click.style(f"{scene.at:%a %H:%M}", fg="cyan")
    opening = first.strip().replace(scene.title, click.style(scene.title, bold=True), 1)
    width = max(map(len, scene.sums), default=0)
    sums = (f"{_MARGIN}  {name:{width}} {amount:>14,f}" for name, amount in scene.sums.items())
    click.echo("\n".join([f"{when}  {opening}", *rest, *sums]))


def _print_ending(summary: "Summary") -> None:
    said = f"Other firms cleared {summary.novated - 1:,} trades meanwhile. All are made up. "
    said += f"The journal is verified: {summary.verified.seq:,} events."
    if summary.topics_agree:
        said += f" The workers' topics agree with the views: {', '.join(summary.topics_agree)}."
    click.echo("\n".join(["", *_wrapped(said)]))
    _print_tries(
        summary,
        "explain payment 2025-06-20/first_intraday/DEL/house/EUR",
        "show forecast --member DEL --as-of 2025-06-19T05:45+02:00",
        "serve --guest    # the console",
    )


def _wrapped(text: str, margin: str = "") -> list[str]:
    width = min(max(shutil.get_terminal_size().columns, _NARROWEST), _WIDEST)
    return textwrap.wrap(text, width - 1, initial_indent=margin, subsequent_indent=margin)


def _print_tries(summary: "Summary", *tries: str) -> None:
    click.secho("\nTry next", bold=True)
    click.echo(f"  export NOVATE_LEDGER={shlex.quote(summary.ledger)}")
    click.echo("\n".join(f"  novate {each}" for each in tries))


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
    account = summary.cover[0]["account"]
    _print_tries(
        summary,
        "show waterfall" if summary.waterfall else "show netting --where status=failed",
        f"explain balance {account}",
        f"show cover --as-of {summary.verified.seq // 2}",
        "what-if --prices -10%",
    )


def _section(title: str, rows: "Rows") -> None:
    if rows:
        click.secho(title, bold=True)
        print_table(list(rows[0]), rows)
        click.echo()
