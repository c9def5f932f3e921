"""The decorators that make a function a move. docs/internals/simulation.md says how to add one.

A move takes the `Simulation`. One that takes time is a generator, and yields the moment at which
it goes on: `yield sim.at("09:00", days=1)`. Other moves run meanwhile.
"""

from collections.abc import Callable
from dataclasses import dataclass

DAYS = 12
"""The business days on which moves start, counted from 0. Two more follow, to settle up."""
INJECTED = "injected by the simulator"
"""The cause of a failure that `faults` has made."""


@dataclass(frozen=True)
class Move:
    when: str
    play: Callable
    rulebook: str | None
    times: float = 1
    days: tuple = (0, DAYS - 1)
    hours: tuple = ("09:20", "17:00")
    event: str = ""


def _labelled(when, rulebook, **terms):
    return lambda play: Move(when, play, rulebook, **terms)


def opening(rulebook=None):
    """Once, on the first morning, in the order of `moves.SUBJECTS` and then of the file."""
    return _labelled("opening", rulebook)


def move(rulebook=None, *, times=1, days=Move.days, hours=Move.hours):
    """So many `times` in a run on average, at random moments within these days and hours."""
    return _labelled("random", rulebook, times=times, days=days, hours=hours)


def daily(hour, rulebook=None):
    """At this time on each business day."""
    return _labelled("daily", rulebook, hours=(hour, hour))


def on(event, rulebook=None):
    """After each event of this type, which the move takes as its second argument."""
    return _labelled("event", rulebook, event=event)
