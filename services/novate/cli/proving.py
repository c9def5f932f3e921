"""Commands that make signing keys and proofs, and that check a proof with no ledger."""

import sys
from pathlib import Path

import click

from novate.cli.common import format_option, ledger_option, opened
from novate.cli.output import print_rows
from novate.errors import InputError, ProofError
from novate.proofs import checking, notes
from novate.proofs.formats import MAX_DOCUMENT
from novate.views.cells import printable

_FILE = click.Path(path_type=Path, dir_okay=False)


def _contents(file: Path) -> bytes:
    with click.open_file(file, "rb") as source:
        data: bytes = source.read(MAX_DOCUMENT + 1)
    if len(data) > MAX_DOCUMENT:
        raise InputError(f"{file}: has more than {MAX_DOCUMENT:,} bytes")
    return data


def _text(file: Path) -> str:
    data = _contents(file)
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def text_or_file(context: click.Context, option: click.Parameter, given: str | None) -> str | None:
    """An option's value, or the text of the file that it names."""
    if given and len(given.encode(errors="replace")) < 250 and Path(given).is_file():
        return _text(Path(given))
    return given


def print_document(text: str) -> None:
    """Signed text is UTF-8 with bare newlines, whatever the terminal's habits."""
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


key_option = click.option(
    "--key", type=_FILE, metavar="FILE", help="The signing key that `novate key create` wrote."
)
verifier_option = click.option(
    "--verifier",
    metavar="KEY|FILE",
    callback=text_or_file,
    help="The verifier key whose signature a checkpoint must bear.",
)


@click.group()
def key() -> None:
    """Make the key that signs checkpoints."""


@key.command()
@click.argument("name")
@click.option("--out", type=_FILE, required=True, metavar="FILE", help="A new file for the key.")
def create(name: str, out: Path) -> None:
    """Write a signing key for the ledger NAME, such as example.com/cds. Print the verifier key."""
    print_document(f"{notes.create_key(name, out)}\n")


@click.command()
@click.argument("seq", type=int, required=False)
@ledger_option
@key_option
@click.option(
    "--since",
    metavar="FILE|SIZE",
    callback=text_or_file,
    help="Prove instead that the journal has only grown since this signed checkpoint.",
)
def prove(seq: int | None, key: Path | None, since: str | None) -> None:
    """Print a tlog-proof that event SEQ is in the journal, with the event and a checkpoint."""
    if key is None or (seq is None) == (since is None):
        raise click.UsageError("give --key, and either SEQ or --since")
    with opened("Hashing") as ledger:
        if seq is not None:
            print_document(ledger.prove(seq, key))
        elif since is not None:
            is_size = since.isdecimal() and len(since) < 20
            print_document(ledger.prove_consistency(int(since) if is_size else since, key))


@click.command("check-proof")
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False, allow_dash=True))
@verifier_option
@click.option("--event", type=_FILE, metavar="FILE", help="Your own copy of the event's bytes.")
@click.option("--since", type=_FILE, metavar="FILE", help="The earlier of two signed checkpoints.")
@format_option
def check_proof(
    file: Path, verifier: str | None, event: Path | None, since: Path | None, form: str
) -> None:
    """Check the FILE that `prove` printed, with no ledger. Exit 1 if it does not hold."""
    if verifier is None:
        raise click.UsageError("give --verifier, the key that `novate key create` printed")
    try:
        proven = checking.check_proof(
            _text(file),
            verifier,
            event=_contents(event).rstrip(b"\r\n") if event else None,
            since=_text(since) if since else None,
        )
    except ProofError as error:
        if form == "table":
            click.echo(f"Not proven: {printable(str(error))}", err=True)
        else:
            print_rows(form, ("proven", "message"), [{"proven": False, "message": str(error)}])
        sys.exit(1)
    record = proven.event.decode(errors="replace") if proven.event else None
    whole = f"the {proven.size:,} events that {printable(proven.origin)} signed"
    if form != "table":
        row = {"proven": True, "origin": proven.origin, "size": proven.size, "seq": proven.seq}
        print_rows(form, (*row, "event"), [row | {"event": record}])
    elif since:
        click.echo(f"Proven: {whole} begin with the earlier {proven.seq:,}.")
    elif record:
        click.echo(f"Proven: this is event {proven.seq} of {whole}.\n{printable(record)}")
    else:
        click.echo(f"Proven: only the hash of event {proven.seq} of {whole}. Its text is withheld.")
