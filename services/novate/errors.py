"""Novate's errors. Those that a subscriber can meet too are declared in `novate_events`."""

from novate_events.errors import DamagedError, InputError, NovateError, UnavailableError

__all__ = ["DamagedError", "InputError", "LedgerExistsError", "NovateError", "UnavailableError"]


class ProjectionError(NovateError):
    """A view's fold failed at event `seq`. The journal and the other views are unharmed."""

    code = "projection_failed"

    def __init__(self, view: str, seq: int, message: str) -> None:
        super().__init__(message)
        self.view, self.seq = view, seq


class ProofError(NovateError):
    """A proof or a signature is well formed, and does not hold."""

    code = "damaged"


class LedgerExistsError(InputError):
    """A new ledger's place is taken by another."""
