"""Commands for questions that no one view answers: SQL, and Parquet for other tools."""

from pathlib import Path

import click

from novate.cli import completing
from novate.cli.common import as_of_option, format_option, ledger_option, opened, out_option
from novate.cli.output import moment, print_view
from novate.errors import InputError


@click.command()
@click.argument("query")
@ledger_option
@as_of_option
@click.option(
    "--parquet",
    "file",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Write the answer to this new Parquet file.",
)
@format_option
def sql(query: str, as_of: str | None, file: Path | None, form: str) -> None:
    """Run a read-only QUERY over the views and `postings`. With -, read it from standard input."""
    if query == "-":
        try:
            query = click.get_binary_stream("stdin").read(1_000_000).decode("utf-8-sig")
        except UnicodeError:
            raise InputError("the query is not UTF-8 text") from None
    with opened() as ledger:
        if file:
            written = ledger.sql_to_parquet(query, file, as_of=as_of)
            click.echo(f"Wrote {file}, as of {moment(written)}.")
            return
        answer = ledger.sql(query, as_of=as_of)
    print_view(form, answer)
    if inexact := [c for c in answer.columns if any(type(row[c]) is float for row in answer.rows)]:
        click.echo(f"Not exact, since floating point: {', '.join(inexact)}.", err=True)


@click.command()
@click.argument("tables", shell_complete=completing.views, metavar="[VIEW]...", nargs=-1)
@ledger_option
@out_option
@as_of_option
def parquet(tables: tuple[str, ...], out: Path, as_of: str | None) -> None:
    """Write each VIEW, or `postings`, to a Parquet file. Without a name, write them all."""
    with opened("Exporting") as ledger:
        now = ledger.moment(as_of)
        files = ledger.export_parquet(out, *tables, as_of=now.seq)
    count = f"{len(files)} file{'' if len(files) == 1 else 's'}"
    click.echo(f"Wrote {count} to {out}, as of {moment(now)}.")
