"""All that this package gives a ledger."""

from novate.clearing.kernel.close import STAGES, Stage
from novate.clearing.kernel.engine import Subject
from novate.clearing.margin.values import UNBOOKED
from novate.clearing.reference.holidays import BEFORE_AMENDMENT
from novate.clearing.trading import (
    allocation,
    backloading,
    closing_values,
    compression,
    consent,
    eligibility,
    flows,
    moved_flows,
    novation,
    porting,
    retirement,
    revaluation,
    submissions,
    trades,
    transfers,
    variation,
)

SUBJECT = Subject(
    modules=(
        trades,
        eligibility,
        submissions,
        novation,
        consent,
        backloading,
        compression,
        allocation,
        transfers,
        porting,
        closing_values,
        variation,
        flows,
        revaluation,
        retirement,
    ),
    adds=(
        BEFORE_AMENDMENT.add(moved_flows.follow_amendment),
        UNBOOKED.add(revaluation.unbooked_flows),
        STAGES.add(
            {
                Stage.ALIGN_PRICES: variation.align_prices,
                Stage.RELEASE_INTRADAY_LOSSES: revaluation.release_losses,
                Stage.BOOK_FLOWS: flows.book_flows,
                Stage.VALUE_PRODUCTS: closing_values.value_products,
                Stage.MARK_POSITIONS: variation.mark_positions,
                Stage.RENEW_SCENARIOS: closing_values.renew_scenarios,
                Stage.RETIRE_PRODUCTS: retirement.retire_products,
            }
        ),
    ),
)
