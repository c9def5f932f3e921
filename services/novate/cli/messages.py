"""Commands that write messages for banks and trade sources, and check their records."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
from msgspec import structs

from novate.cli.common import (
    as_of_option,
    format_option,
    ledger_option,
    opened,
    out_option,
    where_option,
)
from novate.cli.files import spelling_options, warn
from novate.cli.output import moment, print_json, print_rows
from novate.gateways.outgoing import Message, write_whole
from novate.gateways.reconciliation.breaks import Break

_FILE = click.Path(path_type=Path, allow_dash=True)


@click.command("payment-messages")
@ledger_option
@out_option
@as_of_option
@where_option
@format_option
def payment_messages(out: Path, form: str, **options: Any) -> None:
    """Write each instructed payment as ISO 20022: pacs.010 to debit, pacs.009 to pay."""
    with opened() as ledger:
        _write(ledger.payment_messages(**options), out, form)


@click.command("clearing-replies")
@click.argument("file", type=_FILE)
@ledger_option
@out_option
@click.option("--batch", metavar="NAME", default="", help="As it was given to `submit`.")
@format_option
def clearing_replies(file: Path, out: Path, batch: str, form: str) -> None:
    """Answer the FpML trades in FILE, once submitted, with clearingConfirmed or clearingRefused."""
    with opened() as ledger:
        _write(ledger.clearing_replies(file, batch=batch, warn=warn), out, form)


@click.command()
@click.argument("file", type=_FILE)
@ledger_option
@as_of_option
@where_option
@spelling_options
@format_option
def reconcile(file: Path, form: str, **options: Any) -> None:
    """Hold a bank's statement, or a custodian's holdings, against the books.

    A statement is a camt.053, a camt.052 or an MT940. Holdings are a table.

    Exit 0: they agree. 1: there are breaks, which are listed. 2: the file cannot be read.
    """
    with opened() as ledger:
        found = ledger.reconcile(file, warn=warn, **options)
    if form == "json":
        print_json(found)
    else:
        if found.breaks or form == "csv":
            print_rows(form, Break.__struct_fields__, list(map(structs.asdict, found.breaks)))
        counts = f"Matched: {found.matched:,}. Breaks: {len(found.breaks):,}."
        click.echo(f"{counts} As of {moment(found.as_of)}.", err=form == "csv")
    sys.exit(1 if found.breaks else 0)


def _write(messages: Sequence[Message], folder: Path, form: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for message in messages:
        write_whole(path := folder / message.name, message.xml)
        figures = {"subject": message.subject, "kind": message.kind}
        rows.append({**figures, "file": str(path), "note": message.note})
    print_rows(form, ("subject", "kind", "file", "note"), rows)
