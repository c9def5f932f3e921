"""What the sequencer and the workers tell Prometheus."""

from collections import Counter as Tally
from typing import TYPE_CHECKING

from prometheus_client import Counter, Gauge, Histogram, start_http_server

from novate.errors import UnavailableError

if TYPE_CHECKING:
    from novate.sequencer.decisions import Batch

SEQ = Gauge("novate_sequencer_seq", "The last event that this sequencer knows.")
WRITING = Gauge("novate_sequencer_writing", "1 for the writer, 0 for a standby.")
COMMANDS = Counter("novate_sequencer_commands", "Commands answered.", ["outcome"])
COMMIT_SECONDS = Histogram("novate_sequencer_commit_seconds", "Time taken by each commit.")
INTERRUPTIONS = Counter("novate_interruptions", "Errors after which a service began again.")
FOLDED = Counter("novate_worker_events", "Events folded, by how they were read.", ["source"])
DUPLICATES = Counter("novate_worker_duplicates", "Events skipped as seen before.")
PUBLISHED_SEQ = Gauge(
    "novate_worker_published_seq", "The last event behind a partition's rows.", ["partition"]
)


def count(batch: "Batch") -> None:
    for outcome, number in Tally([answer.outcome for answer in batch.answers]).items():
        COMMANDS.labels(outcome).inc(number)
    if batch.page.records:
        SEQ.set(batch.page.records[-1].seq)


def serve(host: str, port: int) -> None:
    try:
        start_http_server(port, host)
    except OSError as error:
        raise UnavailableError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
