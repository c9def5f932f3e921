"""Every limit that the server sets, and the one on request rates."""

import time
from collections.abc import Callable

MAX_BODY_BYTES = 1024 * 1024
MAX_BATCH = 1000
MAX_ID = 100
"""Characters in a command's id, before the sender's own prefix."""

MAX_PAGE = 1000
DEFAULT_PAGE = 100
MAX_CHANGES = 10_000
MAX_DOWNLOAD = 100_000
MAX_SCAN = 20_000
"""Events that one request looks through for matches."""

MAX_STREAMS = 8
"""Open event streams for one principal."""

DEFAULT_RATE = 50
BURST_SECONDS = 4
_MAX_CALLERS = 10_000


class RateLimit:
    """Lets each caller make `rate` requests a second, and save up a few seconds' worth."""

    def __init__(self, rate: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.rate, self._clock = rate, clock
        self._used: dict[str, tuple[float, float]] = {}

    def wait(self, caller: str) -> float:
        """Count a request and return 0, or else return the seconds until it would be let in."""
        now = self._clock()
        used, then = self._used.pop(caller, (0.0, now))
        used = max(0.0, used - (now - then) * self.rate)
        over = used + 1 - self.rate * BURST_SECONDS
        self._used[caller] = used + (over <= 0), now
        if len(self._used) > _MAX_CALLERS:
            del self._used[next(iter(self._used))]
        return max(0.0, over / self.rate)
