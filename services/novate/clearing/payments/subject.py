"""All that this package gives a ledger."""

from novate.clearing.kernel.engine import Subject
from novate.clearing.payments import accruals, bank_reversals, calls, obligations, settlement, slots
from novate.clearing.payments.accruals import EARNING
from novate.clearing.payments.bank_reversals import WHEN_REVERSED
from novate.clearing.payments.obligations import (
    DEPOSIT,
    LATE_PAYMENT,
    MARGIN_CALL,
    RESERVED,
    RETURN,
    SUBSTITUTION,
    WHEN_PAID,
    WITHHELD,
)
from novate_events import books

SUBJECT = Subject(
    modules=(obligations, slots, settlement, bank_reversals, accruals),
    adds=(
        RESERVED.add(
            RETURN, LATE_PAYMENT, WITHHELD, books.BANK, books.CUSTODY, *books.METHOD_OF_BOOK
        ),
        WHEN_PAID.add({MARGIN_CALL: calls.becomes_collateral}),
        RESERVED.add(bank_reversals.REVERSED),
        WHEN_REVERSED.add(
            dict.fromkeys((MARGIN_CALL, DEPOSIT, SUBSTITUTION), bank_reversals.unlodge)
        ),
        EARNING.add(accruals.cash_collateral),
    ),
)
