"""The demo on a Kafka of its own, while `examples/subscriber.py` prints one member's events.

Any argument that is not known here goes to `novate demo`, which starts the sequencer and workers.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from novate import Ledger, NovateError
from tools.broker import BrokerError, Cluster, missing

_SUBSCRIBER = Path(__file__).parents[1] / "examples" / "subscriber.py"
_MEMBER = "DEL"


def play(location: str, folder: Path, arguments: Sequence[str]) -> int:
    """Run the demo and the subscriber beside it, and return the demo's exit status."""
    subscriber = [str(_SUBSCRIBER), location, "--member", _MEMBER, "--position", f"{folder}/place"]
    with _running("-m", "novate", "demo", "--ledger", location, *arguments) as demo:
        while demo.poll() is None and not _exists(location):
            time.sleep(0.5)
        if demo.poll():
            return demo.returncode
        with _running(*subscriber, "--follow"):
            status = demo.wait()
    # It starts again from its saved position, to print whatever it had not reached.
    return status or subprocess.run([sys.executable, *subscriber], check=False).returncode


@contextmanager
def _running(*words: str) -> Iterator[subprocess.Popen[bytes]]:
    # In a session of its own, so that Ctrl-C stops things in order and each of them once.
    with subprocess.Popen([sys.executable, *words], start_new_session=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def _exists(location: str) -> bool:
    with suppress(NovateError), Ledger(location) as ledger:
        ledger.moment()
        return True
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--kafka-port", type=int, help="by default a free one")
    options, arguments = parser.parse_known_args()
    if reason := missing():
        sys.exit(reason)
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    print("Starting Apache Kafka. The first run downloads it with Maven.", flush=True)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="novate-kafka-") as folder,
        Cluster(Path(folder), port=options.kafka_port) as cluster,
    ):
        location = f"kafka://{cluster.address}/demo"
        print(f"A sequencer and two workers will run on {location}.")
        print(f"Lines with > come from a subscriber to {_MEMBER}'s events.\n", flush=True)
        if status := play(location, Path(folder), arguments):
            sys.exit(status)
        if sys.stdin.isatty():
            print("\nKafka runs on, for another terminal. Ctrl-C stops it and deletes its data.")
            signal.pause()


if __name__ == "__main__":
    try:
        main()
    except BrokerError as error:
        sys.exit(str(error))
