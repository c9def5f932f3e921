"""A folder whose files each take effect once, and are then moved aside with their answers.

A file is first moved to a hidden folder of its own, beside a note of how it is read. After a kill
it is read the same way again. So its commands have the same ids, and get their first answers.
"""

import logging
import os
import shutil
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from typing import Literal

import msgspec
from msgspec import Struct, structs

from novate.errors import InputError, UnavailableError
from novate.gateways.commands.checking import Checked
from novate.gateways.commands.timing import timed
from novate.gateways.outgoing import sender_of
from novate.gateways.reconciliation.breaks import Reconciliation
from novate.house.arrivals import DONE, REFUSED, Arrivals, Version, version_of
from novate.house.folders import move, sync, write_durably
from novate.house.intake import Contents, Reading, contents_of, reading_for
from novate.house.replies import Replies
from novate.ledger import Ledger
from novate_events.outcomes import Answer

ACTOR = "link:inbox"
"""Under dual control it may do alone only what a bank, a venue or a feed of prices may."""

ANSWERS = "answers.json"
_CLAIM = ".claim"
_UNTIMED = datetime(2000, 1, 1, microsecond=1, tzinfo=UTC)
_log = logging.getLogger(__name__)


class Receipt(Struct, frozen=True):
    """What became of a file. Of one that is `refused`, nothing took effect."""

    file: str
    outcome: Literal["submitted", "reconciled", "refused"]
    error: str | None = None
    warnings: list[str] = []
    answers: list[Answer] = []
    reconciliation: Reconciliation | None = None


class _Claim(Struct, frozen=True):
    name: str
    reading: Reading
    error: str | None = None
    is_timed_here: bool = False


class Inbox:
    def __init__(
        self, ledger: Ledger, folder: Path, replies: Replies, *, settle: float, patience: float
    ) -> None:
        self._ledger, self._folder, self._replies = ledger, folder, replies
        self._arrivals = Arrivals(folder, settle, patience)
        self._is_manual = sender_of(ledger).clock == "manual"
        self._working = folder / ".state" / "working"
        for each in (self._working, folder / DONE, folder / REFUSED):
            each.mkdir(parents=True, exist_ok=True)
        self._stuck: set[tuple[Path, Version]] = set()

    def attend(self, stopping: Event) -> None:
        """Finish what was begun, and then take each file that is ready."""
        for job in sorted(self._working.iterdir()):
            self._finish(job)
        for path, version in self._arrivals.ready():
            if stopping.is_set():
                return
            if (path, version) not in self._stuck:
                self._take(path, version)

    def _take(self, path: Path, version: Version) -> None:
        claim = self._claim(path)
        contents = self._read(path, claim)
        if contents.looks_cut and self._arrivals.may_yet_grow(path, version):
            return
        job = self._working / f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{time.time_ns() % 10**9:09}"
        job.mkdir()
        write_durably(job / _CLAIM, msgspec.json.encode(claim))
        sync(job, self._working)
        kept = job / ("sent-" * (path.name == ANSWERS) + path.name)
        try:
            if version_of(path) == version:
                move(path, kept)
        except (FileNotFoundError, PermissionError) as error:
            _log.error("cannot take a file", extra={"file": claim.name, "cause": str(error)})
            self._stuck.add((path, version))
        is_as_read = os.path.lexists(kept) and version_of(kept) == version
        self._finish(job, contents if is_as_read else None)

    def _claim(self, path: Path) -> _Claim:
        name = str(path.relative_to(self._folder)).encode(errors="replace").decode()
        try:
            reading = reading_for(path.parent)
        except InputError as error:
            return _Claim(name, Reading(), str(error))
        if self._is_manual and "at" not in reading.defaults and self._now().timestamp() > 0:
            # A bank's message tells no time. A row's id says whether it had one, so a default is
            # given even here, as it would be to `submit`.
            defaults = {"at": _UNTIMED.isoformat(), **reading.defaults}
            return _Claim(name, structs.replace(reading, defaults=defaults), is_timed_here=True)
        return _Claim(name, reading)

    def _now(self) -> datetime:
        return self._ledger.moment().at

    def _read(self, path: Path, claim: _Claim) -> Contents:
        if claim.error:
            return Contents(error=claim.error, looks_cut=True)
        return contents_of(self._ledger, path, claim.name, claim.reading)

    def _finish(self, job: Path, contents: Contents | None = None) -> None:
        files = [p for p in job.iterdir() if p.name != ANSWERS and not p.name.startswith(".")]
        if not files:
            shutil.rmtree(job)
            return
        if not (job / ANSWERS).exists():
            claim = msgspec.json.decode((job / _CLAIM).read_bytes(), type=_Claim)
            receipt = self._apply(job.name, claim, contents or self._read(files[0], claim))
            write_durably(job / ANSWERS, msgspec.json.format(msgspec.json.encode(receipt)) + b"\n")
            sync(job)
            _tell(receipt)
        outcome = msgspec.json.decode((job / ANSWERS).read_bytes())["outcome"]
        move(job, self._folder / (REFUSED if outcome == "refused" else DONE) / job.name)

    def _apply(self, job: str, claim: _Claim, contents: Contents) -> Receipt:
        name, warnings = claim.name, contents.warnings
        if contents.error:
            return Receipt(name, "refused", error=contents.error)
        if contents.reconciliation:
            found = contents.reconciliation
            return Receipt(name, "reconciled", warnings=warnings, reconciliation=found)
        commands = contents.commands
        if claim.is_timed_here:
            blank = [structs.replace(c, at=None) if c.at == _UNTIMED else c for c in commands]
            commands = timed(self._ledger._file(None), blank, self._now())
        try:
            answers = self._ledger.submit(
                Checked(commands), actor=ACTOR, atomic=claim.reading.atomic
            )
        except InputError as error:
            return Receipt(name, "refused", error=f"{name}: {error}", warnings=warnings)
        if unknown := next((each for each in answers if each.outcome == "unknown"), None):
            raise UnavailableError(f"{name}: {unknown.message}")
        self._replies.expect(job, contents.asked)
        return Receipt(name, "submitted", warnings=warnings, answers=answers)


def _tell(receipt: Receipt) -> None:
    facts: dict[str, object] = dict(Counter(answer.outcome for answer in receipt.answers))
    if receipt.reconciliation:
        facts["breaks"] = len(receipt.reconciliation.breaks)
    if receipt.error:
        facts["cause"] = receipt.error
    is_amiss = any(facts.get(name) for name in ("rejected", "breaks", "cause"))
    level = logging.WARNING if is_amiss else logging.INFO
    _log.log(level, receipt.outcome, extra={"file": receipt.file, **facts})
