"""All that this package gives a ledger."""

from novate.clearing.kernel.engine import Subject
from novate.clearing.payments import accruals, calls, obligations, settlement, slots
from novate.clearing.payments.accruals import EARNING
from novate.clearing.payments.obligations import (
    LATE_PAYMENT,
    MARGIN_CALL,
    RESERVED,
    RETURN,
    WHEN_PAID,
    WITHHELD,
)
from novate_events import books

SUBJECT = Subject(
    modules=(obligations, slots, settlement, accruals),
    adds=(
        RESERVED.add(
            RETURN, LATE_PAYMENT, WITHHELD, books.BANK, books.CUSTODY, *books.METHOD_OF_BOOK
        ),
        WHEN_PAID.add({MARGIN_CALL: calls.becomes_collateral}),
        EARNING.add(accruals.cash_collateral),
    ),
)
