"""Novate, an event-sourced ledger for a clearing house.

Public are the names below. Every subpackage is private and may change in any release.
"""

from novate.audit.checkpoint import Checkpoint
from novate.backtest.history import backtest_history
from novate.errors import (
    DamagedError,
    InputError,
    NovateError,
    ProjectionError,
    ProofError,
    UnavailableError,
)
from novate.gateways.files import read_commands
from novate.ledger import Ledger
from novate.proofs.checking import check_proof
from novate.proofs.notes import create_key
from novate.views.reading import View
from novate_events import subscribe
from novate_events.outcomes import Answer

__all__ = [
    "Answer",
    "Checkpoint",
    "DamagedError",
    "InputError",
    "Ledger",
    "NovateError",
    "ProjectionError",
    "ProofError",
    "UnavailableError",
    "View",
    "backtest_history",
    "check_proof",
    "create_key",
    "read_commands",
    "subscribe",
]
