"""Novate's errors. Those that a subscriber can meet too are declared in `novate_events`."""

from novate_events.errors import DamagedError, InputError, NovateError, UnavailableError

__all__ = ["DamagedError", "InputError", "LedgerExistsError", "NovateError", "UnavailableError"]


class LedgerExistsError(InputError):
    """A new ledger's place is taken by another."""
