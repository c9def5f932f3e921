"""Commands that prove a journal intact, and move it elsewhere."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from novate.audit.checkpoint import Checkpoint
from novate.audit.search import flat
from novate.cli.common import (
    as_of_option,
    format_option,
    ledger_option,
    location,
    opened,
    progress_bar,
)
from novate.cli.output import print_csv, print_json, print_rows, print_table
from novate.cli.proving import key_option, print_document, text_or_file, verifier_option
from novate.errors import DamagedError, NovateError
from novate.ledger import Ledger
from novate.proofs.formats import is_signed
from novate.views.cells import printable
from novate_events.base import type_name

if TYPE_CHECKING:
    from novate.audit.decisions import Divergence
    from novate.audit.findings import Finding

_LISTED = 100
_DIVERGENCE = ("seq", "command", "recorded", "today", "effect")


checkpoint_option = click.option(
    "--checkpoint",
    "anchor",
    metavar="SEQ:HASH|FILE",
    callback=text_or_file,
    help="Also prove that the journal has grown from this checkpoint, signed or not.",
)


def _print_head(form: str, head: Checkpoint, message: str) -> None:
    if form == "table":
        click.echo(message)
    else:
        print_rows(form, ("seq", "digest"), [{"seq": head.seq, "digest": head.digest}])


@click.command()
@ledger_option
@key_option
@format_option
def checkpoint(key: Path | None, form: str) -> None:
    """Print the journal's head, signed if given a key. Keep it elsewhere, for `verify`."""
    with opened("Hashing") as ledger:
        if key is None:
            head = ledger.checkpoint()
            _print_head(form, head, str(head))
        elif form == "table":
            print_document(ledger.signed_checkpoint(key))
        else:
            print_rows(form, ("checkpoint",), [{"checkpoint": ledger.signed_checkpoint(key)}])


@click.command()
@ledger_option
@checkpoint_option
@verifier_option
@click.option("--only-new", is_flag=True, help="Read only the events after the checkpoint.")
@click.option(
    "--decisions",
    is_flag=True,
    help=f"Also list the first {_LISTED} commands that today's rules would decide differently.",
)
@click.option(
    "--material",
    is_flag=True,
    help="As --decisions, but only those whose outcome, trades or postings would change.",
)
@format_option
def verify(
    anchor: str | None,
    verifier: str | None,
    only_new: bool,
    decisions: bool,
    material: bool,
    form: str,
) -> None:
    """Check the hash chain, the double entry and the projections. Exit 1 at the first fault."""
    differing: list[Divergence] = []
    findings: list[Finding] = []
    decisions |= material
    try:
        with opened("Verifying") as ledger:
            head = ledger.verify(
                anchor, verifier=verifier, only_new=only_new, on_finding=findings.append
            )
            if decisions:
                differing = ledger.verify_decisions(limit=_LISTED, material=material)
        row: dict[str, Any] = {"verified": not differing, "seq": head.seq, "digest": head.digest}
        message = f"Verified {head.seq:,} events. Checkpoint: {head}"
        if only_new:
            message = f"Verified what is new, up to event {head.seq:,}. Checkpoint: {head}"
        if anchor and is_signed(anchor) and verifier is None:
            click.echo("The checkpoint's signature was not checked: pass --verifier.", err=True)
        if findings:
            message += f"\nThe journal is intact, but {len(findings):,} economic checks fail:"
            message += "".join(f"\n  event {f.seq}: {f.message}" for f in findings[:_LISTED])
        if decisions:
            how_many = f"{len(differing)}{' or more' if len(differing) == _LISTED else ''}"
            message += f"\nDecisions that today's rules would make differently: {how_many}."
    except NovateError as error:
        if error.code != DamagedError.code:
            raise
        row = {"verified": False, "seq": getattr(error, "seq", None), "message": str(error)}
        message = f"Not verified: {printable(str(error))}"
    rows = [_divergence_row(each) for each in differing]
    if form == "json":
        row |= {"findings": [each._asdict() for each in findings]} if findings else {}
        print_json(row | ({"decisions": differing} if decisions else {}))
    elif form == "csv":
        print_csv(_DIVERGENCE if rows else list(row), rows or [row])
    else:
        click.echo(message, err="message" in row)
        if rows:
            print_table(_DIVERGENCE, rows)
    sys.exit(0 if row["verified"] else 1)


def _divergence_row(found: "Divergence") -> dict[str, Any]:
    """The difference that matters most, and of two events of one type only the fields that do."""
    effect, pair = found.chief()
    one, other = (msgspec.to_builtins(event) or {} for event in pair)
    is_alike = type(pair[0]) is type(pair[1])
    cells = [
        f"{type_name(type(event))} "
        + flat({k: v for k, v in own.items() if k != "type" and not (is_alike and v == its.get(k))})
        if event
        else ("accepted" if effect == "outcome" else "nothing")
        for event, own, its in ((pair[0], one, other), (pair[1], other, one))
    ]
    return dict(zip(_DIVERGENCE, (found.seq, found.command_id, *cells, effect), strict=True))


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@ledger_option
@as_of_option
@format_option
def export(file: Path, as_of: str | None, form: str) -> None:
    """Write the journal to a new FILE, verified. A name ending in .gz is compressed."""
    with opened("Exporting") as ledger:
        head = ledger.export(file, as_of=as_of)
    _print_head(form, head, f"Exported {head.seq:,} events to {file}. Checkpoint: {head}")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@ledger_option
@checkpoint_option
@verifier_option
@click.option("--as-of", type=click.IntRange(1), metavar="SEQ", help="Stop at this event.")
@format_option
def restore(
    file: Path, anchor: str | None, verifier: str | None, as_of: int | None, form: str
) -> None:
    """Make a new ledger, embedded or on Kafka, from the FILE that `export` wrote."""
    with (
        progress_bar("Restoring") as report,
        Ledger.restore(
            location(), file, checkpoint=anchor, verifier=verifier, progress=report, as_of=as_of
        ) as ledger,
    ):
        head = ledger.checkpoint()
    _print_head(form, head, f"Restored {head.seq:,} events into {location()}. Checkpoint: {head}")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@ledger_option
@format_option
def salvage(file: Path, form: str) -> None:
    """Write a sound export of a damaged ledger to a new FILE, for `restore`.

    Commands after the damage are decided again. Exit 1 if any is lost, or has another result.
    """
    with opened("Salvaging") as ledger:
        saved = ledger.salvage(file)
    rows = [msgspec.structs.asdict(each) for each in saved.later]
    columns = ("seq", "id", "actor", "fate", "message")
    if form == "json":
        print_json(saved)
    elif form == "csv":
        print_csv(columns, rows)
    else:
        click.echo(f"Damage: {printable(saved.damage or 'none')}")
        click.echo(f"Events 1 to {saved.intact.seq:,} are intact.")
        if rows:
            print_table(columns, rows)
        if saved.is_cut_short:
            click.echo("The rest cannot be trusted, and is left out.")
        click.echo(f"Exported {saved.head.seq:,} events to {file}. Checkpoint: {saved.head}")
    sys.exit(0 if saved.is_faithful else 1)
