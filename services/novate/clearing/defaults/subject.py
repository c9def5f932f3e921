"""All that this package gives a ledger."""

from novate.clearing.defaults import (
    auctions,
    declaration,
    default_accounts,
    fund,
    refills,
    stakes,
    standing,
    waterfall,
)
from novate.clearing.kernel.engine import Subject
from novate.clearing.payments.accruals import EARNING
from novate.clearing.payments.obligations import WHEN_PAID
from novate.clearing.reference.membership import WHEN_ADMITTED

SUBJECT = Subject(
    modules=(fund, stakes, refills, standing, declaration, default_accounts, auctions, waterfall),
    adds=(
        WHEN_ADMITTED.add(fund.call_newcomer),
        WHEN_PAID.add(dict.fromkeys(stakes.CALLS, stakes.call_paid)),
        WHEN_PAID.add({stakes.REFUND: stakes.refund_paid}),
        EARNING.add(stakes.earning),
    ),
)
