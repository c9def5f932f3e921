"""All that this package gives a ledger."""

from novate.clearing.corrections import authority, reference_data, reversal
from novate.clearing.kernel.engine import Subject

SUBJECT = Subject(
    modules=(reversal, reference_data, authority),
)
