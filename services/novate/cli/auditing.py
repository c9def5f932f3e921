"""Commands for auditors."""

from collections.abc import Iterable
from datetime import tzinfo
from decimal import Decimal
from itertools import islice
from typing import Any

import click

from novate.audit.difference import Change, Difference
from novate.audit.search import detail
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
from novate.cli.output import moment, print_csv, print_json, print_rows, print_table
from novate.views.cells import printable
from novate_events.base import type_name
from novate_events.record import Record

_CHANGE_COLUMNS = ("view", "row", "change", "column", "before", "after", "difference")
_EVENT_COLUMNS = ("seq", "at", "stream", "type", "clause", "command", "actor", "detail")


def _event_row(record: Record) -> dict[str, Any]:
    cells = (
        record.seq, record.at, record.stream, type_name(type(record.event)),
        record.event.clause, record.command_id, record.actor, detail(record),
    )  # fmt: skip
    return dict(zip(_EVENT_COLUMNS, cells, strict=True))


@click.command()
@ledger_option
@click.option("--after", metavar="SEQ|TIME", help="Start after this moment.")
@as_of_option
@click.option("--member", help="Only this member's stream.")
@click.option("--account", help="Only events on this account.")
@click.option(
    "--type",
    "types",
    shell_complete=completing.event_types,
    multiple=True,
    help="An event type, or lodgement, debit, credit, novation, compression or transfer.",
)
@click.option("--command", metavar="ID", help="Only the events of this command.")
@click.option("--limit", type=click.IntRange(1, 2**62), help="Stop after this many.")
@click.option("--follow", is_flag=True, help="Wait for new events, until stopped.")
@format_option
def events(form: str, limit: int | None, **search: Any) -> None:
    """List events in order. As JSON, each line is a record as the journal holds it."""
    with opened() as ledger:
        count = 0
        for count, record in enumerate(islice(ledger.events(**search), limit), 1):
            if form == "json":
                print_json(record)
            elif form == "csv":
                print_csv(_EVENT_COLUMNS, [_event_row(record)], header=count == 1)
            else:
                _print_line(record, ledger._zone)
        if not count:
            require_known(ledger, search["member"], search["account"])
            if form != "json":
                click.echo(",".join(_EVENT_COLUMNS) if form == "csv" else "No events.")


def _print_line(record: Record, zone: tzinfo) -> None:
    row = _event_row(record)
    text = "{stream:8}  {type:22}  {clause:14}  {command}  {detail}".format(**row)
    click.echo(
        f"{record.seq:>7}  {record.at.astimezone(zone):%Y-%m-%d %H:%M:%S}  {printable(text)}"
    )


@click.command()
@click.argument("what")
@click.argument("name")
@ledger_option
@as_of_option
@where_option
@click.option("--limit", type=click.IntRange(1, 10**6), default=200, help="The latest so many.")
@columns_option
@format_option
def explain(what: str, name: str, columns: str | None, form: str, **options: Any) -> None:
    """Trace a figure to the events and clauses behind it.

    \b
    novate explain balance AAA/house --where book=receivable
    novate explain payment 2025-06-03/initial/AAA/house/EUR
    novate explain trade T12
    novate explain command ID

    WHAT may also be any view, and NAME then a value of its first column.
    With --columns, only the table of events is printed.
    """
    shown = _EVENT_COLUMNS if columns is None else chosen_columns(columns, _EVENT_COLUMNS)
    if columns and form == "json":
        raise click.UsageError("--columns goes with a table or CSV; JSON has whole records")
    with opened() as ledger:
        found = ledger.explain(what, name, **options)
    zone = found.as_of.at.tzinfo
    if form == "json":
        print_json(found)
        return
    if form == "table" and found.rows and not columns:
        print_table(list(found.rows[0]), found.rows, zone)
        click.echo()
    print_rows(form, shown, [_event_row(record) for record in found.events], zone)
    more = " Earlier events were left out: raise --limit." if found.more else ""
    click.secho(f"As of {moment(found.as_of)}.{more}", dim=True, err=form == "csv")


@click.command()
@click.argument("start")
@click.argument("end", required=False)
@ledger_option
@click.option(
    "--view",
    "views",
    shell_complete=completing.views,
    multiple=True,
    help="Compare this view. May be repeated.",
)
@where_option
@format_option
def diff(start: str, end: str | None, form: str, **options: Any) -> None:
    """Show what changed between two moments, or between START and now."""
    with opened() as ledger:
        print_difference(form, ledger.diff(start, end, **options))


@click.command()
@click.argument("view", shell_complete=completing.views)
@ledger_option
@as_of_option
@where_option
@format_option
def compare(view: str, form: str, **options: Any) -> None:
    """Fold VIEW's new version beside the one in use. Exit with 1 if any row differs."""
    with opened("Folding") as ledger:
        found = ledger.compare(view, **options)
    if form == "json":
        print_json(found)
    else:
        cells = list(_cells(found.changes, every=True))
        print_rows(form, _CHANGE_COLUMNS, cells, found.as_of.at.tzinfo)
        (old, new), (were, are) = found.versions, found.rows
        lines = [
            f"As of {moment(found.as_of)}. Rows in version {old}: {were:,}. "
            f"In version {new}: {are:,}. That differ: {len(found.changes):,}."
        ]
        for version, columns in ((old, found.removed_columns), (new, found.added_columns)):
            if columns:
                lines.append(f"Only in version {version}, so not compared: {', '.join(columns)}.")
        click.echo("\n".join(lines), err=form == "csv")
    if found.changes:
        raise click.exceptions.Exit(1)


def print_difference(form: str, found: Difference) -> None:
    if form == "json":
        print_json(found)
        return
    print_rows(form, _CHANGE_COLUMNS, list(_cells(found.changes)), found.end.at.tzinfo)
    click.secho(f"From {moment(found.start)} to {moment(found.end)}.", dim=True, err=form == "csv")


def _cells(changes: list[Change], *, every: bool = False) -> Iterable[dict[str, Any]]:
    """Of a row that came or went, only the figures and the status are given, unless `every`."""
    for change in changes:
        for column in change.columns:
            before, after = ((side or {}).get(column) for side in (change.before, change.after))
            is_figure = {type(before), type(after)} - {type(None)} == {Decimal}
            by = (after or 0) - (before or 0) if is_figure else None
            if every or change.change == "changed" or by or column == "status":
                place = {"view": change.view, "row": change.key, "change": change.change}
                yield place | {"column": column, "before": before, "after": after, "difference": by}
