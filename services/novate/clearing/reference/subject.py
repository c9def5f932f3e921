"""All that this package gives a ledger."""

from novate.clearing.kernel.engine import Subject
from novate.clearing.reference import holidays, market, membership, products, quotes, settings

SUBJECT = Subject(
    modules=(settings, holidays, membership, market, products, quotes),
)
