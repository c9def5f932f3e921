"""Every command and event type, by the name under which it is written."""

from typing import TYPE_CHECKING, TypeVar, Union

from novate_events import (
    authority,
    calendars,
    charges,
    collateral,
    contribution,
    conversion,
    corrections,
    credit,
    defaults,
    delivery,
    fixings,
    forex,
    fund,
    incidents,
    income,
    listed,
    margin_runs,
    market,
    marks,
    membership,
    outcomes,
    payments,
    porting,
    pps,
    products,
    registration,
    risk_swaps,
    rulebook,
    segregation,
    stress,
    supervision,
    trades,
)
from novate_events.base import Command, Event, type_name

SUBJECTS = (
    rulebook,
    calendars,
    membership,
    market,
    collateral,
    payments,
    income,
    pps,
    segregation,
    charges,
    supervision,
    products,
    trades,
    registration,
    porting,
    marks,
    fixings,
    forex,
    margin_runs,
    listed,
    delivery,
    conversion,
    risk_swaps,
    credit,
    contribution,
    fund,
    stress,
    defaults,
    outcomes,
    corrections,
    authority,
    incidents,
)
"""The modules that declare commands or events, in the order of `COMMANDS` and `EVENTS`."""

T = TypeVar("T", bound=Command | Event)


def _declared(base: type[T]) -> dict[str, type[T]]:
    """The types with a tag of their own. The others are bases, and are never written."""
    found: dict[str, type[T]] = {}
    for module in SUBJECTS:
        for kind in vars(module).values():
            if not (isinstance(kind, type) and issubclass(kind, base)):
                continue
            if kind.__module__ == module.__name__ and type_name(kind) != kind.__name__:
                found[type_name(kind)] = kind
    return found


COMMANDS = _declared(Command)
EVENTS = _declared(Event)

if TYPE_CHECKING:
    AnyCommand = Command
    AnyEvent = Event
else:
    AnyCommand = Union[tuple(COMMANDS.values())]  # noqa: UP007
    AnyEvent = Union[tuple(EVENTS.values())]  # noqa: UP007
