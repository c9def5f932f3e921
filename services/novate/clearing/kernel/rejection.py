"""How a rule says no."""

from novate_events.ids import member_of
from novate_events.outcomes import Code, Rejected


class Rejection(Exception):
    """Raised by a rule before it yields its first event. `figures` are the numbers behind it."""

    def __init__(self, code: Code, message: str, clause: str = "", **figures: object) -> None:
        super().__init__(message)
        shown = {name: str(figure) for name, figure in figures.items()}
        member = member_of(shown["account"]) if "account" in shown else None
        self.event = Rejected(code.value, message, shown, member, clause=clause)


class BrokenInvariantError(Exception):
    """The book and an event disagree: a defect, never the sender's fault."""
