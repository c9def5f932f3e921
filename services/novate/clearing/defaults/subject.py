"""All that this package gives a ledger."""

from novate.clearing.defaults import (
    auctions,
    declaration,
    default_accounts,
    fund,
    refills,
    services,
    stakes,
    standing,
    stress,
    waterfall,
)
from novate.clearing.kernel.engine import Subject
from novate.clearing.payments.accruals import EARNING
from novate.clearing.payments.bank_reversals import WHEN_REVERSED
from novate.clearing.payments.obligations import WHEN_PAID
from novate.clearing.reference.membership import WHEN_ADMITTED
from novate.clearing.trading.variation import VARIATION_REFERENCES

SUBJECT = Subject(
    modules=(
        fund,
        stress,
        stakes,
        refills,
        standing,
        declaration,
        default_accounts,
        auctions,
        waterfall,
    ),
    adds=(
        WHEN_ADMITTED.add(fund.call_newcomer),
        WHEN_PAID.add(dict.fromkeys(stakes.CALLS, stakes.call_paid)),
        WHEN_PAID.add({stakes.REFUND: stakes.refund_paid}),
        WHEN_REVERSED.add(dict.fromkeys(stakes.CALLS, stakes.call_reversed)),
        EARNING.add(stakes.earning),
        VARIATION_REFERENCES.add(services.variation_reference),
    ),
)
