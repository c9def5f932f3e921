"""How a batch is made all or nothing.

The rules change the book as they go, and nothing undoes that. So a failure is noted, the memory is
dropped, and the batch is decided again from the journal, this time leaving out what failed. Once
past the failure it leaves a savepoint, so that many failures do not each redo all before them.
"""

import logging
from typing import NamedTuple, TypeVar

import msgspec

from novate.clearing.kernel.incidents import cause_of
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Unit
from novate.journal.chain import Page
from novate.sequencer.memory import Memory, restored
from novate_events.base import Event
from novate_events.incidents import IncidentRaised
from novate_events.outcomes import Answer, Code, Rejected

K = TypeVar("K")
V = TypeVar("V")

_log = logging.getLogger(__name__)


class SpoiltError(Exception):
    """Something failed halfway, and has been noted. Decide the batch again on a new memory."""


class Refusal(NamedTuple):
    """What stands in the journal for a command that failed. `moves_clock` unless time did."""

    events: tuple[Event, ...]
    moves_clock: bool


class Savepoint(NamedTuple):
    """A batch as it stood between two requests. `decided` has each command's place in `page`."""

    memory: bytes
    page: Page
    answers: list[Answer]
    decided: dict[str, slice]

    def put_back(self, memory: Memory) -> Memory:
        """In place, since whoever lent the memory goes on using it."""
        for name, value in msgspec.structs.asdict(restored(self.memory)).items():
            setattr(memory, name, value)
        return memory


class Failures:
    """`commands` are by their place in the batch. So are atomic `batches`, each with the place
    of the request that brought it down. `unsaved` is the place of a failure since the savepoint.
    """

    def __init__(self) -> None:
        self.steps: dict[Unit, str] = {}
        self.commands: dict[int, Refusal] = {}
        self.batches: dict[int, tuple[int, Rejected]] = {}
        self.savepoint: Savepoint | None = None
        self.unsaved: int | None = None

    def of_step(self, unit: Unit, error: Exception) -> Exception:
        _log.error("%s failed on %r", unit.step, unit.subject, exc_info=error)
        return _noted(self.steps, unit, cause_of(error), error)

    def of_command(
        self, index: int, name: str, error: Exception, *, moves_clock: bool
    ) -> Exception:
        """A rule that refuses late is refused like any other. Anything else is an incident too."""
        if isinstance(error, Rejection):
            return _noted(self.commands, index, Refusal((error.event,), moves_clock), error)
        _log.error("a rule failed on command %s", name, exc_info=error)
        cause = cause_of(error)
        events = (
            IncidentRaised("command", name, cause, dated=True),
            Rejected(Code.INTERNAL_ERROR.value, f"Novate could not decide this: {cause}"),
        )
        return _noted(self.commands, index, Refusal(events, moves_clock), error)

    def of_batch(self, start: int, index: int, rejected: Rejected) -> Exception:
        self.batches[start] = index, rejected
        return SpoiltError()


def _noted(known: dict[K, V], key: K, value: V, error: Exception) -> Exception:
    """What fails even when it is left out cannot be decided at all."""
    if key in known:
        return error
    known[key] = value
    return SpoiltError()
