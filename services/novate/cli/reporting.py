"""The command that makes a member's report."""

import sys
from pathlib import Path

import click

from novate.cli import completing
from novate.cli.common import as_of_option, ledger_option, opened
from novate.cli.output import print_rows
from novate.errors import InputError
from novate.gateways.outgoing import write_whole
from novate.reports.formats import FORMATS, Format
from novate_events.ids import member_of


@click.command()
@click.argument("name", shell_complete=completing.reports, required=False)
@ledger_option
@click.option("--member", help="Whose report it is.")
@click.option("--account", help="Only this account's part, as a client gets it.")
@as_of_option
@click.option(
    "--format", "form", type=click.Choice(list(FORMATS)), default="text", show_default=True
)
@click.option("--out", type=click.Path(path_type=Path, dir_okay=False), help="Write to this file.")
def report(
    name: str | None,
    member: str | None,
    account: str | None,
    as_of: str | None,
    form: Format,
    out: Path | None,
) -> None:
    """Make the report NAME for a member, now or at any past moment. Without one, list them."""
    from novate.reports.declarations import listing
    from novate.views.moments import opening

    with opened() as ledger:
        if name is None:
            rows = listing(opening(next(ledger.events())).rulebook.name)
            print_rows(form, list(rows[0]), rows)
            return
        if not (member or account):
            raise InputError("name whose report it is, with --member")
        if form == "xlsx" and out is None and sys.stdout.isatty():
            raise InputError("a workbook cannot be shown here: name a file with --out")
        whose = member or member_of(account or "")
        content = ledger.report(name, member=whose, account=account, as_of=as_of).render(form)
    if out:
        write_whole(out, content)
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
