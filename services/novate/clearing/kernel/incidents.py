"""All or nothing for the timetable: a step that fails leaves an incident, and nothing else.

A step is made of units, each one step on one subject, so that one product's trouble holds up no
other. A unit that is refused before its first event has changed nothing. After any other failure
the sequencer drops its memory and decides again, and then that unit is not run at all.
"""

from collections.abc import Callable, Container, Generator, Iterable
from decimal import Decimal
from typing import Literal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.conservation import Tally
from novate.clearing.kernel.engine import Action, on, rule
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.kernel.state import Incident, Unit
from novate.clearing.kernel.wiring import Events
from novate.risk.errors import ModelError
from novate_events.base import Event
from novate_events.incidents import DismissIncident, IncidentClosed, IncidentRaised, RetryIncident
from novate_events.outcomes import Code
from novate_events.products import Product

_LONGEST_CAUSE = 300


def attempt(book: Book, action: Action, subject: str = "", work: Events | None = None) -> Events:
    """Run a step on one subject. `work` is that same run, if the caller has a quicker way to it.

    A command that meets a new failure is refused instead, since somebody is there to be told.
    """
    scratch, name = book.scratch, action.__name__
    known = book.incidents.get(_key(name, subject)) if book.incidents else None
    if not (scratch.is_unattended or known):
        yield from work or action(book, subject)
        return
    unit = Unit(book.seq, book.now, name, subject)
    cause = scratch.failed.get(unit)
    if cause is None:
        cause = yield from _run(book, unit, work or _lazily(book, action, subject))
    if cause and not known:
        yield IncidentRaised(name, subject, cause, hasattr(action, "is_dated"))
    elif known and not cause:
        yield _closed(known, "cured")


def attempt_each(book: Book, action: Action, subjects: Iterable[str]) -> Events:
    """Run a step on all the subjects that it has. An incident on any other is over."""
    listed = dict.fromkeys(subjects)
    for subject in listed:
        yield from attempt(book, action, subject)
    yield from cure_others(book, action, listed)


def cure_others(book: Book, action: Action, listed: Container[str]) -> Events:
    """Close a step's incidents on subjects that it no longer has."""
    for known in list(book.incidents.values()):
        raised = known.raised
        if raised.step == action.__name__ and not raised.dated and raised.subject not in listed:
            yield _closed(known, "cured")


def complain(book: Book, cause: str) -> None:
    """Have the running unit end in an incident, and yet keep its events. Not for a dated step."""
    book.scratch.complaint = cause[:_LONGEST_CAUSE]


def cause_of(error: BaseException) -> str:
    is_worded = isinstance(error, Rejection | ModelError | BrokenInvariantError)
    cause = (str(error) if is_worded else repr(error))[:_LONGEST_CAUSE] or type(error).__name__
    # Half of a surrogate pair would make the incident itself impossible to record.
    return cause.encode(errors="replace").decode()


def step_positions(
    book: Book, wanted: Callable[[Product], bool] | None = None
) -> dict[str, dict[str, Decimal]]:
    """The positions as they were when the running step fell due, by product and account.

    Products that are not `wanted` may be left out.
    """
    retried = book.scratch.retried
    is_past = retried and retried.raised.dated
    return retried.positions if retried and is_past else book.positions_by_product(wanted)


def is_open(book: Book, action: Action, subject: str) -> bool:
    return bool(book.incidents) and _key(action.__name__, subject) in book.incidents


def _lazily(book: Book, action: Action, subject: str) -> Events:
    yield from action(book, subject)


def _run(book: Book, unit: Unit, work: Events) -> Generator[Event, None, str]:
    """The cause of the unit's incident, or nothing. After an error `scratch.unit` names it."""
    scratch = book.scratch
    outer, outer_complaint = scratch.unit, scratch.complaint
    scratch.unit, scratch.complaint = unit, ""
    # A basis swap that has been split adds up only with its halves, in the step around them.
    outer_tally, stands_alone = scratch.tally, unit.subject not in book.uneven
    scratch.tally = Tally() if stands_alone else outer_tally
    try:
        yield from work
        if stands_alone:
            scratch.tally.require_sound(book.rounding)
        cause = scratch.complaint
    except (Rejection, ModelError) as error:
        if book.seq != unit.seq or scratch.unit is not unit:
            raise
        cause = cause_of(error)
    scratch.unit, scratch.complaint, scratch.tally = outer, outer_complaint, outer_tally
    return cause


@rule(RetryIncident)
def retry_incident(book: Book, command: RetryIncident) -> Events:
    """The step's own units may fail again, each with an incident of its own."""
    scratch, known = book.scratch, _numbered(book, command.incident)
    step, subject = known.raised.step, known.raised.subject
    if step not in scratch.wiring.actions:
        message = f"incident {known.number} has no step to run again: send dismiss_incident"
        raise Rejection(Code.WRONG_STATE, message)
    scratch.retried, scratch.is_unattended, scratch.complaint = known, True, ""
    try:
        yield from scratch.wiring.actions[step](book, subject)
        if scratch.complaint:
            raise ModelError(scratch.complaint)
    except (Rejection, ModelError) as error:
        if scratch.unit:
            raise
        raise Rejection(Code.WRONG_STATE, f"{step} still fails: {cause_of(error)}") from None
    finally:
        scratch.retried, scratch.is_unattended = None, False
    yield _closed(known, "cured")


@rule(DismissIncident)
def dismiss_incident(book: Book, command: DismissIncident) -> Events:
    yield _closed(_numbered(book, command.incident), "dismissed", command.reason)


def _numbered(book: Book, number: int) -> Incident:
    for known in book.incidents.values():
        if known.number == number:
            return known
    raise Rejection(Code.UNKNOWN_COMMAND, f"no incident {number} is open")


def _closed(known: Incident, status: Literal["cured", "dismissed"], reason: str = "") -> Event:
    raised = known.raised
    return IncidentClosed(
        incident=known.number,
        step=raised.step,
        subject=raised.subject,
        status=status,
        reason=reason,
    )


def _key(step: str, subject: str) -> str:
    return f"{step} {subject}"


@on(IncidentRaised)
def _incident_raised(book: Book, event: IncidentRaised) -> None:
    """Each day's failure of a dated step is an incident of its own, and is kept by its number."""
    incident = Incident(book.seq, book.now, event)
    if event.dated and event.step in book.scratch.wiring.actions:
        held = book.positions_by_product()
        is_of_one = event.subject in book.products
        incident.positions = {event.subject: held.get(event.subject, {})} if is_of_one else held
    book.incidents[str(book.seq) if event.dated else _key(event.step, event.subject)] = incident


@on(IncidentClosed)
def _incident_closed(book: Book, event: IncidentClosed) -> None:
    if not book.incidents.pop(str(event.incident), None):
        del book.incidents[_key(event.step, event.subject)]
