"""The forecast on the pages where people land. It costs about a close, and they must not wait."""

import logging
import threading
import time
from concurrent.futures import Future, wait
from typing import Any, NamedTuple

from novate.ledger import Ledger
from novate.views.moments import AsOf
from novate.web.service import Service

PATIENCE_SECONDS = 2.0
_REST_FACTOR = 10
_RETRY_SECONDS = 60
_log = logging.getLogger(__name__)


class Coming(NamedTuple):
    """Every member's rows, as of an event."""

    as_of: AsOf
    rows: list[dict[str, Any]]


class Outlook:
    """One forecast for all visitors. After a slow one it rests ten times as long as that took."""

    def __init__(self, service: Service) -> None:
        self._workers, self._lock = service.long, threading.Lock()
        self._latest: Coming | None = None
        self._running: Future[None] | None = None
        self._due = self._waits_until = 0.0

    def at(self, seq: int) -> Coming | None:
        """The forecast as of an event if it can be had soon, or else an earlier one, or none."""
        with self._lock:
            is_known = self._latest is not None and self._latest.as_of.seq == seq
            is_idle = self._running is None or self._running.done()
            if not is_known and is_idle and time.monotonic() >= self._due:
                self._waits_until = time.monotonic() + PATIENCE_SECONDS
                self._running = self._workers.start(lambda ledger: self._work_out(ledger, seq))
        if self._running and not is_known:
            wait([self._running], max(0, self._waits_until - time.monotonic()))
        latest = self._latest
        return latest if latest and latest.as_of.seq <= seq else None

    def _work_out(self, ledger: Ledger, seq: int) -> None:
        started = time.monotonic()
        try:
            found = ledger.show("forecast", as_of=seq)
        except Exception:
            # The page is needed most when something is wrong.
            _log.exception("no forecast")
            self._due = time.monotonic() + _RETRY_SECONDS
            return
        self._latest = Coming(found.as_of, found.rows)
        if (taken := time.monotonic() - started) > PATIENCE_SECONDS / 4:
            self._due = time.monotonic() + _REST_FACTOR * taken
