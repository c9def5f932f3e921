"""All that this package gives a ledger."""

from novate.clearing.cdsclear import (
    cds,
    contribution,
    credit_corrections,
    credit_events,
    event_margin,
    settled_to_market,
    state,
    stress,
    swaptions,
    termination,
)
from novate.clearing.defaults.stress import BEFORE_STRESS, STRESSED
from novate.clearing.kernel.engine import Subject
from novate.clearing.margin.cover import EVENT_MARGINS
from novate.clearing.margin.values import UNBOOKED
from novate.clearing.reference.models import MODELS
from novate.clearing.reference.products import IN_USE
from novate.clearing.trading.eligibility import TRADE_CHECKS

SERVICE = Subject(
    modules=(
        cds,
        credit_events,
        credit_corrections,
        event_margin,
        swaptions,
        contribution,
        settled_to_market,
        termination,
    ),
    part=state.CdsClear,
    adds=(
        TRADE_CHECKS.add(credit_corrections.require_in_its_event),
        IN_USE.add(state.in_credit_events),
        EVENT_MARGINS.add(event_margin.event_margin),
        UNBOOKED.add(cds.unbooked_coupon),
        MODELS.add(dict.fromkeys(cds.SWAPS, cds.CdsModel())),
        MODELS.add({"cds_index_swaption": cds.SwaptionModel()}),
        BEFORE_STRESS.add(stress.prepare_swaps),
        STRESSED.add(dict.fromkeys(cds.SWAPS, stress.swap_gain)),
        STRESSED.add({"cds_index_swaption": stress.swaption_gain}),
    ),
)
