"""All that this package gives a ledger."""

from novate.clearing.corrections import authority, reversal
from novate.clearing.kernel.engine import Subject

SUBJECT = Subject(
    modules=(reversal, authority),
)
