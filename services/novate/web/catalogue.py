"""Every route of the API. Serving, access and the OpenAPI document all follow from this list."""

from novate.web.api import backtests, commands, files, operations, proofs, questions, reports

ROUTES = (
    commands.send_command,
    commands.send_batch,
    files.send_file,
    commands.look_up_command,
    reports.list_reports,
    reports.fetch_report,
    backtests.backtest_accounts,
    backtests.backtest_file,
    questions.describe_ledger,
    questions.show_view,
    questions.explain,
    questions.diff,
    questions.list_events,
    questions.stream_events,
    proofs.signed_checkpoint,
    proofs.prove_consistency,
    proofs.prove_event,
    operations.list_payment_messages,
    operations.list_auctions,
    operations.what_if,
    operations.verification,
    questions.metrics,
)
