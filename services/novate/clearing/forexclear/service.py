"""All that this package gives a ledger."""

from novate.clearing.defaults.stress import STRESSED
from novate.clearing.forexclear import (
    checks,
    forwards,
    fund_transfers,
    margin_runs,
    market,
    quotes,
    settlement,
    state,
    suggestions,
)
from novate.clearing.kernel.close import STAGES, Stage
from novate.clearing.kernel.engine import Subject
from novate.clearing.margin.cover import EXCESS_BUFFERS
from novate.clearing.reference.models import MODELS
from novate.clearing.trading.moved_flows import WHEN_FIXING_CORRECTED
from novate.clearing.trading.submissions import SCREENS

SERVICE = Subject(
    modules=(checks, market, quotes, settlement, margin_runs, suggestions, fund_transfers),
    part=state.Forex,
    adds=(
        WHEN_FIXING_CORRECTED.add(settlement.refix),
        MODELS.add(dict.fromkeys(forwards.FAMILIES, forwards.ForexModel())),
        SCREENS.add(dict.fromkeys(forwards.FAMILIES, checks.screen)),
        STRESSED.add(dict.fromkeys(forwards.FAMILIES, forwards.stressed_gain)),
        EXCESS_BUFFERS.add(margin_runs.buffer_of),
        STAGES.add(
            {
                Stage.EXTEND_SPOT_HISTORIES: market.extend_spot_histories,
                Stage.SETTLE_FOREX: settlement.settle_contracts,
            }
        ),
    ),
)
