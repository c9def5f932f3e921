"""All that this package gives a ledger."""

from novate.clearing.collateral.corporate import WHEN_COUPON_HELD
from novate.clearing.collateral.instructions import DELIVERY_CHECKS, LOCAL_DEADLINES
from novate.clearing.collateral.lodgement import TRANSFER_CHECKS
from novate.clearing.collateral.returns import FIRST_DAY_REPLACED, REMEDIES, RETURN_CHECKS
from novate.clearing.fcm import (
    buffers,
    charges,
    depositories,
    facilitation,
    pps,
    pps_calls,
    releases,
    replacements,
    segregation,
    state,
    supervision,
)
from novate.clearing.kernel.engine import Subject
from novate.clearing.margin.cover import TOLERANCES
from novate.clearing.payments.accruals import NOT_YET_EARNING, SPREADS, WHEN_POSTED
from novate.clearing.payments.bank_reversals import WHEN_REVERSED, unlodge
from novate.clearing.payments.calls import becomes_collateral
from novate.clearing.payments.obligations import RESERVED, WHEN_PAID
from novate.clearing.payments.slots import CALL_THROUGH_PPS
from novate.clearing.reference.membership import BEFORE_ADMISSION
from novate.clearing.trading.eligibility import VENUE_CHECKS

SERVICE = Subject(
    modules=(
        pps,
        pps_calls,
        buffers,
        segregation,
        facilitation,
        supervision,
        releases,
        replacements,
        depositories,
        charges,
    ),
    part=state.Fcm,
    adds=(
        BEFORE_ADMISSION.add(supervision.require_conditions_met),
        TOLERANCES.add(facilitation.tolerance_limit),
        CALL_THROUGH_PPS.add(pps_calls.call_through_pps),
        RESERVED.add(buffers.BUFFER_APPLIED),
        WHEN_PAID.add({facilitation.STANDING_ORDER: becomes_collateral}),
        WHEN_REVERSED.add({facilitation.STANDING_ORDER: unlodge}),
        SPREADS.add(charges.deposit_spread),
        NOT_YET_EARNING.add(charges.forward_cash),
        WHEN_POSTED.add(charges.charge_vat),
        LOCAL_DEADLINES.add(depositories.local_deadline),
        DELIVERY_CHECKS.add(depositories.require_deliverable),
        TRANSFER_CHECKS.add(depositories.require_transferable),
        RETURN_CHECKS.add(replacements.require_notice_served),
        FIRST_DAY_REPLACED.add(replacements.first_day_replaced),
        REMEDIES.add({"top_up": releases.top_up, "call_overnight": releases.call_overnight}),
        WHEN_COUPON_HELD.add(releases.hold_coupon),
        VENUE_CHECKS.add(facilitation.require_venue),
    ),
)
