"""All that this package gives a ledger."""

from novate.clearing.kernel import close, incidents
from novate.clearing.kernel.engine import Subject

SUBJECT = Subject(
    modules=(close, incidents),
)
