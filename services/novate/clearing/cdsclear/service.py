"""All that this package gives a ledger."""

from novate.clearing.cdsclear import (
    cds,
    contribution,
    credit_events,
    settled_to_market,
    state,
    stress,
    swaptions,
    termination,
)
from novate.clearing.defaults.stress import STRESSED
from novate.clearing.kernel.engine import Subject
from novate.clearing.reference.models import MODELS

SERVICE = Subject(
    modules=(cds, credit_events, swaptions, contribution, settled_to_market, termination),
    part=state.CdsClear,
    adds=(
        MODELS.add(dict.fromkeys(cds.SWAPS, cds.CdsModel())),
        MODELS.add({"cds_index_swaption": cds.SwaptionModel()}),
        STRESSED.add(dict.fromkeys(cds.SWAPS, stress.swap_gain)),
        STRESSED.add({"cds_index_swaption": stress.swaption_gain}),
    ),
)
