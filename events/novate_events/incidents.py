"""Work that the ledger could not do, and what an operator does about it."""

from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import Command, Event
from novate_events.ids import Text

IncidentId = Annotated[int, Meta(ge=1, le=10**15, description="the `seq` that raised it")]


class RetryIncident(Command, frozen=True, tag="retry_incident"):
    """Run an incident's step again, once its cause has been cured. Refused if it still fails."""

    incident: IncidentId


class DismissIncident(Command, frozen=True, tag="dismiss_incident"):
    """Close an incident without running its step, as when the work was done by hand."""

    incident: IncidentId
    reason: Text


class IncidentRaised(Event, frozen=True, tag="incident_raised"):
    """A step could not do its work on a subject. The `seq` of this event is the incident's id.

    If it is `dated`, the work belongs to this day, and no later run of the step makes up for it.
    """

    step: str
    subject: str
    cause: str
    dated: bool = False


class IncidentClosed(Event, frozen=True, tag="incident_closed"):
    """The step has now run, or has nothing left to do; or an operator dismissed the incident."""

    incident: int
    step: str
    subject: str
    status: Literal["cured", "dismissed"]
    reason: str = ""
