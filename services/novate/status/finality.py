"""Whether a time is over for a ledger on the wall clock, so that its figures cannot change.

A time before the last event always is. After that event, two things could still be recorded at or
before it: a command that is being decided, and a step of the timetable that nobody has run.
"""

import time
from datetime import datetime

from novate.errors import UnavailableError
from novate.journal.embedded import EmbeddedJournal
from novate.journal.protocol import Journal
from novate.sequencer.core import Sequencer
from novate.sequencer.embedded import is_idle

PATIENCE_SECONDS = 3.0
"""A running sequencer passes a step within half a second."""

_POLL_SECONDS = 0.1


class Finality:
    """It only reads: an auditor's question must not add to the journal."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._sequencer = Sequencer(journal.local(), journal.folder())

    def require(self, moment: datetime) -> None:
        """Wait a little for a past time to be over. Failing that, it has no figures yet."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while cause := self._why_open(moment):
            if time.monotonic() >= deadline:
                raise UnavailableError(
                    f"the figures as of {moment.isoformat()} are not final: {cause}. Start "
                    "`novate run sequencer` or submit `advance_clock`, and ask again; or ask as of "
                    f"event {self._journal.local().head().seq}, the last so far"
                )
            time.sleep(_POLL_SECONDS)

    def _why_open(self, moment: datetime) -> str | None:
        # In this order: whatever was being decided is in the journal once its writer is idle.
        was_idle = self._is_idle()
        file = self._journal.local()
        if file.record(file.head().seq).at > moment:
            return None
        if not was_idle:
            return "commands are waiting for their answers"
        if due := self._sequencer.pass_time(moment).page.records:
            return f"nobody has run the step {due[0].command_id}"
        return None

    def _is_idle(self) -> bool:
        if isinstance(self._journal, EmbeddedJournal):
            return is_idle(self._journal)
        from novate.status.kafka import is_answered

        return is_answered(self._journal)  # type: ignore[arg-type]
