"""ForexClear: market data, fixings and settlements, fund transfers, and its settings."""

from datetime import date, datetime
from decimal import Decimal

from novate_events.forex import (
    ContractFixed,
    CurrencyPairSet,
    DatesAdjusted,
    ForexQuoted,
    ForwardCurveSet,
    FundTransferAdvanced,
    PositionFixed,
    PositionSettled,
    VenueDesignated,
)
from novate_projections.fold import Projection, Row, Rows


class ForwardCurve(Row):
    """A currency's rates per dollar as last given on a day. `points` are by date.

    A curve that the house sent has no `contributors`.
    """

    day: date
    currency: str
    spot: Decimal
    points: dict[str, Decimal]
    volatility: Decimal | None
    contributors: int = 0


class ForexQuote(Row):
    """A member's last quote of a day for a currency. `points` are by tenor."""

    member: str
    currency: str
    at: datetime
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
FX_QUOTES = Projection("fx_quotes", ForexQuote)
CURRENCY_PAIRS = Projection("currency_pairs", CurrencyPair)
DESIGNATED_VENUES = Projection("designated_venues", Designation)
FX_CONTRACTS = Projection("fx_contracts", ContractDates, prefixes={"product": str})
FX_FIXINGS = Projection("fx_fixings", FixedPosition, prefixes={"day": str})
FX_SETTLEMENTS = Projection("fx_settlements", Settlement, prefixes={"settlement": str})
FUND_TRANSFERS = Projection("fund_transfers", FundTransfer, prefixes={"transfer": str})


@FX_QUOTES.on(ForexQuoted)
def _quoted(rows: Rows[ForexQuote], event: ForexQuoted) -> None:
    row = ForexQuote(
        member=event.member,
        currency=event.currency,
        at=rows.record.at,
        spot=event.spot,
        points={str(tenor): points for tenor, points in event.points.items()},
        volatility=event.volatility,
    )
    rows.put(f"{event.member} {rows.record.value_date} {event.currency}", row)


@FORWARD_CURVES.on(ForwardCurveSet)
def _curve_set(rows: Rows[ForwardCurve], event: ForwardCurveSet) -> None:
    points = {point.date.isoformat(): point.points for point in event.points}
    rows.put(
        f"{event.day} {event.currency}",
        ForwardCurve(
            day=event.day,
            currency=event.currency,
            spot=event.spot,
            points=points,
            volatility=event.volatility,
            contributors=event.contributors,
        ),
    )


@CURRENCY_PAIRS.on(CurrencyPairSet)
def _pair_set(rows: Rows[CurrencyPair], event: CurrencyPairSet) -> None:
    rows.put(
        f"{event.currency} {event.effective}",
        CurrencyPair(
            currency=event.currency,
            effective=event.effective,
            exercise_points=event.exercise_points,
            sovereign_charge=event.sovereign_charge,
            liquidity_charge=event.liquidity_charge,
            liquidity_threshold=event.liquidity_threshold,
        ),
    )


@DESIGNATED_VENUES.on(VenueDesignated)
def _designated(rows: Rows[Designation], event: VenueDesignated) -> None:
    row = Designation(event.venue, event.effective, event.designated, event.rejects_larger)
    rows.put(f"{event.venue} {event.effective}", row)


@FX_CONTRACTS.on(DatesAdjusted)
def _adjusted(rows: Rows[ContractDates], event: DatesAdjusted) -> None:
    day = rows.record.value_date
    if row := rows.edit(event.product):
        row.day, row.valuation, row.settlement = day, event.valuation, event.settlement
    else:
        rows.put(
            event.product,
            ContractDates(
                product=event.product,
                day=day,
                valuation=event.valuation,
                settlement=event.settlement,
                status="adjusted",
            ),
        )


@FX_CONTRACTS.on(ContractFixed)
def _contract_fixed(rows: Rows[ContractDates], event: ContractFixed) -> None:
    day = rows.record.value_date
    rows.put(
        event.product,
        ContractDates(
            product=event.product,
            day=day,
            valuation=event.day,
            settlement=event.settlement,
            status=event.outcome,
            rate=event.rate,
        ),
    )


@FX_FIXINGS.on(PositionFixed)
def _fixed(rows: Rows[FixedPosition], event: PositionFixed) -> None:
    day = rows.record.value_date
    row = FixedPosition(
        account=event.account,
        day=day,
        product=event.product,
        net=event.net,
        rate=event.rate,
        outcome=event.outcome,
        settlement=event.settlement,
        amount=event.amount,
    )
    rows.put(f"{day} {event.account} {event.product}", row)


@FX_SETTLEMENTS.on(PositionSettled)
def _settled(rows: Rows[Settlement], event: PositionSettled) -> None:
    row = Settlement(
        account=event.account,
        settlement=event.settlement,
        product=event.product,
        net=event.net,
        amount=event.amount,
        variation=event.variation,
        net_settlement=event.amount - event.variation,
    )
    rows.put(f"{event.settlement} {event.account} {event.product}", row)


@FUND_TRANSFERS.on(FundTransferAdvanced)
def _transfer(rows: Rows[FundTransfer], event: FundTransferAdvanced) -> None:
    row = FundTransfer(
        transfer=event.transfer,
        account=event.account,
        target=event.target,
        trades=event.trades,
        day=event.day,
        status=event.status,
        reason=event.reason,
    )
    rows.put(event.transfer, row)
