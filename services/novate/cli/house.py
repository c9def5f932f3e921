"""The commands that run a whole house, and a simulated bank beside it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from threading import Event, Thread
from typing import Any

import click

from novate.cli.common import F
from novate.cli.proving import key_option
from novate.cli.running import run_service, service_options, stopped_by_signal
from novate.cli.serving import port_option, rate_option, tokens_option
from novate.errors import InputError, UnavailableError
from novate.ledger import Ledger
from novate.reports.formats import FORMATS
from novate_events.authority import SetControls

_FOLDER = click.Path(path_type=Path, file_okay=False)
_DAY_SECONDS = 86_400
_inbox_option = click.option(
    "--inbox", type=_FOLDER, default="inbox", show_default=True, help="Files for the house."
)
_outbox_option = click.option(
    "--outbox", type=_FOLDER, default="outbox", show_default=True, help="Files from the house."
)


def _seconds_option(name: str, default: int, help: str) -> Callable[[F], F]:
    kind = click.FloatRange(0, _DAY_SECONDS, min_open=True)
    return click.option(
        name, type=kind, metavar="SECONDS", default=default, show_default=True, help=help
    )


@click.command()
@service_options
@_inbox_option
@_outbox_option
@tokens_option
@key_option
@click.option("--host", default="127.0.0.1", show_default=True, help="Beyond loopback, add TLS.")
@port_option
@rate_option
@click.option("--guest", is_flag=True, help="Print a link that opens the console as an auditor.")
@click.option("--dual", is_flag=True, help="Switch dual control on before anything is let in.")
@_seconds_option("--checkpoint-every", 300, "How often to write a checkpoint.")
@_seconds_option("--settle", 2, "How long a file must be still before it is taken.")
@_seconds_option("--patience", 30, "How long a file that looks cut short may take to grow.")
@click.option(
    "--format",
    "formats",
    type=click.Choice(list(FORMATS)),
    multiple=True,
    default=["xml", "text"],
    show_default=True,
    help="Of the reports. May be repeated.",
)
def house(
    metrics: tuple[str, int] | None,
    log_level: str,
    file: Path | None,
    key: Path | None,
    host: str,
    port: int,
    rate: int,
    guest: bool,
    dual: bool,
    **settings: Any,
) -> None:
    """Run the sequencer, the API and console, an inbox and an outbox. A second stands by."""
    from novate.house.parts import House, own_key, run_together
    from novate.proofs.notes import signer_in
    from novate.web.server import Server, announce
    from novate.web.service import Service
    from novate.web.tokens import Tokens, token_file

    def run(location: str, stopping: Event) -> None:
        tokens = token_file(location, file)
        key_file = key or own_key(location, tokens.with_name("signing.key"))
        parts = House(location=location, key=key_file, **settings).parts()
        service = Service(location, Tokens(tokens), rate, signer_in(key_file), settings["inbox"])
        server = Server(service, host, port)

        def serve(stopping: Event) -> None:
            def stop() -> None:
                stopping.wait()
                server.should_exit = True

            announce(service, server, guest=guest, say=click.echo)
            Thread(target=stop, daemon=True).start()
            server.run_until_stopped()

        parts["web"] = serve
        if dual:
            # On Kafka the sequencer must be running to switch it on, so only the doors wait.
            for door in ("inbox", "web"):
                parts[door] = partial(_under_dual_control, location, parts[door])
        run_together(parts, stopping)

    run_service("house", run, metrics, log_level)


def _under_dual_control(location: str, door: Callable[[Event], None], stopping: Event) -> None:
    from novate.gateways.outgoing import sender_of
    from novate.web.access import is_dual

    with Ledger(location, actor="house", timeout=15) as ledger:
        now = ledger.moment()
        if not is_dual(ledger):
            at = now.at if sender_of(ledger).clock == "manual" else None
            [answer] = ledger.submit([SetControls(id=f"house/dual-{now.seq}", at=at, dual=True)])
            if answer.outcome == "unknown":
                raise UnavailableError(f"dual control is not on yet: {answer.message}")
            if answer.outcome == "rejected" and not is_dual(ledger):
                raise InputError(f"--dual: {answer.message}")
    door(stopping)


@click.command()
@_inbox_option
@_outbox_option
@click.option("--refuse", metavar="MEMBER", multiple=True, help="Refuse to debit this member.")
def bank(inbox: Path, outbox: Path, refuse: tuple[str, ...]) -> None:
    """Play the bank of a house: settle each payment in its outbox, and say so in its inbox.

    It is for trials: no money moves.
    """
    from novate import logs
    from novate.demo.bank import Bank, Transfer

    def refuses(transfer: Transfer) -> bool:
        return transfer.amount > 0 and any(f"-{each}-" in transfer.reference for each in refuse)

    logs.log_as_json("info", service="bank")
    Bank(outbox, inbox, refuses).serve(stopped_by_signal())
