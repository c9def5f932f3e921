"""All that this package gives a ledger."""

from novate.clearing.defaults.auctions import SALES
from novate.clearing.kernel.close import STAGES, Stage
from novate.clearing.kernel.engine import Subject
from novate.clearing.reference.models import MODELS
from novate.clearing.reference.products import ELIGIBILITY
from novate.clearing.swapclear import (
    conversion,
    fixings,
    invoicing_back,
    legacy,
    liquidity,
    polls,
    risk_swaps,
    state,
    stress_margin,
    supplied,
    swaps,
)
from novate.clearing.trading.eligibility import TRADE_CHECKS
from novate.clearing.trading.novation import AFTER_NOVATION

SERVICE = Subject(
    modules=(
        fixings,
        supplied,
        conversion,
        polls,
        risk_swaps,
        invoicing_back,
        liquidity,
        stress_margin,
    ),
    part=state.SwapClear,
    adds=(
        MODELS.add(dict.fromkeys(swaps.FAMILIES, swaps.RatesModel())),
        ELIGIBILITY.add(dict.fromkeys(swaps.FAMILIES, legacy.require_convertible)),
        TRADE_CHECKS.add(legacy.require_legacy_trade),
        AFTER_NOVATION.add(legacy.convert_on_registration),
        SALES.add({risk_swaps.KIND: risk_swaps.conclude_auction}),
        STAGES.add({Stage.EXTEND_CURVE_HISTORIES: fixings.extend_curve_histories}),
    ),
)
