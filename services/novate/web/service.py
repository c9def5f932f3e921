"""What the API and the console share: the ledger, the tokens, the rate limit and the metrics."""

import asyncio
import math
import secrets
import threading
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import prometheus_client as prometheus
from litestar import Request, Response

from novate.ledger import Ledger
from novate.proofs.notes import Signer
from novate.views.moments import opening
from novate.web.limits import DEFAULT_RATE, RateLimit
from novate.web.problems import RefusalError
from novate.web.tokens import Principal, Tokens, fingerprint
from novate.web.verification import Verifier

T = TypeVar("T")
Asked = Request[Any, Any, Any]
Handler = Callable[[Asked], Awaitable[Response[Any]]]

_READERS = 4
_WRITE_TIMEOUT_SECONDS = 30


class _Workers:
    """Threads with a `Ledger` each, since a ledger blocks and serves one thread at a time.

    A party has one piece of work under way, and its next joins the back of the queue. So parties
    take turns, however many requests each of them sends.
    """

    def __init__(self, location: str, count: int) -> None:
        self._location, self._threads = location, ThreadPoolExecutor(count, "novate-web")
        self._ledgers: dict[int, Ledger] = {}
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def run(self, work: Callable[[Ledger], T], who: Principal | None = None) -> T:
        turn = self._turns[who.party if who else ""]
        await turn.acquire()
        done = asyncio.wrap_future(self.start(work))
        # A caller that hangs up leaves its work running, and must still wait for it.
        done.add_done_callback(lambda _: turn.release())
        return await asyncio.shield(done)

    def start(self, work: Callable[[Ledger], T]) -> Future[T]:
        """Work that is nobody's turn."""
        return self._threads.submit(lambda: work(self._own()))

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        for ledger in self._ledgers.values():
            ledger.close()

    def _own(self) -> Ledger:
        thread = threading.get_ident()
        if thread not in self._ledgers:
            self._ledgers[thread] = Ledger(self._location, timeout=_WRITE_TIMEOUT_SECONDS)
        return self._ledgers[thread]


class Service:
    """Without `tokens`, only a guest can get in. Without `signer`, there are no proofs.

    A house's `inbox` holds the results of its reconciliations.
    """

    def __init__(
        self,
        location: str,
        tokens: Tokens | None,
        rate: float = DEFAULT_RATE,
        signer: Signer | None = None,
        inbox: Path | None = None,
    ) -> None:
        self.signer = signer
        with Ledger(location) as ledger:
            self.opened = opening(next(ledger.events()))
        self.location, self._tokens, self._limit = location, tokens, RateLimit(rate)
        self.readers, self.writer = _Workers(location, _READERS), _Workers(location, 1)
        # Neither a health check nor a reader waits behind a what-if, which copies the ledger.
        self.watch, self.long = _Workers(location, 1), _Workers(location, 1)
        self.verifier = Verifier(location)
        self.streams: Counter[str] = Counter()
        self.stopping, self.inbox = False, inbox
        self._guests: dict[str, Principal] = {}
        self.registry = registry = prometheus.CollectorRegistry()
        self.requests = prometheus.Histogram(
            "novate_http_request_seconds", "Time to answer", ["route", "status"], registry=registry
        )
        self.commands = prometheus.Counter(
            "novate_http_commands", "Commands answered", ["outcome"], registry=registry
        )
        self.head = prometheus.Gauge("novate_journal_seq", "The last event", registry=registry)
        self.incidents = prometheus.Gauge(
            "novate_open_incidents", "Incidents that wait for an operator", registry=registry
        )
        streams = prometheus.Gauge("novate_http_streams", "Open event streams", registry=registry)
        streams.set_function(self.streams.total)

    def close(self) -> None:
        for part in (self.readers, self.writer, self.watch, self.long, self.verifier):
            part.close()

    def readers_of(self, view: str | None) -> _Workers:
        """A forecast runs the whole book ahead. One thread does it once for all who ask."""
        return self.long if view == "forecast" else self.readers

    def invite(self) -> str:
        """An auditor's token that is stored nowhere, and ends with this process."""
        token = secrets.token_urlsafe(32)
        self._guests[fingerprint(token)] = Principal("guest", "auditor")
        return token

    def holder(self, digest: str) -> Principal | None:
        return self._guests.get(digest) or (self._tokens.holder(digest) if self._tokens else None)

    def count(self, who: Principal | None, request: Asked) -> None:
        """Strangers are counted by address, so that they cannot use up a principal's requests."""
        address = request.client.host if request.client else ""
        if wait := self._limit.wait(who.actor if who else address):
            detail = f"the limit is {self._limit.rate:g} requests a second"
            raise RefusalError("rate_limited", detail, {"Retry-After": str(math.ceil(wait))})
