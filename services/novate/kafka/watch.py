"""Noticing, while a service runs, that somebody has made its topics unsafe."""

import asyncio
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from novate import metrics
from novate.errors import UnavailableError
from novate.kafka import topics
from novate_events.kafka import clients
from novate_events.kafka.address import Address

WATCH_SECONDS = 10
_log = logging.getLogger(__name__)


@contextmanager
def watching(address: Address, names: Collection[str], partitions: int) -> Iterator[None]:
    """Log each fault as it comes and goes. The service goes on, since stopping would cure none."""
    ended = Event()

    def watch() -> None:
        known: set[str] = set()
        while not ended.is_set():
            # The service itself reports a broker that is away.
            with suppress(UnavailableError), clients.translated(address):
                faults = asyncio.run(topics.faults(address, names, partitions))
                found = {fault.text for fault in faults}
                metrics.TOPIC_FAULTS.set(len(found))
                for text in sorted(found - known):
                    _log.warning("unsafe topic", extra={"cause": text})
                for text in sorted(known - found):
                    _log.info("mended topic", extra={"was": text})
                known = found
            ended.wait(WATCH_SECONDS)

    Thread(target=watch, name="watch", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
