"""Commands that serve the API and the console, and that say who may use them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any, get_args

import click

from novate.cli.common import format_option, ledger_option, location, opened
from novate.cli.output import print_rows
from novate.cli.proving import key_option
from novate.errors import InputError, NovateError, UnavailableError
from novate.ledger import Ledger
from novate.location import is_kafka
from novate.web.limits import DEFAULT_RATE
from novate_events.ids import Bic

_BIC = get_args(Bic)[1].pattern
_ROLES = ("operator", "bank", "auditor", "member", "client", "venue", "market_data")

tokens_option = click.option(
    "--tokens",
    "file",
    type=click.Path(path_type=Path, dir_okay=False),
    envvar="NOVATE_TOKENS",
    help="The file of tokens. By default $NOVATE_TOKENS, or else one in the ledger's folder.",
)
_actor_option = click.option(
    "--actor", help="Who is doing this, for the record. By default your name on this machine."
)
rate_option = click.option(
    "--rate",
    type=click.IntRange(1),
    default=DEFAULT_RATE,
    show_default=True,
    help="Requests a second for each principal.",
)
port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    help="Where to serve. 0 takes any free port.",
)


@click.command()
@ledger_option
@tokens_option
@click.option("--host", default="127.0.0.1", show_default=True, help="Beyond loopback, add TLS.")
@port_option
@rate_option
@click.option("--guest", is_flag=True, help="Print a link that opens the console as an auditor.")
@key_option
def serve(
    file: Path | None, key: Path | None, host: str, port: int, rate: int, guest: bool
) -> None:
    """Serve the HTTP API and the console, until stopped."""
    from novate.web import server
    from novate.web.tokens import token_file

    only_guest = guest and file is None and is_kafka(location())
    tokens = None if only_guest else token_file(location(), file)
    server.serve(location(), tokens=tokens, host=host, port=port, rate=rate, guest=guest, key=key)


@contextmanager
def guest_console(ledger: str, port: int) -> Iterator[None]:
    """Serve the console to whoever ran the command. Standard output stays the command's own."""
    from novate.logs import log_as_json
    from novate.web.server import Server, announce
    from novate.web.service import Service
    from novate.web.tokens import Tokens, token_file

    service = Service(
        ledger, None if is_kafka(ledger) else Tokens(token_file(ledger)), DEFAULT_RATE
    )
    server = Server(service, port=port)
    log_as_json("warning", service="web", ledger=ledger.rpartition("/")[2])
    serving = Thread(target=server.run_until_stopped, name="novate-console", daemon=True)
    serving.start()
    try:
        announce(service, server, guest=True, say=partial(click.echo, err=True))
        yield
    finally:
        server.should_exit = True
        serving.join()


@click.group()
def token() -> None:
    """Create, list, revoke and trace the tokens of the API and the console."""


@token.command()
@click.argument("name")
@ledger_option
@tokens_option
@click.option("--role", type=click.Choice(_ROLES), required=True, help="What the token allows.")
@click.option("--member", help="For a member: its code.")
@click.option("--account", help="For a client: its account.")
@click.option("--bic", help="For a bank: limit it to the payments from accounts at this BIC.")
@_actor_option
@click.option("--days", type=click.IntRange(1, 3660), help="Let it expire after so many days.")
def create(
    name: str,
    file: Path | None,
    role: Any,
    member: str | None,
    account: str | None,
    bic: str | None,
    actor: str | None,
    days: int | None,
) -> None:
    """Print a new token for the person or service NAME. Only its hash is kept."""
    from novate.web.tokens import Principal, Tokens, token_file, user

    if (role == "member") != bool(member) or (role == "client") != bool(account):
        raise InputError("a member needs --member, a client --account, and other roles neither")
    if bic is not None and (role != "bank" or not re.fullmatch(_BIC, bic)):
        raise InputError("--bic is for a bank, and takes a BIC such as AAAAFRP0")
    who, actor = Principal(name, role, member or account or bic or ""), actor or user()
    with opened(actor=actor) as ledger:
        if member and not ledger.show("members", where={"member": member}).rows:
            raise InputError(f"no member {member[:60]} has been admitted")
        if account:
            found = ledger.show("accounts", where={"account": account}).rows
            if not found or found[0]["structure"] in ("house", "buffer", "unallocated"):
                raise InputError(f"no client account {account[:200]} has been opened")
        tokens, witness = Tokens(token_file(location(), file)), partial(_record, ledger, "created")
        ledger.moment()
        number, secret = tokens.create(who, days, by=actor, witness=witness)
    click.echo(f"Token {number} for {who.actor}. It will not be shown again.", err=True)
    click.echo(secret)


@token.command("list")
@ledger_option
@tokens_option
@format_option
def list_tokens(file: Path | None, form: str) -> None:
    """List the tokens, revoked ones too."""
    from novate.web.tokens import Tokens, token_file

    columns = "id", "name", "role", "scope", "created", "expires", "revoked"
    print_rows(form, columns, Tokens(token_file(location(), file)).listed())


@token.command()
@click.argument("which", metavar="ID|NAME")
@ledger_option
@tokens_option
@_actor_option
def revoke(which: str, file: Path | None, actor: str | None) -> None:
    """Revoke one token, or all of a name. It ends their streams and console sessions too."""
    from novate.web.tokens import Tokens, token_file, user

    tokens, actor = Tokens(token_file(location(), file)), actor or user()
    count = tokens.revoke(which, by=actor)
    click.echo(f"Revoked {count} token{'' if count == 1 else 's'}.")
    # A token must end even while the journal cannot be written, so the record comes second.
    try:
        with opened(actor=actor) as ledger:
            for row in tokens.listed():
                if which in (row["id"], row["name"]):
                    _record(ledger, "revoked", row)
    except NovateError as error:
        click.echo(f"The journal has no record of it yet; revoke it again later: {error}", err=True)


@token.command("log")
@ledger_option
@tokens_option
@format_option
def token_log(file: Path | None, form: str) -> None:
    """List who made and revoked each token, and when."""
    from novate.web.tokens import Tokens, token_file

    columns = "at", "action", "token", "name", "role", "scope", "by"
    print_rows(form, columns, Tokens(token_file(location(), file)).history())


def _record(ledger: Ledger, action: str, row: dict[str, Any]) -> None:
    """Under dual control the journal hears of each token too, since it cannot be rewritten."""
    from novate.web.access import is_dual

    name = f"token/{row['id']}/{action}"
    if not is_dual(ledger):
        return
    if any(each[f"{action}_at"] for each in ledger.show("tokens", where={"token": row["id"]}).rows):
        return
    now = ledger.moment()
    command = {
        "type": "record_token",
        "id": f"{name}/{now.seq}",
        "at": now.at if ledger._opened.clock == "manual" else None,
        "token": row["id"],
        "action": action,
        "name": row["name"],
        "role": row["role"],
        "scope": row["scope"] or None,
        "expires": row["expires"],
    }
    [answer] = ledger.submit([command])
    if answer.outcome != "accepted":
        raise UnavailableError(f"token {row['id']} could not be recorded: {answer.message}")
