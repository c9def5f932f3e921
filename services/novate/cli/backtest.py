"""The command that holds margin to the losses that followed it."""

import sys
from pathlib import Path
from typing import Any

import click
from msgspec import structs

from novate.backtest.chart import amount
from novate.backtest.history import backtest_history
from novate.backtest.results import Result
from novate.cli.common import (
    as_of_option,
    format_option,
    ledger_option,
    opened,
    pairs_option,
    progress_bar,
)
from novate.cli.output import print_csv, print_json, print_table
from novate.errors import InputError

_FOR_A_FILE = {
    "currencies": "--currency",
    "parameters": "--set",
    "decimal": "--decimal",
    "dates": "--dates",
    "sheet": "--sheet",
    "encoding": "--encoding",
}
_FOR_A_LEDGER = {"member": "--member", "account": "--account", "as_of": "--as-of"}


@click.command()
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True), required=False)
@ledger_option
@as_of_option
@click.option("--member", help="Only this member's accounts.")
@click.option("--account", help="Only this collateral account.")
@click.option(
    "--currency", "currencies", multiple=True, help="Only these of FILE, such as JPY,GBP."
)
@pairs_option(
    "--set", "parameters", metavar="NAME=VALUE", help="Change a parameter of the model, for FILE."
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="As for submit.")
@click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="As for submit.")
@click.option("--sheet", help="As for submit.")
@click.option("--encoding", help="As for submit.")
@click.option("--confidence", default=0.995, help="The share of days that margin must cover.")
@click.option(
    "--chart", type=click.Path(path_type=Path, dir_okay=False), help="Write an SVG file here."
)
@format_option
def backtest(
    file: Path | None, form: str, chart: Path | None, confidence: float, **options: Any
) -> None:
    """Hold margin to the losses that followed, on the ledger's accounts or on a FILE of FX rates.

    \b
    novate backtest --member AAA --chart margin.svg
    novate backtest eurofxref-hist.csv --currency JPY,GBP --set floor_days=0

    Exit 0: breaches were no more frequent than --confidence allows. 1: they were.
    """
    given = {name: value for name, value in options.items() if value}
    others = _FOR_A_LEDGER if file else _FOR_A_FILE
    if stray := [flag for name, flag in others.items() if name in given]:
        raise click.UsageError(f"{stray[0]} is for {'a ledger, not a' if file else 'a'} FILE")
    if chart and chart.suffix.lower() != ".svg":
        raise click.UsageError("--chart writes SVG, so its name must end in .svg")
    if file:
        named = given.pop("currencies", ())
        with progress_bar("Backtesting") as report:
            found = backtest_history(
                file,
                currencies=[each.strip() for listed in named for each in listed.split(",")],
                confidence=confidence,
                progress=report,
                warn=lambda text: click.echo(text, err=True),
                **given,
            )
    else:
        with opened() as ledger:
            found = ledger.backtest(confidence=confidence, **given)
    summary, columns = found.summary, Result.__struct_fields__
    if form == "json":
        print_json(summary)
    elif form == "csv":
        print_csv(columns, map(structs.asdict, summary.results))
    else:
        print_table(columns, [_readable(each) for each in summary.results])
        click.echo(
            f"{summary.breaches:,} breaches in {summary.days:,} days: {summary.breach_rate:.2%},"
            f" where {1 - confidence:.2%} is allowed."
        )
    if chart:
        try:
            chart.write_text(found.chart(), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{chart}: cannot be written: {error.strerror}") from None
    sys.exit(0 if summary.passed else 1)


def _readable(result: Result) -> dict[str, Any]:
    def times(ratio: float | None) -> str | None:
        return None if ratio is None else f"{ratio:z.2f}x"

    return structs.asdict(result) | {
        "breach_rate": f"{result.breach_rate:.2%}",
        "kupiec_p": f"{result.kupiec_p:.3f}",
        "mean_margin": amount(result.mean_margin),
        "worst_loss": times(result.worst_loss),
        "largest_rise": times(result.largest_rise),
    }
