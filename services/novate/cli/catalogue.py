"""Every command of `novate`. A new one is written in its subject's module, and named here."""

import click

from novate.cli import (
    auditing,
    backtest,
    completing,
    demo,
    describing,
    house,
    messages,
    proving,
    querying,
    reporting,
    running,
    serving,
    verifying,
    viewing,
    whatif,
    writing,
)
from novate.cli.common import ledger_option

running.run.add_command(house.house)
running.run.add_command(house.bank)

COMMANDS = (
    auditing.events,
    auditing.explain,
    auditing.diff,
    auditing.compare,
    backtest.backtest,
    completing.completion,
    demo.demo,
    describing.describe,
    describing.schema,
    messages.payment_messages,
    messages.clearing_replies,
    messages.reconcile,
    proving.key,
    proving.prove,
    proving.check_proof,
    querying.sql,
    querying.parquet,
    reporting.report,
    running.status,
    running.republish,
    running.run,
    serving.serve,
    serving.token,
    verifying.checkpoint,
    verifying.verify,
    verifying.export,
    verifying.restore,
    verifying.salvage,
    viewing.show,
    viewing.replay,
    viewing.rebuild,
    whatif.what_if,
    writing.init,
    writing.submit,
    writing.send,
    writing.convert,
)


@click.group(
    commands=COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@ledger_option
@click.version_option(package_name="novate")
def novate() -> None:
    """An event-sourced ledger for a clearing house. Start with `novate demo`."""
