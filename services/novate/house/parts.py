"""The parts of a house. Each has a thread and a `Ledger` of its own, so none waits for another."""

import logging
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event

from msgspec import Struct

from novate.errors import DamagedError, InputError, UnavailableError
from novate.gateways.outgoing import sender_of
from novate.house.folders import StoppedError, held, move
from novate.house.inbox import Inbox
from novate.house.outbox import Tray, opened_tray
from novate.house.payments import Payments
from novate.house.replies import Replies
from novate.ledger import Ledger
from novate.location import is_kafka
from novate.proofs.notes import create_key, signer_in
from novate.reports.formats import Format
from novate.reports.publishing import Publisher

Part = Callable[[Event], None]
"""Runs until the event is set."""

_POLL_SECONDS = 0.2
_REPORT_SECONDS = 1
_RETRY_SECONDS = 2
_HELD_UP_SECONDS = 60
_ANSWER_SECONDS = 15
_PASSING = (UnavailableError, OSError, sqlite3.OperationalError)
_log = logging.getLogger(__name__)


class House(Struct, frozen=True, kw_only=True):
    """A ledger, its two folders, and the key that signs its checkpoints. Times are in seconds.

    A file is taken once it has been still for `settle`, or for `patience` if it looks cut short.
    """

    location: str
    inbox: Path
    outbox: Path
    key: Path
    settle: float = 2
    patience: float = 30
    formats: Sequence[Format] = ("xml", "text")
    checkpoint_every: float = 300

    def parts(self) -> dict[str, Part]:
        inbox, outbox = self.inbox.resolve(), self.outbox.resolve()
        if inbox.is_relative_to(outbox) or outbox.is_relative_to(inbox):
            raise InputError(
                "the inbox and the outbox are two folders, and neither is in the other"
            )
        if not is_kafka(self.location) and Path(self.location).resolve().is_relative_to(inbox):
            raise InputError(f"the ledger is inside {self.inbox}. Give another --inbox.")
        if any(map(self.key.resolve().is_relative_to, (inbox, outbox))):
            raise InputError(f"{self.key}: keep the signing key out of the inbox and the outbox")
        with Ledger(self.location) as ledger:
            needs_sequencer = is_kafka(self.location) or sender_of(ledger).clock == "wall"
        for folder in (self.inbox, self.outbox):
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{folder}: {error.strerror}") from None
        parts: dict[str, Part] = {"sequencer": self._sequence} if needs_sequencer else {}
        return parts | {
            "inbox": self._take_files,
            "payments": self._send_payments,
            "reports": self._publish_reports,
            "checkpoints": self._write_checkpoints,
        }

    def _sequence(self, stopping: Event) -> None:
        # Late, so that a house in a folder does not load Kafka's clients.
        if is_kafka(self.location):
            from novate.sequencer.kafka import run
        else:
            from novate.sequencer.ticker import run
        run(self.location, stopping)

    def _take_files(self, stopping: Event) -> None:
        state = self.inbox / ".state"
        with held(state / "lock", stopping), self._tray("replies", stopping) as (ledger, tray):
            replies = Replies(ledger, state / "unanswered", tray)
            inbox = Inbox(ledger, self.inbox, replies, settle=self.settle, patience=self.patience)
            _log.info("watching", extra={"inbox": str(self.inbox)})
            while not stopping.wait(_POLL_SECONDS):
                inbox.attend(stopping)
                replies.attend()

    def _send_payments(self, stopping: Event) -> None:
        with self._tray("payments", stopping) as (ledger, tray):
            payments = Payments(ledger, tray)
            while not stopping.wait(_POLL_SECONDS):
                payments.attend()

    def _publish_reports(self, stopping: Event) -> None:
        with self._tray("reports", stopping) as (ledger, tray):
            publisher = Publisher(ledger, tray.folder, self.formats, send=tray.send)
            while not stopping.wait(_REPORT_SECONDS):
                try:
                    publisher.catch_up(stopping)
                except (DamagedError, *_PASSING):
                    raise
                except Exception:
                    # A report that cannot be built must not stop the payments.
                    _log.exception("reports are held up")
                    stopping.wait(_HELD_UP_SECONDS)

    def _write_checkpoints(self, stopping: Event) -> None:
        """One at the start, and then at intervals if the journal has grown."""
        with self._tray("checkpoints", stopping) as (ledger, tray):
            verifier = signer_in(self.key).verifier
            tray.send({f"verifier-{verifier.id.hex()}.txt": f"{verifier}\n".encode()})
            while True:
                note = ledger.signed_checkpoint(self.key)
                _origin, size, *_ = note.splitlines()
                tray.send({f"{int(size):012}.checkpoint": note.encode()})
                if stopping.wait(self.checkpoint_every):
                    return

    @contextmanager
    def _tray(self, name: str, stopping: Event) -> Iterator[tuple[Ledger, Tray]]:
        with (
            Ledger(self.location, actor=name, timeout=_ANSWER_SECONDS) as ledger,
            opened_tray(self.outbox, name, sender_of(ledger).ledger, stopping) as tray,
        ):
            yield ledger, tray


def own_key(location: str, file: Path) -> Path:
    """The signing key in this file, which is made if it is missing. A standby gets the same."""
    with Ledger(location) as ledger, held(file.with_name(f".{file.name}.lock"), Event()):
        if not file.exists():
            partial = file.with_name(f".{file.name}")
            partial.unlink(missing_ok=True)
            create_key(f"novate/{sender_of(ledger).ledger}", partial)
            move(partial, file)
    return file


def run_together(parts: Mapping[str, Part], stopping: Event) -> None:
    """Run until stopped. If a part fails for good, stop the others and raise its error.

    Half a house would look healthy, and would keep a standby from taking over.
    """
    with ThreadPoolExecutor(len(parts), "novate-house") as threads:
        running = [threads.submit(_keep_up, name, part, stopping) for name, part in parts.items()]
    for each in running:
        each.result()


def _keep_up(name: str, part: Part, stopping: Event) -> None:
    """After trouble with the broker or the disk, a part starts afresh, as it would after a kill."""
    try:
        while not stopping.is_set():
            try:
                with suppress(StoppedError):
                    part(stopping)
                return
            except _PASSING as error:
                _log.warning("interrupted", extra={"part": name, "cause": str(error)})
                stopping.wait(_RETRY_SECONDS)
    finally:
        stopping.set()
