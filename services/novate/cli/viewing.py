"""Commands that show and rebuild the views."""

from datetime import datetime

import click
from msgspec.structs import replace

from novate.cli import completing
from novate.cli.common import (
    as_of_option,
    chosen_columns,
    columns_option,
    format_option,
    ledger_option,
    opened,
    require_known,
    where_option,
)
from novate.cli.output import moment, print_rows, print_view
from novate.errors import InputError
from novate.ledger import Ledger
from novate.views.cells import as_text, printable
from novate.views.filters import WORD_COLUMNS, known_projections
from novate.views.reading import View

_SUBJECTS = {
    "reference": "Members and reference data",
    "collateral": "Collateral",
    "margin": "Margin",
    "payments": "Payments and books",
    "trading": "Trades",
    "defaults": "The default fund and defaults",
    "corrections": "Corrections and controls",
    "cdsclear": "CDSClear",
    "fcm": "FCM",
    "swapclear": "SwapClear",
    "forexclear": "ForexClear",
    "listed": "Listed rates",
}


@click.command()
@click.argument("view", required=False, shell_complete=completing.views)
@ledger_option
@as_of_option
@click.option(
    "--value-date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help="Leave out whatever has a later value date.",
)
@where_option
@click.option("--member", help="Short for --where member=...")
@click.option("--account", help="Short for --where account=...")
@click.option(
    "--order",
    metavar="COLUMN",
    multiple=True,
    help="Sort by this column; -COLUMN sorts from the greatest down. May be repeated.",
)
@columns_option
@click.option("--limit", type=click.IntRange(1), help="At most this many rows.")
@click.option("--after", metavar="CURSOR", help="Go on where a limited answer stopped.")
@format_option
def show(
    view: str | None,
    as_of: str | None,
    value_date: datetime | None,
    where: dict[str, str],
    member: str | None,
    account: str | None,
    order: tuple[str, ...],
    columns: str | None,
    limit: int | None,
    after: str | None,
    form: str,
) -> None:
    """Show a VIEW, now or at any past moment. Without one, list the views."""
    if view is None:
        _list_views(form)
        return
    for column, value in (("member", member), ("account", account)):
        if value is not None and where.setdefault(column, value) != value:
            raise InputError(f"{column}: nothing is both {where[column]} and {value}")
    with opened() as ledger:
        shown = ledger.show(
            view,
            as_of=as_of,
            value_date=value_date.date() if value_date else None,
            where=where,
            limit=limit,
            after=after,
            order=order,
        )
        if not shown.rows:
            require_known(ledger, where.get("member"), where.get("account"))
            _mention_unseen(ledger, view, shown.as_of.seq, where)
    print_view(form, shown if columns is None else _narrowed(shown, columns))


def _narrowed(view: View, columns: str) -> View:
    names = chosen_columns(columns, view.columns)
    rows = [{name: row[name] for name in names} for row in view.rows]
    return replace(view, columns=names, rows=rows)


def _list_views(form: str) -> None:
    rows = [
        {
            "view": name,
            "row": (each.row.__doc__ or "").split("\n")[0].split(". ")[0].rstrip("."),
            "subject": each.row.__module__.split(".")[1] if each.is_built_in else "added",
        }
        for name, each in known_projections().items()
    ]
    if form != "table":
        print_rows(form, ("view", "row", "subject"), rows)
        return
    width = max(len(row["view"]) for row in rows)
    for subject in dict.fromkeys([*_SUBJECTS, *(row["subject"] for row in rows)]):
        if views := [row for row in rows if row["subject"] == subject]:
            click.secho(_SUBJECTS.get(subject, subject.capitalize()), bold=True)
            click.echo("".join(f"  {row['view']:{width}}  {row['row']}\n" for row in views))


def _mention_unseen(ledger: Ledger, view: str, seq: int, where: dict[str, str]) -> None:
    """After an empty answer: a word that could occur, and has not, may be a slip of the hand."""
    for column in where.keys() & WORD_COLUMNS:
        seen = {as_text(row[column]) for row in ledger.show(view, as_of=seq).rows}
        if seen and where[column] not in seen:
            words = printable(", ".join(sorted(seen)[:30]))
            click.echo(f"No row has {column}={where[column]}. There are: {words}.", err=True)


@click.command()
@click.argument("view", default="balances", shell_complete=completing.views)
@ledger_option
@as_of_option
@format_option
def replay(view: str, as_of: str | None, form: str) -> None:
    """Fold the balances, or another VIEW, in memory from the journal's first event."""
    with opened("Replaying") as ledger:
        shown = ledger.replay(view, as_of=as_of)
    print_view(form, shown)


@click.command()
@click.argument("views", nargs=-1, shell_complete=completing.views, metavar="[VIEW]...")
@ledger_option
def rebuild(views: tuple[str, ...]) -> None:
    """Fold the projections, or those named, again from the journal. Readers go on meanwhile."""
    with opened("Rebuilding") as ledger:
        as_of = ledger.rebuild(*views)
    click.echo(f"Rebuilt {', '.join(views) or 'every projection'} up to {moment(as_of)}.")
