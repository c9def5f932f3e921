"""All that this package gives a ledger."""

from novate.clearing.kernel.engine import Subject
from novate.clearing.margin import cover, holdings, hypothetical, requirements, values

SUBJECT = Subject(
    modules=(holdings, values, cover, requirements, hypothetical),
)
