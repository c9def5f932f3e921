"""Running the timetable of an embedded ledger on the wall clock, while nobody submits."""

import logging
from contextlib import closing
from threading import Event

from novate import metrics
from novate.errors import InputError, UnavailableError
from novate.location import journal_at
from novate.sequencer.embedded import EmbeddedSender
from novate.views.moments import opening

_TICK_SECONDS = 0.5
_log = logging.getLogger(__name__)


def run(location: str, stopping: Event) -> None:
    with closing(journal_at(location)) as journal:
        file = journal.local()
        if opening(file.record(1)).clock != "wall":
            raise InputError(
                f"{location} is embedded and has a manual clock: it needs no sequencer"
            )
        with closing(EmbeddedSender(journal, _TICK_SECONDS)) as sender:
            _log.info("writing", extra={"seq": file.head().seq})
            metrics.WRITING.set(1)
            while not stopping.is_set():
                try:
                    list(sender.send([]))
                    metrics.INCIDENTS.set(sender.open_incidents)
                except UnavailableError as error:
                    _log.warning("interrupted", extra={"cause": str(error)})
                    metrics.INTERRUPTIONS.inc()
                metrics.SEQ.set(file.head().seq)
                stopping.wait(_TICK_SECONDS)
