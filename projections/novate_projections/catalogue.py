"""Every projection: those of this package, and those that a ledger's engineers add."""

from functools import cache
from typing import Any

from novate_projections.added import with_added
from novate_projections.cdsclear import contribution, exercises
from novate_projections.collateral import holdings, instructions
from novate_projections.corrections import authority, facts, incidents, rejections
from novate_projections.defaults import fund, management
from novate_projections.fcm import invoices, pps, segregation, supervision
from novate_projections.fold import Projection
from novate_projections.forexclear import forwards, margin_runs
from novate_projections.listed import deliveries, futures
from novate_projections.margin import cover, cover_history, parts
from novate_projections.payments import balances, calls, forecast, income, netting, obligations
from novate_projections.reference import calendars, market, members, products, settings
from novate_projections.swapclear import conversions, fixings, registration, risk_swaps
from novate_projections.trading import feeds, marks, positions, submissions, trades

PUBLISHED = ("collateral", "balances", "netting", "positions", "default_fund")
"""The projections whose rows the workers always publish, each to the topic of its name."""

_BUILT_IN: tuple[Projection[Any], ...] = (
    # reference
    calendars.CALENDARS,
    calendars.CENTRES,
    calendars.OPENINGS,
    market.SECURITIES,
    market.PRICES,
    market.HAIRCUTS,
    market.RATES,
    members.MEMBERS,
    members.ACCOUNTS,
    members.ALIASES,
    members.SETTLEMENT_ACCOUNTS,
    products.PRODUCTS,
    products.QUOTES,
    products.CURVES,
    products.CREDIT_EVENTS,
    settings.SETTINGS,
    # margin
    cover.COVER,
    cover_history.COVER_HISTORY,
    parts.ADDITIONS,
    parts.STRESS_MARGIN,
    parts.REVALUATIONS,
    parts.SIMULATIONS,
    parts.HYPOTHETICAL,
    parts.SCENARIO_SHIFTS,
    # payments
    balances.BALANCES,
    balances.MOVEMENTS,
    calls.CALLS,
    forecast.FORECAST,
    income.ACCRUALS,
    income.ENTITLEMENTS,
    netting.NETTING,
    obligations.OBLIGATIONS,
    # collateral
    holdings.COLLATERAL,
    instructions.INSTRUCTIONS,
    # trading
    feeds.WAREHOUSE,
    feeds.REGULATORY,
    marks.MARKS,
    marks.VARIATION,
    marks.COUPONS,
    positions.POSITIONS,
    submissions.SUBMISSIONS,
    submissions.PORTS,
    trades.TRADES,
    # defaults
    fund.DEFAULT_FUND,
    fund.FUND_NOTICES,
    fund.STRESS_SCENARIOS,
    fund.STRESS_RESULTS,
    management.ALERTS,
    management.DEFAULTS,
    management.WATERFALL,
    management.AUCTIONS,
    management.BIDDERS,
    management.BIDS,
    management.ATTRIBUTIONS,
    # corrections
    authority.PROPOSALS,
    authority.TOKENS,
    authority.REPORT_FEEDS,
    facts.CORRECTIONS,
    facts.PERIODS,
    incidents.INCIDENTS,
    rejections.REJECTIONS,
    # cdsclear
    contribution.CONTRIBUTIONS,
    contribution.CROSS_TRADES,
    exercises.PAIRS,
    exercises.EXERCISES,
    # fcm
    invoices.INVOICES,
    pps.PREFERENCES,
    pps.APPLICATION,
    pps.LIABILITIES,
    pps.HELD_COUPONS,
    segregation.CLIENT_MODELS,
    segregation.VALUE_REPORTS,
    supervision.APPLICANTS,
    supervision.FILINGS,
    supervision.FINDINGS,
    # swapclear
    conversions.CONVERSIONS,
    conversions.COMPENSATION,
    conversions.POLL_ANSWERS,
    conversions.POLLS,
    risk_swaps.RISK_SWAP_PAIRS,
    risk_swaps.RISK_SWAPS,
    risk_swaps.CASH_ONLY,
    fixings.FIXINGS,
    fixings.SENSITIVITIES,
    registration.VENUES,
    registration.TOLERANCE,
    registration.STANDING_ORDERS,
    registration.AMENDMENTS,
    # forexclear
    forwards.FORWARD_CURVES,
    forwards.FX_QUOTES,
    forwards.CURRENCY_PAIRS,
    forwards.DESIGNATED_VENUES,
    forwards.FX_CONTRACTS,
    forwards.FX_FIXINGS,
    forwards.FX_SETTLEMENTS,
    forwards.FUND_TRANSFERS,
    margin_runs.MARGIN_RUNS,
    margin_runs.FOREX_MEMBERS,
    margin_runs.SUGGESTIONS,
    # listed
    deliveries.DELIVERABLES,
    deliveries.DELIVERY_ACCOUNTS,
    deliveries.TENDERS,
    deliveries.DELIVERIES,
    futures.RISK_LIMITS,
    futures.GIVE_UPS,
    futures.EXERCISE_INSTRUCTIONS,
    futures.EXERCISE_CONTROLS,
    futures.ASSIGNMENTS,
    futures.DRAWS,
    futures.FINAL_PRICES,
    futures.PORTFOLIO_MARGINING,
    futures.OFFSETS,
)


@cache
def projections() -> dict[str, Projection[Any]]:
    """By name, with those that `NOVATE_PROJECTIONS` and installed packages add."""
    return with_added(_BUILT_IN)
