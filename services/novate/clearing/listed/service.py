"""All that this package gives a ledger."""

from novate.clearing.defaults.stress import STRESSED
from novate.clearing.kernel.close import STAGES, Stage
from novate.clearing.kernel.engine import Subject
from novate.clearing.listed import (
    deliveries,
    exercise,
    expiry,
    futures,
    give_ups,
    portfolio_margining,
    risk_pending,
    state,
    stress,
    tenders,
)
from novate.clearing.payments.obligations import RESERVED
from novate.clearing.reference.models import MODELS
from novate.clearing.reference.products import IN_USE
from novate.clearing.trading.submissions import SCREENS

SERVICE = Subject(
    modules=(exercise, expiry, tenders, deliveries, give_ups, risk_pending, portfolio_margining),
    part=state.ListedRates,
    adds=(
        IN_USE.add(deliveries.being_delivered),
        MODELS.add(dict.fromkeys(futures.FAMILIES, futures.ListedModel())),
        SCREENS.add(dict.fromkeys(futures.FAMILIES, risk_pending.screen)),
        STRESSED.add({"future_option": stress.option_gain}),
        RESERVED.add(deliveries.DEPOSITORY),
        STAGES.add({Stage.EXPIRE_LISTED: expiry.expire_listed}),
    ),
)
