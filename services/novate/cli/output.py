"""Printing rows: as a table for people, or as JSON or CSV for scripts."""

import csv
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo
from typing import Any

import click
import msgspec

from novate.views.cells import for_spreadsheet, table_lines
from novate.views.moments import AsOf
from novate.views.reading import View

Rows = Sequence[Mapping[str, Any]]

_encoder = msgspec.json.Encoder()


def print_json(value: object) -> None:
    print_json_lines([value])


def print_json_lines(values: Sequence[object]) -> None:
    sys.stdout.buffer.write(_encoder.encode_lines(values))
    sys.stdout.buffer.flush()


def print_csv(
    columns: Sequence[str], rows: Iterable[Mapping[str, Any]], header: bool = True
) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    if header:
        writer.writerow(columns)
    writer.writerows([for_spreadsheet(row.get(column)) for column in columns] for row in rows)
    sys.stdout.flush()


def print_table(columns: Sequence[str], rows: Rows, zone: tzinfo | None = None) -> None:
    heading, *lines = table_lines(columns, rows, zone)
    click.secho(heading, bold=bool(lines))
    if lines:
        click.echo("\n".join(lines))


def print_rows(form: str, columns: Sequence[str], rows: Rows, zone: tzinfo | None = None) -> None:
    if form == "json":
        print_json_lines(rows)
    elif form == "csv":
        print_csv(columns, rows)
    else:
        print_table(columns, rows, zone)


def print_view(form: str, view: View) -> None:
    if form == "json":
        more = {"next": view.next} if view.next else {}
        print_json({"as_of": view.as_of, "rows": view.rows, **more})
        return
    print_rows(form, view.columns, view.rows, view.as_of.at.tzinfo)
    more_rows = f" There are more rows: pass --after '{view.next}'." if view.next else ""
    click.secho(f"As of {moment(view.as_of)}.{more_rows}", dim=True, err=form == "csv")


def moment(as_of: AsOf) -> str:
    return f"event {as_of.seq}, {as_of.at.isoformat(timespec='seconds')}"
