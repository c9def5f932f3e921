"""All that this package gives a ledger."""

from novate.clearing.collateral import corporate, currencies, instructions, lodgement, returns
from novate.clearing.collateral.instructions import WHEN_ENDED
from novate.clearing.kernel.engine import Subject
from novate.clearing.payments.obligations import DEPOSIT, SUBSTITUTION, WHEN_DROPPED, WHEN_PAID

SUBJECT = Subject(
    modules=(instructions, lodgement, returns, corporate, currencies),
    adds=(
        WHEN_PAID.add({DEPOSIT: lodgement.deposit_paid, SUBSTITUTION: returns.substitution_paid}),
        WHEN_DROPPED.add(
            {DEPOSIT: lodgement.deposit_dropped, SUBSTITUTION: returns.substitution_dropped}
        ),
        WHEN_ENDED.add(returns.lodgement_ended),
    ),
)
