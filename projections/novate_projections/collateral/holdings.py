"""Holdings of collateral, with the arithmetic of their value."""

from decimal import Decimal

from novate_events.collateral import HoldingValued
from novate_projections.fold import Projection, Row, Rows


class Holding(Row):
    """A holding above zero. `flags` name a missing or stale price, or why it counts for less."""

    account: str
    asset: str
    method: str
    quantity: Decimal
    price: Decimal | None
    haircut: Decimal
    fx_haircut: Decimal
    fx_rate: Decimal | None
    value: Decimal
    flags: str


COLLATERAL = Projection("collateral", Holding)


@COLLATERAL.on(HoldingValued)
def _valued(rows: Rows[Holding], event: HoldingValued) -> None:
    valuation = event.valuation
    key = f"{event.account} {valuation.asset} {valuation.method}"
    if not valuation.quantity:
        rows.drop(key)
        return
    rows.put(
        key,
        Holding(
            account=event.account,
            asset=valuation.asset,
            method=valuation.method,
            quantity=valuation.quantity,
            price=valuation.price,
            haircut=valuation.haircut,
            fx_haircut=valuation.fx_haircut,
            fx_rate=valuation.fx_rate,
            value=valuation.value,
            flags=" ".join(valuation.flags),
        ),
    )
