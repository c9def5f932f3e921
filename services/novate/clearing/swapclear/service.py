"""All that this package gives a ledger."""

from novate.clearing.kernel.close import STAGES, Stage
from novate.clearing.kernel.engine import Subject
from novate.clearing.reference.models import MODELS
from novate.clearing.reference.products import ELIGIBILITY
from novate.clearing.swapclear import (
    conversion,
    fixings,
    invoicing_back,
    liquidity,
    polls,
    state,
    stress_margin,
    supplied,
    swaps,
)

SERVICE = Subject(
    modules=(fixings, supplied, conversion, polls, invoicing_back, liquidity, stress_margin),
    part=state.SwapClear,
    adds=(
        MODELS.add(dict.fromkeys(swaps.FAMILIES, swaps.RatesModel())),
        ELIGIBILITY.add(dict.fromkeys(swaps.FAMILIES, conversion.require_no_ceased_index)),
        STAGES.add({Stage.EXTEND_CURVE_HISTORIES: fixings.extend_curve_histories}),
    ),
)
