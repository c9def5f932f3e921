"""Commands that show and rebuild the views."""

from datetime import datetime

import click

from novate.cli.common import (
    as_of_option,
    format_option,
    ledger_option,
    opened,
    require_known,
    where_option,
)
from novate.cli.output import moment, print_rows, print_view
from novate.views.filters import known_projections


@click.command()
@click.argument("view", required=False)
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
    limit: int | None,
    after: str | None,
    form: str,
) -> None:
    """Show a VIEW, now or at any past moment. Without one, list the views."""
    if view is None:
        rows = [
            {
                "view": name,
                "row": (each.row.__doc__ or "").split("\n")[0].split(". ")[0].rstrip("."),
            }
            for name, each in known_projections().items()
        ]
        print_rows(form, ("view", "row"), rows)
        return
    where |= {k: v for k, v in (("member", member), ("account", account)) if v is not None}
    with opened() as ledger:
        shown = ledger.show(
            view,
            as_of=as_of,
            value_date=value_date.date() if value_date else None,
            where=where,
            limit=limit,
            after=after,
        )
        if not shown.rows:
            require_known(ledger, where.get("member"), where.get("account"))
    print_view(form, shown)


@click.command()
@click.argument("view", default="balances")
@ledger_option
@as_of_option
@format_option
def replay(view: str, as_of: str | None, form: str) -> None:
    """Fold the balances, or another VIEW, in memory from the journal's first event."""
    with opened("Replaying") as ledger:
        shown = ledger.replay(view, as_of=as_of)
    print_view(form, shown)


@click.command()
@click.argument("views", nargs=-1, metavar="[VIEW]...")
@ledger_option
def rebuild(views: tuple[str, ...]) -> None:
    """Fold the projections, or those named, again from the journal. Readers go on meanwhile."""
    with opened("Rebuilding") as ledger:
        as_of = ledger.rebuild(*views)
    click.echo(f"Rebuilt {', '.join(views) or 'every projection'} up to {moment(as_of)}.")
