"""A demo at a pace that can be watched, with a running house and the simulated bank.

Each payment leaves the house's outbox as a message, and the bank's answer comes through its inbox.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

from novate.demo.bank import Bank, Transfer
from novate.demo.stage import Scene, Stage
from novate.errors import UnavailableError
from novate.gateways.iso20022.references import payment_in
from novate.house.parts import House, own_key, run_together
from novate.ledger import Ledger

_WORKING_DAY = timedelta(hours=12)
_LONGEST_LULL = timedelta(minutes=30)
"""A longer wait, such as a night, passes as quickly as this one."""

_PARTS = "inbox", "payments"
_ANSWER_SECONDS = 120
_POLL_SECONDS = 0.1


class LiveStage(Stage):
    """A working day takes `minutes`, or longer if the machine cannot keep up."""

    def __init__(
        self,
        ledger: Ledger,
        listener: Callable[[Scene], None],
        *,
        house: House,
        stopping: Event,
        minutes: float,
    ) -> None:
        super().__init__(ledger, lambda done, total: None, listener)
        self._bank = Bank(house.outbox, house.inbox, self._refuses)
        self._stopping, self._seconds_a_day = stopping, minutes * 60
        self._reached = time.monotonic()

    def _seconds_until(self, moment: datetime) -> float:
        # Until the first trade there is nothing to watch.
        lull = min(moment - self.now, _LONGEST_LULL) if self.novated else timedelta()
        return lull / _WORKING_DAY * self._seconds_a_day

    def _wait(self, seconds: float) -> None:
        self._pause(self._reached + seconds - time.monotonic())
        self._reached = time.monotonic()

    def _pause(self, seconds: float) -> None:
        if self._stopping.wait(max(seconds, 0)):
            raise UnavailableError("the house has stopped")

    def _settle(self, day: date) -> None:
        """The clock stands still until the bank's answers are in, so that no slot closes first."""
        deadline = time.monotonic() + _ANSWER_SECONDS
        while waiting := self.show("netting", date=day, status="instructed"):
            if time.monotonic() > deadline:
                raise UnavailableError(f"the bank gave no answer to {waiting[0]['payment']}")
            self._bank.attend()
            self._pause(_POLL_SECONDS)

    def _refuses(self, transfer: Transfer) -> bool:
        rows = self.show("netting", payment=payment_in([transfer.reference]))
        return any(map(self.withholds, rows))


@contextmanager
def live_stage(
    ledger: Ledger, listener: Callable[[Scene], None], minutes: float
) -> Iterator[LiveStage]:
    """The house runs until this is left. Its folders and its key go with it."""
    stopping = Event()
    with TemporaryDirectory(prefix="novate-") as name, ThreadPoolExecutor(1) as threads:
        folder = Path(name)
        house = House(
            location=ledger.location,
            inbox=folder / "inbox",
            outbox=folder / "outbox",
            key=own_key(ledger.location, folder / "signing.key"),
            settle=0,
        )
        # On Kafka the demo has a sequencer already, and nobody would read the rest of the outbox.
        parts = {name: part for name, part in house.parts().items() if name in _PARTS}
        running = threads.submit(run_together, parts, stopping)
        try:
            yield LiveStage(ledger, listener, house=house, stopping=stopping, minutes=minutes)
        finally:
            stopping.set()
            running.result()
