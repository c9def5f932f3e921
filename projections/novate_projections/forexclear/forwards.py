"""ForexClear: market data, fixings and settlements, fund transfers, and its settings."""

from datetime import date
from decimal import Decimal

from novate_events.forex import (
    ContractFixed,
    CurrencyPairSet,
    DatesAdjusted,
    ForwardCurveSet,
    FundTransferAdvanced,
    PositionFixed,
    PositionSettled,
    VenueDesignated,
)
from novate_projections.fold import Projection, Row, Rows


class ForwardCurve(Row):
    """A currency's rates per dollar as last given on a day. `points` are by date."""

    day: date
    currency: str
    spot: Decimal
    points: dict[str, Decimal]
    volatility: Decimal | None


class CurrencyPair(Row):
    """A pair's exercise threshold and margin charges from a date."""

    currency: str
    effective: date
    exercise_points: Decimal
    sovereign_charge: Decimal
    liquidity_charge: Decimal
    liquidity_threshold: Decimal


class Designation(Row):
    """How a venue's NDFs are checked from a date."""

    venue: str
    effective: date
    designated: bool
    rejects_larger: bool


class ContractDates(Row):
    """An FX contract that a holiday has moved, or that has been fixed at `rate`."""

    product: str
    day: date
    valuation: date
    settlement: date
    status: str
    rate: Decimal | None = None


class FixedPosition(Row):
    """A position on the `day` of its fixing. `amount` is owed to the member at `settlement`."""

    account: str
    day: date
    product: str
    net: Decimal
    rate: Decimal
    outcome: str
    settlement: date
    amount: Decimal


class Settlement(Row):
    """A position's settlement `amount`, less the `variation` it has had: all owed to the member."""

    account: str
    settlement: date
    product: str
    net: Decimal
    amount: Decimal
    variation: Decimal
    net_settlement: Decimal


class FundTransfer(Row):
    """A move of trades between two clients of one member, at the evening run of `day`."""

    transfer: str
    account: str
    target: str
    trades: tuple[str, ...]
    day: date
    status: str
    reason: str


FORWARD_CURVES = Projection("forward_curves", ForwardCurve, prefixes={"day": str})
CURRENCY_PAIRS = Projection("currency_pairs", CurrencyPair)
DESIGNATED_VENUES = Projection("designated_venues", Designation)
FX_CONTRACTS = Projection("fx_contracts", ContractDates, prefixes={"product": str})
FX_FIXINGS = Projection("fx_fixings", FixedPosition, prefixes={"day": str})
FX_SETTLEMENTS = Projection("fx_settlements", Settlement, prefixes={"settlement": str})
FUND_TRANSFERS = Projection("fund_transfers", FundTransfer, prefixes={"transfer": str})


@FORWARD_CURVES.on(ForwardCurveSet)
def _curve_set(rows: Rows[ForwardCurve], e: ForwardCurveSet) -> None:
    points = {point.date.isoformat(): point.points for point in e.points}
    rows.put(f"{e.day} {e.currency}", ForwardCurve(e.day, e.currency, e.spot, points, e.volatility))


@CURRENCY_PAIRS.on(CurrencyPairSet)
def _pair_set(rows: Rows[CurrencyPair], e: CurrencyPairSet) -> None:
    terms = e.exercise_points, e.sovereign_charge, e.liquidity_charge, e.liquidity_threshold
    rows.put(f"{e.currency} {e.effective}", CurrencyPair(e.currency, e.effective, *terms))


@DESIGNATED_VENUES.on(VenueDesignated)
def _designated(rows: Rows[Designation], e: VenueDesignated) -> None:
    row = Designation(e.venue, e.effective, e.designated, e.rejects_larger)
    rows.put(f"{e.venue} {e.effective}", row)


@FX_CONTRACTS.on(DatesAdjusted)
def _adjusted(rows: Rows[ContractDates], e: DatesAdjusted) -> None:
    day = rows.record.value_date
    if row := rows.edit(e.product):
        row.day, row.valuation, row.settlement = day, e.valuation, e.settlement
    else:
        rows.put(e.product, ContractDates(e.product, day, e.valuation, e.settlement, "adjusted"))


@FX_CONTRACTS.on(ContractFixed)
def _contract_fixed(rows: Rows[ContractDates], e: ContractFixed) -> None:
    day = rows.record.value_date
    rows.put(e.product, ContractDates(e.product, day, e.day, e.settlement, e.outcome, e.rate))


@FX_FIXINGS.on(PositionFixed)
def _fixed(rows: Rows[FixedPosition], e: PositionFixed) -> None:
    day = rows.record.value_date
    row = FixedPosition(e.account, day, e.product, e.net, e.rate, e.outcome, e.settlement, e.amount)
    rows.put(f"{day} {e.account} {e.product}", row)


@FX_SETTLEMENTS.on(PositionSettled)
def _settled(rows: Rows[Settlement], e: PositionSettled) -> None:
    parts = e.amount, e.variation, e.amount - e.variation
    row = Settlement(e.account, e.settlement, e.product, e.net, *parts)
    rows.put(f"{e.settlement} {e.account} {e.product}", row)


@FUND_TRANSFERS.on(FundTransferAdvanced)
def _transfer(rows: Rows[FundTransfer], e: FundTransferAdvanced) -> None:
    row = FundTransfer(e.transfer, e.account, e.target, e.trades, e.day, e.status, e.reason)
    rows.put(e.transfer, row)
