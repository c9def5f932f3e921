"""Commands that run a service until it is stopped, and that say how the services are doing."""

import logging
import re
import signal
import sys
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from threading import Event, Thread

import click
from msgspec import structs

from novate.cli import completing
from novate.cli.common import F, format_option, ledger_option, location, opened, out_option
from novate.cli.output import moment, print_json, print_rows
from novate.errors import InputError, NovateError
from novate.ledger import Ledger
from novate.location import is_kafka
from novate.reports.formats import FORMATS, Format


def _endpoint(context: click.Context, option: click.Parameter, text: str | None) -> object:
    if text is None:
        return None
    found = re.fullmatch(r"(?:\[?([^\[\]]+)\]?:)?([0-9]{1,5})", text)
    if not found or not 0 < int(found[2]) < 65536:
        raise click.BadParameter("write it as PORT or HOST:PORT")
    return found[1] or "127.0.0.1", int(found[2])


def service_options(command: F) -> F:
    command = click.option(
        "--log-level",
        type=click.Choice(["debug", "info", "warning"]),
        default="info",
        show_default=True,
        help="The log is JSON lines on standard error.",
    )(command)
    command = click.option(
        "--metrics",
        metavar="[HOST:]PORT",
        callback=_endpoint,
        help="Serve Prometheus metrics here; by default on loopback only.",
    )(command)
    return ledger_option(command)


@click.command()
@ledger_option
@format_option
def status(form: str) -> None:
    """Show the last event, and how many events each view is behind it."""
    with opened() as ledger:
        found = ledger.status()
    if form == "json":
        print_json(found)
        return
    rows = [structs.asdict(lag) for lag in found.projections]
    if form == "table":
        # A hundred views that nobody has read would bury the few that matter.
        rows = [row for row in rows if (row["kept"], row["lag"]) != ("local", found.as_of.seq)]
    if rows:
        print_rows(form, ("view", "kept", "lag"), rows)
    lines = [f"As of {moment(found.as_of)}. A local view catches up when it is next read."]
    if unread := len(found.projections) - len(rows):
        lines += [f"Views that have never been read here: {unread}."]
    if found.open_incidents:
        lines += [f"Open incidents: {found.open_incidents:,}. See `novate show incidents`."]
    if found.sequencers is not None:
        lines += [
            f"Sequencers: {found.sequencers}. Workers: {found.workers}. "
            f"Messages waiting for an answer: {found.waiting_messages:,}."
        ]
    lines += [f"Fault: {fault}." for fault in found.faults]
    click.echo("\n".join(lines), err=form == "csv")


@click.command()
@click.argument("views", shell_complete=completing.views, nargs=-1)
@ledger_option
def republish(views: tuple[str, ...]) -> None:
    """Have the workers fold these VIEWS, or all, and publish their topics from the start."""
    with opened() as ledger:
        names = ledger.republish(*views)
    click.echo(f"The workers will publish {', '.join(names)} again. `novate status` shows the lag.")


@click.group()
def run() -> None:
    """Run a service until SIGTERM or Ctrl-C."""


@run.command()
@service_options
def sequencer(metrics: tuple[str, int] | None, log_level: str) -> None:
    """Write a Kafka ledger, or stand by if another does.

    An embedded ledger needs none, except to run the timetable of a wall clock on time.
    """
    if is_kafka(location()):
        from novate.sequencer.kafka import run
    else:
        from novate.sequencer.ticker import run
    run_service("sequencer", run, metrics, log_level)


@run.command()
@service_options
@click.option(
    "--publish",
    metavar="VIEW",
    multiple=True,
    help="Publish this view too, as NOVATE_PUBLISH does. May be repeated.",
)
def worker(metrics: tuple[str, int] | None, log_level: str, publish: tuple[str, ...]) -> None:
    """Fold a Kafka ledger's events, and publish the rows. Several share the work."""
    if not is_kafka(location()):
        raise InputError(f"{location()} is embedded: it folds its views itself, with no worker")
    from novate.workers.app import run

    run_service("worker", partial(run, publish=publish), metrics, log_level)


@run.command()
@service_options
@out_option
@click.option(
    "--format",
    "formats",
    type=click.Choice(list(FORMATS)),
    multiple=True,
    default=["xml", "text"],
    show_default=True,
    help="May be repeated.",
)
@click.option(
    "--from",
    "first",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help="Begin with this day, and not where the folder was left, or today.",
)
@click.option("--once", is_flag=True, help="Stop when all that is due has been published.")
def reports(
    metrics: tuple[str, int] | None,
    log_level: str,
    out: Path,
    formats: tuple[Format, ...],
    first: datetime | None,
    once: bool,
) -> None:
    """Publish each member's reports at the rulebook's times, as MEMBER/DAY/TIME-NAME."""
    from novate.reports.publishing import Publisher

    def publish(where: str, stopping: Event) -> None:
        with Ledger(where, actor="reports") as ledger:
            publisher = Publisher(ledger, out, formats, first.date() if first else None)
            (publisher.catch_up if once else publisher.serve)(stopping)

    run_service("reports", publish, metrics, log_level)


def run_service(
    name: str, service: Callable[[str, Event], None], endpoint: tuple[str, int] | None, level: str
) -> None:
    from novate import logs, metrics

    logs.log_as_json(level, service=name, ledger=location().rpartition("/")[2])
    log, stopping = logging.getLogger("novate"), stopped_by_signal()
    try:
        if endpoint:
            host, port = endpoint
            metrics.serve(host, port)
        service(location(), stopping)
    except NovateError as error:
        log.error("failed", extra={"code": error.code, "cause": str(error)})
        sys.exit(2)
    log.info("stopped")


def stopped_by_signal() -> Event:
    stopping = Event()

    def stop(number: int, frame: object) -> None:
        # A second signal ends the process at once, which loses nothing either.
        signal.signal(number, signal.SIG_DFL)
        # The handler may have interrupted a wait that holds the event's own lock.
        Thread(target=stopping.set).start()

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    return stopping
