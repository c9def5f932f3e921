"""What the sequencer and the workers tell Prometheus."""

from prometheus_client import Counter, Gauge, Histogram, start_http_server

from novate.errors import UnavailableError

SEQ = Gauge("novate_sequencer_seq", "The last event that this sequencer knows.")
WRITING = Gauge("novate_sequencer_writing", "1 for the writer, 0 for a standby.")
INCIDENTS = Gauge("novate_open_incidents", "Incidents that wait for an operator.")
COMMANDS = Counter("novate_sequencer_commands", "Commands answered.", ["outcome"])
COMMIT_SECONDS = Histogram("novate_sequencer_commit_seconds", "Time taken by each commit.")
INTERRUPTIONS = Counter("novate_interruptions", "Errors after which a service began again.")
FOLDED = Counter("novate_worker_events", "Events folded, by how they were read.", ["source"])
DUPLICATES = Counter("novate_worker_duplicates", "Events skipped as seen before.")
STRAYS = Counter("novate_stray_messages", "Messages passed over as not the ledger's.", ["topic"])
TOPIC_FAULTS = Gauge("novate_topic_faults", "What is amiss with the topics of this service.")
BATCH_LIMIT = Gauge("novate_sequencer_batch_limit", "The most commands in the next commit.")
PUBLISHED_SEQ = Gauge(
    "novate_worker_published_seq", "The last event behind a partition's rows.", ["partition"]
)


def serve(host: str, port: int) -> None:
    try:
        start_http_server(port, host)
    except OSError as error:
        raise UnavailableError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
